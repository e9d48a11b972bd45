"""Outages that come and go on their own, on top of a component's failures: deratings and common modes."""

from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

from simrel.components.component import Component
from simrel.components.conditions.condition import Condition
from simrel.components.distributions.distribution import Distribution, Duration, down_share
from simrel.components.distributions.spells import alternate
from simrel.components.world import Steps, World
from simrel.core.errors import InputError
from simrel.core.quantities import Fraction, Name, NonNegative


class Spells(Condition, abstract=True):
    """A condition that alternates between calm and upset, whatever its components are doing."""

    between: Distribution
    duration: Distribution

    @property
    def upset_share(self) -> float:
        """The long-run share of time that it is upset."""
        return down_share(self.between.mean_h, self.duration.mean_h)

    def upset(self, unit: Component) -> dict[str, Any]:
        """The arguments of `set_factors` while it is upset."""
        raise NotImplementedError

    def stream(self, unit: Component) -> tuple[str, str]:
        """The name and purpose of its random stream."""
        raise NotImplementedError

    def attach(self, unit: Any, sim: World) -> None:
        if self.between.is_built_in() and self.duration.is_built_in():
            sim.calendar.require_pace(self.between.mean_h + self.duration.mean_h, "`between` and `duration` together")

    def run(self, unit: Any, sim: World) -> Steps:
        units: list[Component] = unit if self.fleet else [unit]
        # From its first draw, so that all who share the stream agree.
        rng = sim.streams.rewound().of(*self.stream(units[0]))
        for is_upset, hours in alternate(self.between, self.duration, rng, sim.steady):
            for member in units:
                member.set_factors(self, **(self.upset(member) if is_upset else {}))
            yield sim.env.after(hours)


@dataclass(frozen=True)
class Derating(Spells):
    """Spells at reduced capacity."""

    between: Duration
    """Time at full capacity."""
    duration: Duration
    """Time derated."""
    to_mw: NonNegative | None = None
    """Capacity while derated. Give this or `to_share`."""
    to_share: Fraction | None = None
    """The same as a share of full capacity."""

    def check(self) -> None:
        if (self.to_mw is None) == (self.to_share is None):
            raise InputError("give either to_mw or to_share")

    def attach(self, unit: Component, sim: World) -> None:
        super().attach(unit, sim)
        if self.to_mw is not None and not self.to_mw <= unit.capacity_mw < inf:
            raise InputError(f"cannot derate a capacity of {unit.capacity_mw:g} MW to {self.to_mw:g} MW")

    def upset(self, unit: Component) -> dict[str, Any]:
        share = self.to_share
        if self.to_mw is not None:
            share = self.to_mw / unit.capacity_mw if self.to_mw > 0 else 0.0
        return {"capacity": share, "cause": "derating"}

    def stream(self, unit: Component) -> tuple[str, str]:
        return unit.name, f"derating {self.to_mw} {self.to_share}"


@dataclass(frozen=True)
class CommonMode(Spells):
    """One cause that takes all the selected components out together, and returns them together."""

    name: Name
    """Names the cause in traces, and its random stream."""
    between: Duration
    """Time from the end of one outage to the next."""
    duration: Duration
    """Length of an outage."""
    fleet: ClassVar[bool] = True

    def upset(self, unit: Component) -> dict[str, Any]:
        return {"capacity": 0.0, "cause": f"common mode {self.name}"}

    def stream(self, unit: Component) -> tuple[str, str]:
        return self.name, "common mode"
