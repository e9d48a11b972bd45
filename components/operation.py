"""A component's two kinds of time: operating hours, which lead to failure, and hours of repair work."""

from collections.abc import Sequence
from math import inf
from operator import itemgetter

from simpy import Event

from simrel.components.failure_clock import Clock
from simrel.components.status import NEUTRAL, Product, Status
from simrel.components.world import Steps
from simrel.core.errors import SimulationError
from simrel.core.quantities import INSTANT_H

_DUE = itemgetter(0)


class Operation(Status):
    """Runs the failure clock, and reschedules it whenever a factor or the age changes."""

    _clock: Clock
    #: Why the component is broken, or "" if it is not.
    _fault: str
    #: The wait that the process is in, if it can be cut short and taken up again.
    _wait: Event | None
    _running_since: float | None
    _fails_at: float
    _operated_h: float
    _orders: list[tuple[Steps, Event]]
    #: (operating hours, event) for each call of `operated`, the soonest first.
    _alarms: Sequence[tuple[float, Event]]

    @property
    def running(self) -> bool:
        """Whether operating hours are adding up."""
        return self._running_since is not None

    @property
    def broken(self) -> bool:
        """Whether the unit has failed and is not yet repaired."""
        return bool(self._fault)

    @property
    def operating_h(self) -> float:
        """Operating hours since the replication began."""
        since_h = self._running_since
        return self._operated_h if since_h is None else self._operated_h + (self.env._now - since_h)

    @property
    def virtual_age_h(self) -> float:
        """The age that the failure law sees, in operating hours."""
        since_h = self._running_since
        return self._clock.age_h if since_h is None else self._clock.age_h + (self.env._now - since_h)

    @property
    def hazard_per_h(self) -> float:
        """The present failure rate, conditions included."""
        number, series = self.failure_factor
        return self.asset.failure.hazard(self.virtual_age_h) * number * (series.at(self.env.now) if series else 1.0)

    def operated(self, hours: float) -> Event:
        """An event that fires after so many more operating hours. A failure at that instant comes first."""
        if not hours >= 0.0:
            raise SimulationError(f"operated() needs 0 or more hours, got {hours}")
        alarm = self.operating_h + hours, self.env.pending()
        self._alarms = sorted((*self._alarms, alarm), key=_DUE) if self._alarms else (alarm,)
        if self._wait and self._running_since is not None and self.env._now + hours < self._fails_at:
            self._wake()
        return alarm[1]

    def fail(self, cause: str = "forced") -> None:
        """Fail now, or as soon as the present outage ends. It does nothing to a unit already in repair."""
        self._fault = self._fault or cause or "forced"
        if self.running:
            self._wake()

    def operate(self, hours: float = inf) -> Steps:
        """Run, and so age, until a failure or for so many hours. Use it with `yield from`."""
        env, clock = self.env, self._clock
        now = env._now
        end_h = now + hours
        while not self._fault:
            wait_h = clock.due_in(now, self.sim.horizon_h)
            self._running_since, self._fails_at = now, now + wait_h
            if wait_h > hours:
                wait_h = hours
            if self._alarms and (left_h := self._alarms[0][0] - self._operated_h) < wait_h - INSTANT_H:
                wait_h = left_h if left_h > 0.0 else 0.0
            self._wait = env.after(wait_h)
            yield self._wait
            self._wait = None
            if env._now == self._fails_at and self._running_since == now:  # the usual case, so it takes a short cut
                self._operated_h += env._now - now
                clock.age_h += env._now - now
                self._fault, self._running_since = self._fault or "failure", None
                return
            now = self._catch_up()
            if self._alarms and self._alarms[0][0] <= self._operated_h + INSTANT_H and not self._fault:
                alarm, self._alarms = self._alarms[0][1], self._alarms[1:]
                env.fire(alarm)  # whoever waits for it can then give orders without waking the unit
            self._running_since = None
            hours = end_h - now
            if hours <= INSTANT_H or (self._orders and hours == inf):
                return

    def work(self, hours: float) -> Steps:
        """Do so many hours of repair work, at the pace that conditions allow. Use it with `yield from`."""
        env = self.env
        while True:
            slowness, series = self.repair_factor
            start_h, wait_h = env._now, hours * slowness
            if series:
                wait_h = max(series.inverse.time_at(series.inverse.area(start_h) + wait_h) - start_h, 0.0)
            self._wait = env.after(wait_h)
            woken = yield self._wait
            self._wait = None
            if not woken:
                return
            done_h = series.inverse.area(env.now) - series.inverse.area(start_h) if series else env.now - start_h
            hours = max(hours - done_h / slowness, 0.0)

    def _catch_up(self) -> float:
        """Bring the failure clock up to now. A failure that is due at this instant has happened."""
        now, start_h = self.env._now, self._running_since
        if start_h is not None:
            self._running_since = now
            self._operated_h += now - start_h
            if now < self._fails_at - INSTANT_H:
                self._clock.advance(start_h, now)
            else:
                self._clock.age_h += now - start_h
                self._fault = self._fault or "failure"
        return now

    def _wake(self) -> None:
        if self._wait:
            self.env.cut_short(self._wait)
            self._wait = None

    def _rescale(self, failure: Product, repair: Product) -> None:
        affected = failure != self.failure_factor if self.running else repair != self.repair_factor
        if failure != self.failure_factor:
            self._catch_up()
            self._scale_clock(failure)
        super()._rescale(failure, repair)
        if affected:
            self._wake()

    def _scale_clock(self, failure: Product) -> None:
        law = self._clock.law
        if failure != NEUTRAL and not law.has_hazard:
            raise SimulationError(f"a condition scales the hazard, but {type(law).__name__} defines no hazard(age_h)")
        self._clock.scale(*failure)
