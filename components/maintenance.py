"""One maintenance action."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from simrel.components.distributions.distribution import Distribution
from simrel.components.status import MAINTENANCE
from simrel.components.world import Steps
from simrel.core.errors import SimulationError
from simrel.core.quantities import INSTANT_H, hours

if TYPE_CHECKING:
    from simrel.components.component import Component

#: Hours, text such as "2 d", or a distribution to draw from.
Length = float | str | Distribution


def maintenance_action(
    unit: Component,
    renewals: int,
    duration: Length,
    reason: str,
    until_h: float | None,
    outage: bool,
    age_factor: float | None,
    age_reduction: Length,
    health_gain: float,
    deficient: float,
    cost: float | None,
    under_way: bool,
) -> Steps:
    """Carry out `Component.maintain`. It lapses if its window has closed, or if the unit it was meant for is gone."""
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
        unit.count("maintenance_actions")
        if cost:
            unit.count("maintenance_cost", cost)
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
    if isinstance(length, Distribution):
        return length.hours_for(unit, "maintenance")
    if not 0 <= (value := hours(length)) < inf:
        raise SimulationError(f"maintain() needs durations of 0 or more, got {length}")
    return value
