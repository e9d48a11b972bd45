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
        for name in ("age_factor", "health_gain", "deficient"):
            if (value := getattr(self, name)) is not None and not 0 <= value <= 1:
                raise SimulationError(f"maintain() needs {name} from 0 to 1, got {value}")
        for name in ("duration", "age_reduction", "cost"):
            if (value := getattr(self, name)) is not None and not isinstance(value, Distribution):
                setattr(self, name, value := hours(value))
                if not 0 <= value < inf:
                    raise SimulationError(f"maintain() needs a {name} of 0 or more, got {value}")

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
            yield env.timeout(length_h)
        elif length_h:
            yield from unit.operate(length_h)
        if unit.broken:
            return False
        if self.deficient and unit.rng("deficient").random() < self.deficient:
            unit.count("deficient_actions")
            unit.fail("deficient maintenance")
            return False
        reduction_h = _hours(self.age_reduction, unit)
        factor = float(bool(self.age_reduction)) if self.age_factor is None else self.age_factor
        unit.rejuvenate(max(factor * unit.virtual_age_h - reduction_h, 0.0), self.health_gain)
        return True


def _hours(length: Length, unit: Component) -> float:
    return (
        length.checked_sample(unit.rng("maintenance")) if isinstance(length, Distribution) else float(length)
    )
