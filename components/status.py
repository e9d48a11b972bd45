"""What the rest of the system sees of a component: its state, and the share of its capacity on offer."""

from enum import StrEnum
from math import inf

from simrel.components.world import World
from simrel.core.errors import SimulationError


class State(StrEnum):
    """The built-in states. They are strings, and a subclass of `Component` may enter any other string."""

    UP = "up"
    DERATED = "derated"
    REPAIR = "repair"
    REPLACEMENT = "replacement"
    MAINTENANCE = "maintenance"
    ABSENT = "absent"


UP, DERATED, REPAIR, REPLACEMENT, MAINTENANCE, ABSENT = (state.value for state in State)


class Status:
    """The state that a component is in and the share of its capacity on offer. It books the hours in each state.

    The life cycle sets the component's own state. Conditions may limit its capacity on top of that, and a
    component that is up then shows as derated, or as in repair if nothing is left.

    One that is absent is not out, so it keeps the share 1. An hourly factor of 0 takes it off the grid.
    """

    __slots__ = (
        "_hours", "_index", "_limit", "_limit_cause", "_outage_h", "_own", "_sim", "_state_h",
        "cause", "share", "since_h", "state",
    )  # fmt: skip

    def __init__(self, index: int, sim: World) -> None:
        self._index, self._sim = index, sim
        self.state, self.share, self.cause = self._own = UP, 1.0, "start"
        self.since_h = 0.0
        self._limit, self._limit_cause = 1.0, ""
        self._hours, self._state_h, self._outage_h = sim.state_h[UP], sim.state_h, sim.outage_h

    @property
    def own_state(self) -> str:
        """The state of the life cycle, whatever conditions do to the capacity."""
        return self._own[0]

    def enter(self, state: str, share: float, cause: str) -> bool:
        """Take a state of the life cycle, and say whether the rest of the system sees a change."""
        self._own = state, share, cause
        if self._limit != 1.0 and state != ABSENT:
            share *= self._limit
            if state == UP and self._limit < 1.0:
                state, cause = (DERATED if share > 0.0 else REPAIR), self._limit_cause
            if state == self.state and share == self.share:
                return False
        sim, index = self._sim, self._index
        now = sim.env.now
        self._hours[index] += now - self.since_h
        if self.share == 0.0:
            sim.outage_h[index] += now - self.since_h
        self._hours = sim.state_h[state]
        self.state, self.cause, self.since_h = state, cause, now
        if share != self.share:
            if not 0.0 <= share < inf:
                raise SimulationError(f"the available share of capacity must be 0 or more, got {share}")
            self.share = share
            sim.changes += (now, index, share)
        return True

    def go_out(self, state: str, cause: str, now: float) -> None:
        """`enter` an outage from the up state, for a component that no condition limits."""
        self._hours[self._index] += now - self.since_h
        self._hours, self.since_h = self._state_h[state], now
        self.state, self.share, self.cause = self._own = state, 0.0, cause
        self._sim.changes += (now, self._index, 0.0)

    def come_back(self, cause: str, now: float) -> None:
        """End an outage that `go_out` began."""
        index, spent_h = self._index, now - self.since_h
        self._hours[index] += spent_h
        self._outage_h[index] += spent_h
        self._hours, self.since_h = self._state_h[UP], now
        self.state, self.share, self.cause = self._own = UP, 1.0, cause
        self._sim.changes += (now, index, 1.0)

    def limit_to(self, limit: float, cause: str) -> tuple[str, float, str] | None:
        """Set the factor on the capacity. If that shows, give the (state, share, cause) to enter again."""
        if limit == self._limit:
            return None
        self._limit, self._limit_cause = limit, cause or self._limit_cause
        state, share, _ = self._own
        if state == UP:
            return state, share, f"end of {self._limit_cause}"
        return self._own if share * limit != self.share and state != ABSENT else None

    def reopen_books(self, cause: str) -> None:
        """Count from time 0, after a warm-up, and tell the monitor the share that it ended with."""
        self.since_h, self.cause = 0.0, cause
        self._sim.changes += (0.0, self._index, self.share)

    def close_books(self) -> None:
        """Count the hours of the state in which the replication ends."""
        spent_h = self._sim.env.now - self.since_h
        self._hours[self._index] += spent_h
        if self.share == 0.0:
            self._sim.outage_h[self._index] += spent_h
