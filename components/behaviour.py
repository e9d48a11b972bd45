"""What can be plugged into a component: the base of policies and conditions."""

from typing import Any, ClassVar

from simrel.components.world import Steps
from simrel.core.spec import Pluggable


class Behaviour(Pluggable):
    """Acts on each component that its rule selects, or on all of them together if `fleet` is true."""

    fleet: ClassVar[bool] = False
    sets_factors: ClassVar[bool] = False

    def attach(self, unit: Any, sim: Any) -> None:
        """Called before the starting state is drawn. Set what is known in advance here."""

    def run(self, unit: Any, sim: Any) -> Steps | None:
        """A SimPy generator that runs beside the component."""
        return None
