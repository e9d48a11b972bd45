"""One maintenance action, and one that comes again and again."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from simpy import Event

from simrel.components.distributions.distribution import Distribution
from simrel.components.status import MAINTENANCE
from simrel.components.world import Steps
from simrel.core.errors import SimulationError
from simrel.core.quantities import INSTANT_H, hours

if TYPE_CHECKING:
    from simrel.components.component import Component

#: Hours, text such as "2 d", or a distribution to draw from.
Length = float | str | Distribution


class Action(NamedTuple):
    """The arguments of `Component.maintain`."""

    duration: Length
    reason: str
    until_h: float | None
    outage: bool
    age_factor: float | None
    age_reduction: Length
    health_gain: float
    deficient: float
    cost: float | None
    under_way: bool


class Routine:
    """An action after every so many operating hours. It needs no process of its own, which halves what it costs."""

    __slots__ = ("_instead", "_restarts", "_unit", "action", "due_h", "every_h")

    def __init__(
        self, unit: Component, action: Action, every_h: float, restarts: bool, instead: Callable[[], Event] | None
    ) -> None:
        """A new unit starts the interval again, and so may a repair. `instead` gives the order in some other way."""
        self._unit, self._restarts, self._instead = unit, restarts, instead
        self.action, self.every_h = action, every_h
        asset = unit.asset
        is_alone = unit.sim.is_unwatched and len(asset.behaviours) == 1 and not (asset.crew or asset.initial)
        renews = action.outage and not (action.deficient or action.age_factor or action.age_reduction or restarts)
        if is_alone and renews and type(action.duration) is float:
            unit.routine = self

    @property
    def is_on_time(self) -> bool:
        """False from a replacement until the interval has been started again."""
        return self._unit.renewed_at_meter_h + self.every_h <= self.due_h + INSTANT_H

    def begin(self, first_h: float) -> None:
        self.due_h = self._unit.meter_h + first_h
        self._unit.at_meter(self.due_h, self.ring)

    def succeed(self, _: object) -> None:
        """The action is over, whether or not it did its work."""
        self.begin(self.every_h)

    def ring(self) -> None:
        unit = self._unit
        begun_h = max(unit.renewed_at_meter_h, unit.repaired_at_meter_h) if self._restarts else unit.renewed_at_meter_h
        if begun_h + self.every_h > self.due_h + INSTANT_H:
            self.due_h = begun_h + self.every_h
            unit.at_meter(self.due_h, self.ring)
        elif self._instead:
            self._instead().callbacks.append(self.succeed)
        else:
            unit.order(maintenance_action(unit, unit.renewals, self.action), self.action.reason, self)


def maintenance_action(unit: Component, renewals: int, action: Action) -> Steps:
    """Carry out `Component.maintain`. It lapses if its window has closed, or if the unit it was meant for is gone."""
    duration, reason, until_h, outage, age_factor, age_reduction, health_gain, deficient, cost, under_way = action
    lapsed = renewals != unit.renewals if until_h is None else until_h - unit.env.now <= INSTANT_H
    if lapsed:
        unit.note(f"{reason}: lapsed", "decision")
        return False
    length_h = _hours(duration, unit) if until_h is None else until_h - unit.env.now
    if unit.asset.initial and unit.env.now < 0.0:  # the state at time 0 is known, so the warm-up sets only the age
        length_h = 0.0
    unit.enter(MAINTENANCE, 0.0 if outage else 1.0, reason)
    if cost is None and unit.asset.costs:
        cost = unit.asset.costs.maintenance
    if not under_way:
        unit.sim.counts["maintenance_actions"][unit.index] += 1.0
        if cost:
            unit.sim.counts["maintenance_cost"][unit.index] += cost
    if outage:
        yield unit.env.after(length_h)
    elif length_h:
        yield from unit.operate(length_h)
    if unit.broken:
        return False
    if deficient and unit.rng("deficient").random() < deficient:
        unit.count("deficient_actions")
        unit.fail("deficient maintenance")
        return False
    age_h = 0.0
    if age_factor or (age_reduction and age_factor is None):
        age_h = max((age_factor or 1.0) * unit.virtual_age_h - _hours(age_reduction, unit), 0.0)
    unit.rejuvenate(age_h, health_gain)
    return True


def _hours(length: Length, unit: Component) -> float:
    if type(length) is float and 0.0 <= length < inf:
        return length
    if isinstance(length, Distribution):
        return length.hours_for(unit, "maintenance")
    if not 0 <= (value := hours(length)) < inf:
        raise SimulationError(f"maintain() needs durations of 0 or more, got {length}")
    return value
