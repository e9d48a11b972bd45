"""The bases of the behaviours that users write."""

from typing import Any, ClassVar

from simrel.components.behaviour import Behaviour
from simrel.components.world import Steps
from simrel.core.errors import SimulationError
from simrel.core.spec import Pluggable


class Policy(Behaviour, founder=True):
    """Define `run(unit, sim)` as a SimPy generator. One runs for each component that the rule selects."""

    def run(self, unit: Any, sim: Any) -> Steps | None:
        raise SimulationError(f"{type(self).__name__} must define run(self, unit, sim)")


class FleetPolicy(Policy, abstract=True):
    """Define `run(units, sim)` as a SimPy generator. One runs for all the components that the rule selects."""

    fleet: ClassVar[bool] = True


class Observer(Pluggable, founder=True):
    """Define `run(sim)` as a SimPy generator that watches a replication and calls `sim.record`."""

    def run(self, sim: Any) -> Steps:
        raise SimulationError(f"{type(self).__name__} must define run(self, sim)")
