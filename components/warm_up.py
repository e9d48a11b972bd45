"""How long a component must run before time 0 for a steady start.

Where the long-run state has no closed form, the component starts early and its own processes bring it there.
"""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, NamedTuple

from simrel.components.asset import NEVER
from simrel.components.distributions.distribution import Distribution

if TYPE_CHECKING:
    from simrel.components.component import Component


class WarmUp(NamedTuple):
    """What one policy or condition needs."""

    #: How long the component's state takes to forget how it began, besides the repair that may be under way.
    memory_h: float = 0.0
    #: The mean length of a regular cycle. The start is spread over two of them, so that time 0 falls anywhere in one.
    cycle_h: float = 0.0
    #: Whether to begin as new, because maintenance keeps the unit far younger than it would otherwise be.
    from_new: bool = False
    #: The usual time between the events that it brings, which sets what a warm-up costs.
    pace_h: float = inf

    @classmethod
    def irregular(cls, longest_h: float, from_new: bool = False, pace_h: float = inf) -> WarmUp:
        """For cycles of unknown mean length, up to `longest_h`. Even if all are equal, the error is below 0.3%."""
        return cls(2 * longest_h, 6 * longest_h, from_new, pace_h)


def up_law(unit: Component) -> Distribution:
    """The law of a new unit's up time, with the factor on its hazard at its average."""
    return unit.asset.failure.scaled(unit.factors.failure.average)


def longest_up_h(unit: Component) -> float:
    return up_law(unit).longest_h


def settling_h(unit: Component) -> float:
    """How long it takes for the chance of being in repair to forget how it began."""
    number, series = unit.factors.repair
    slowest = number * float(series.values.max()) if series else number
    longest_h = unit.asset.repair.longest_h * slowest
    # A unit that is often in repair swings between its states for longer.
    return longest_h * (1 + 8 * unit.unavailability) if longest_h < inf else 0.0


def under_changing_rates(unit: Component, period_h: float, slowness: float = 1.0) -> WarmUp | None:
    """For factors that rise and fall within some period, and that may slow repairs by so much."""
    asset = unit.asset
    if asset.failure is NEVER:
        return None
    ages = not (asset.failure.memoryless or asset.keeps_age)
    if asset.initial and not ages:
        return None
    memory_h = 2 * min(longest_up_h(unit), period_h) if ages else 0.0
    return WarmUp(memory_h + settling_h(unit) * max(slowness - 1, 0.0))
