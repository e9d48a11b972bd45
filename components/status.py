"""What the rest of the system sees of a component: its state, its capacity and the factors acting on it."""

from collections.abc import Hashable
from enum import StrEnum
from math import inf
from typing import Any

import simpy

from simrel.components.asset import Asset
from simrel.components.world import Record, World
from simrel.core.errors import SimulationError
from simrel.core.series import Hourly
from simrel.core.streams import Stream


class State(StrEnum):
    """The built-in states. They are strings, and a subclass of `Component` may enter any other string."""

    UP = "up"
    DERATED = "derated"
    REPAIR = "repair"
    REPLACEMENT = "replacement"
    MAINTENANCE = "maintenance"


UP, DERATED, REPAIR, REPLACEMENT, MAINTENANCE = (state.value for state in State)

Factor = float | Hourly
#: A number, times a series if there is one.
Product = tuple[float, Hourly | None]
NEUTRAL: Product = (1.0, None)
_NO_EFFECT = (1.0, 1.0, 1.0)


def _valid(name: str, factor: Factor) -> Factor:
    least = factor.least if isinstance(factor, Hourly) else factor
    if not 0 <= least < inf or (name == "repair" and not least):
        raise SimulationError(f"a {name} factor must be {'above 0' if name == 'repair' else '0 or more'}, got {least}")
    return factor if isinstance(factor, Hourly) and not factor.constant else float(least)


class Status:
    """The outward half of a `Component`."""

    # CPython is slow at the attributes of an object that has 30 or more outside slots.
    __slots__ = (
        "_born_h", "_change", "_factors", "_hours", "_limit", "_limit_cause", "_stance", "asset", "capacity_factor",
        "cause", "env", "failure_factor", "index", "repair_factor", "share", "sim", "since_h", "state",
    )  # fmt: skip

    def __init__(self, asset: Asset, index: int, sim: World) -> None:
        self.asset = asset
        self.index = index
        self.sim = sim
        self.env = sim.env
        self.state = UP
        self.cause = "start"
        self.since_h = 0.0
        self.share = 1.0
        self._stance = (UP, 1.0, "start")
        self._limit, self._limit_cause = 1.0, ""
        self.failure_factor = self.repair_factor = self.capacity_factor = NEUTRAL
        self._born_h = -asset.age_h
        self._factors: dict[Hashable, tuple[Factor, Factor, Factor]] | None = None
        self._hours = sim.state_h[UP]
        self._change: simpy.Event | None = None

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}: {self.state} since hour {self.since_h:g}>"

    @property
    def name(self) -> str:
        return self.asset.name

    @property
    def kind(self) -> str:
        """generator, line, transformer, link or storage."""
        return self.asset.kind

    @property
    def row(self) -> Any:
        """The component's row of its table, extra columns included."""
        return self.asset.row

    @property
    def capacity_mw(self) -> float:
        """Nameplate capacity, or a branch's rating (infinite if it has none)."""
        return self.asset.capacity_mw

    @property
    def available_mw(self) -> float:
        """The capacity on offer now."""
        series = self.capacity_factor[1]
        share = self.share * series.at(self.env.now) if series else self.share
        return share and share * self.capacity_mw

    @property
    def age_h(self) -> float:
        """Calendar age."""
        return self.env._now - self._born_h

    @property
    def virtual_age_h(self) -> float:
        """The age that the failure law sees, in operating hours."""
        return 0.0

    def rng(self, purpose: str = "user") -> Stream:
        """This component's own random stream for a purpose."""
        return self.sim.streams.of(self.asset.name, purpose)

    def changed(self) -> simpy.Event:
        """An event that fires when the state, a factor or the health next changes."""
        if self._change is None:
            self._change = self.env.event()
        return self._change

    def enter(self, state: str, available: float = 0.0, cause: str = "") -> None:
        """Take a state, offering the share `available` of the capacity."""
        self._stance = state, available, cause
        if self._limit != 1.0:
            available *= self._limit
            if state == UP and self._limit < 1.0:
                state, cause = (DERATED if available else REPAIR), self._limit_cause
            if state == self.state and available == self.share:
                return
        sim, now = self.sim, self.env._now
        index, spent_h = self.index, now - self.since_h
        self._hours[index] += spent_h
        if not self.share:
            sim.outage_h[index] += spent_h
        self._hours = sim.state_h[state]
        self.state, self.cause, self.since_h = state, cause, now
        if available != self.share:
            if not 0.0 <= available < inf:
                raise SimulationError(f"the available share of capacity must be 0 or more, got {available}")
            self.share = available
            sim.changes += (now, index, available)
        if self._change is not None or sim.listeners:
            self._announce()
            for listener in sim.listeners:
                listener(self)

    def count(self, heading: str, amount: float = 1.0) -> None:
        """Add to one of this component's figures in the result, such as `failures` or `repair_cost`."""
        self.sim.counts[heading][self.index] += amount

    def note(self, text: str, kind: str = "note") -> None:
        """Add a note about this component to the trace, if one is being kept."""
        if (records := self.sim.records) is not None:
            about = self.name, self.kind, str(self.state), self.available_mw
            records.append(Record(self.env.now, kind, *about, str(text), self.age_h, self.virtual_age_h))

    def set_factors(
        self, source: object, *, failure: Factor = 1.0, repair: Factor = 1.0, capacity: Factor = 1.0, cause: str = ""
    ) -> None:
        """Multiply the failure rate, the repair time and the capacity, until `source` sets them again.

        A factor is a number or `sim.hourly(series)`. Those of different sources multiply.
        """
        key = source if isinstance(source, str) else id(source)
        factors = self._factors = self._factors or {}
        old = factors.get(key, _NO_EFFECT)
        new = _valid("failure", failure), _valid("repair", repair), _valid("capacity", capacity)
        if new == old:
            return
        factors[key] = new
        if new[:2] != old[:2]:
            self._rescale(self._product(0), self._product(1))
        if new[2] != old[2]:
            self._limit_to(self._product(2), cause)
        self._announce()

    def close_books(self) -> None:
        """Count the hours of the state in which the replication ends."""
        self._hours[self.index] += self.env.now - self.since_h
        if not self.share:
            self.sim.outage_h[self.index] += self.env.now - self.since_h

    def _product(self, which: int) -> Product:
        number, series = NEUTRAL
        for factors in (self._factors or {}).values():
            if isinstance(factor := factors[which], Hourly):
                series = factor if series is None else series * factor
            else:
                number *= factor
        return number, series

    def _rescale(self, failure: Product, repair: Product) -> None:
        self.failure_factor, self.repair_factor = failure, repair

    def _limit_to(self, product: Product, cause: str) -> None:
        if product[1] is not self.capacity_factor[1]:
            self.sim.grid.follow(self.index, product[1])
        self.capacity_factor = product
        if product[0] != self._limit:
            self._limit, self._limit_cause = product[0], cause or self._limit_cause
            state, available, own_cause = self._stance
            if state == UP or available * self._limit != self.share:
                self.enter(state, available, f"end of {self._limit_cause}" if state == UP else own_cause)

    def _announce(self) -> None:
        if self._change is not None:
            change, self._change = self._change, None
            change.succeed()
