"""The state in which a component's process begins: known, drawn from the long run, or reached in a warm-up."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from simrel.components.distributions.distribution import Distribution
from simrel.components.factors import NEUTRAL
from simrel.components.failure_clock import FailureClock
from simrel.components.status import REPAIR
from simrel.components.warm_up import up_law
from simrel.core.streams import Stream

if TYPE_CHECKING:
    from simrel.components.component import Component


class StartingState:
    """Sets a component's failure clock for the start, and says whether it begins in repair."""

    __slots__ = ("_draw", "_saved", "meter_h", "warmed_up")

    def __init__(self, failures: Stream) -> None:
        self._draw = failures.random()  # drawn for either kind of start, so that both see the same failures
        #: The stream of failures and its first draw, which wait for time 0 if there is a warm-up.
        self._saved: tuple[Stream, float | None] | None = None
        #: The operating hours of the warm-up.
        self.meter_h = 0.0
        self.warmed_up = False

    def draw(self, unit: Component, clock: FailureClock, with_age: bool = True) -> float | None:
        """The long-run state of a unit that only fails and is repaired. Gives the hours left of a repair under way."""
        asset, initial = unit.asset, unit.asset.initial
        if not unit.sim.steady or asset.commissioned_h == 0.0 or (initial and initial.state == REPAIR):
            return None
        if not initial and self._draw < unit.unavailability:
            return rest_of_repair_h(unit, None)
        if not asset.failure.memoryless and asset.q == 0 and (law := up_law(unit)).mean_h < inf:
            if with_age or not asset.failure.solves_hazard:
                clock.join(law)
            else:
                clock.skip_joining()
        return None

    def begin_warm_up(self, unit: Component, clock: FailureClock, rng: Stream, from_new: bool) -> float | None:
        """The same before time 0. The clock draws from `rng` until then, so that variants stay paired afterwards."""
        repair_left_h = self.draw(unit, clock, with_age=not from_new)
        self._saved, self.warmed_up = clock.draw_from(rng), True
        if from_new:
            clock.rejuvenate(0.0)
            return None
        return repair_left_h

    def end_warm_up(self, unit: Component, clock: FailureClock) -> None:
        """Give the clock back its own stream, and its given age if it is to keep that."""
        assert self._saved is not None
        if unit.asset.keeps_age:
            clock.renew(unit.asset.failure, unit.asset.q * unit.asset.age_h)
            if unit.factors.failure != NEUTRAL:
                clock.scale(unit.factors.failure)
        clock.draw_from(*self._saved)
        self.meter_h = clock.operated_h


def rest_of_repair_h(unit: Component, remaining: Distribution | None) -> float:
    """As it is given, or else that of a repair which is under way at a random instant."""
    rng = unit.rng("repair")
    return remaining.checked_sample(rng) if remaining else unit.asset.repair.spell_in_progress(rng)[1]
