"""The base of all conditions."""

from typing import Any, ClassVar

from simrel.components.behaviour import Behaviour
from simrel.components.world import Steps
from simrel.core.errors import SimulationError


class Condition(Behaviour, founder=True):
    """Scales failure rates, repair times or capacity through `unit.set_factors`.

    The shortest way to write one is to define `multiplier(unit, sim)`, which is asked every hour and
    whenever the grid changes. If its values are known in advance, set them in `attach` as a series
    instead: that costs no wake-ups.
    """

    sets_factors: ClassVar[bool] = True

    def multiplier(self, unit: Any, sim: Any) -> float:
        """The factor on the failure rate, from now until it is next asked."""
        raise SimulationError(f"{type(self).__name__} must define multiplier, attach or run")

    @property
    def only_attaches(self) -> bool:
        """Whether all that it does is known in advance."""
        cls = type(self)
        return cls.run is Condition.run and not self._asked_hourly

    @property
    def _asked_hourly(self) -> bool:
        cls = type(self)
        return cls.multiplier is not Condition.multiplier or cls.attach is Behaviour.attach

    def run(self, unit: Any, sim: Any) -> Steps | None:
        return self._follow(unit, sim) if self._asked_hourly else None

    def _follow(self, unit: Any, sim: Any) -> Steps:
        yield sim.env.last()
        while True:
            unit.set_factors(self, failure=self.multiplier(unit, sim))
            yield sim.grid.changed()
