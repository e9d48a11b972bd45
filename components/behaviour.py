"""What can be plugged into a component: the base of policies and conditions."""

from typing import Any, ClassVar

from simrel.components.shared_state import WATCHES
from simrel.components.warm_up import WarmUp
from simrel.components.world import Steps
from simrel.core.spec import Pluggable


class Behaviour(Pluggable):
    """Acts on each component that its rule selects, or on all of them together if `fleet` is true.

    One object serves all of those components. What belongs to one of them goes in `unit.user_state`.
    """

    fleet: ClassVar[bool] = False
    sets_factors: ClassVar[bool] = False
    #: Whether `run` starts with the warm-up that it asked for, and not at time 0.
    runs_in_warm_up: ClassVar[bool] = False

    def attach(self, unit: Any, sim: Any) -> None:
        """Called before the starting state is drawn. Set what is known in advance here."""

    def run(self, unit: Any, sim: Any) -> Steps | None:
        """A SimPy generator that runs beside the component."""
        return None

    # A steady start asks the next three of built-in classes only.

    def warm_up_for(self, unit: Any, sim: Any) -> WarmUp | None:
        """How early one component must start for this to be in its long-run state at time 0, if at all."""
        return None

    def before_start(self, unit: Any, sim: Any) -> Steps | None:
        """What this does to one component from the beginning of its warm-up until time 0."""
        return None

    def limits_age(self, asset: Any) -> bool:
        """Whether this keeps the virtual age from growing without end."""
        return False

    def __setattr__(self, name: str, value: Any) -> None:
        if (watch := WATCHES.get(id(self))) is not None:
            watch.written(name, value)
        super().__setattr__(name, value)
