"""One maintenance action."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from simrel.components.distribution import Distribution
from simrel.components.errors import SimulationError
from simrel.components.quantities import INSTANT_H, hours
from simrel.components.status import MAINTENANCE
from simrel.components.world import Steps

if TYPE_CHECKING:
    from simrel.components.component import Component

#: Hours, text such as "2 d", or a distribution to draw from.
Length = float | str | Distribution


@dataclass(slots=True)
class Action:
    """Virtual age v becomes max(age_factor · v − age_reduction, 0); with neither given, 0.

    It lasts `duration`, or ends at the time `until_h`. Without an `outage` the unit runs, and can fail,
    meanwhile. With probability `deficient` it ends in the repair state instead of doing any good.
    """

    duration: Length
    reason: str
    until_h: float | None
    outage: bool
    age_factor: float | None
    age_reduction: Length
    health_gain: float
    deficient: float
    cost: float | None

    def __post_init__(self) -> None:
        if not (0 <= (self.age_factor or 0) <= 1 and 0 <= self.health_gain <= 1 and 0 <= self.deficient <= 1):
            raise SimulationError("maintain() needs age_factor, health_gain and deficient from 0 to 1")
        if not 0 <= (self.cost or 0) < inf:
            raise SimulationError(f"maintain() needs a cost of 0 or more, got {self.cost}")

    def steps(self, unit: Component, renewals: int) -> Steps:
        """Carry it out. It lapses if its window has closed, or if the unit it was meant for is gone."""
        env = unit.env
        lapsed = renewals != unit.renewals if self.until_h is None else self.until_h - env.now <= INSTANT_H
        if lapsed:
            unit.note(f"{self.reason}: lapsed", "decision")
            return False
        length_h = _hours(self.duration, unit) if self.until_h is None else self.until_h - env.now
        unit.enter(MAINTENANCE, 0.0 if self.outage else 1.0, self.reason)
        unit.count("maintenance_actions")
        costs = unit.asset.costs
        if cost := (costs and costs.maintenance if self.cost is None else self.cost):
            unit.count("maintenance_cost", cost)
        if self.outage:
            yield env.after(length_h)
        elif length_h:
            yield from unit.operate(length_h)
        if unit.broken:
            return False
        if self.deficient and unit.rng("deficient").random() < self.deficient:
            unit.count("deficient_actions")
            unit.fail("deficient maintenance")
            return False
        age_h = 0.0
        if self.age_factor or (self.age_reduction and self.age_factor is None):
            reduction_h = _hours(self.age_reduction, unit)
            age_h = max((self.age_factor or 1.0) * unit.virtual_age_h - reduction_h, 0.0)
        unit.rejuvenate(age_h, self.health_gain)
        return True


def _hours(length: Length, unit: Component) -> float:
    if isinstance(length, Distribution):
        return length.checked_sample(unit.rng("maintenance"))
    if not 0 <= (value := hours(length)) < inf:
        raise SimulationError(f"maintain() needs durations of 0 or more, got {length}")
    return value
