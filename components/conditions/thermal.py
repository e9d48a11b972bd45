"""Heat and loading: failure rates that follow a hot spot or a branch's flow."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import exp
from typing import Any

import numpy as np

from simrel.components.component import Component
from simrel.components.conditions.condition import Condition
from simrel.components.world import World
from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.quantities import NonNegative, Number, Positive
from simrel.core.series import Series


def require_rated_branch(condition: Condition, unit: Component) -> None:
    if unit.kind not in ("line", "transformer") or unit.capacity_mw == np.inf:
        raise InputError(f"{condition.type_name} is for lines and transformers that have a rating")


def _require_flows(condition: Condition, unit: Component) -> None:
    require_rated_branch(condition, unit)
    if not unit.sim.grid.has_flows:
        raise InputError(f"{condition.type_name} needs flows, and a copperplate has none")


@dataclass(frozen=True)
class HotSpot(Condition):
    """Multiplies the failure rate by exp(15000 / (θ_ref + 273) − 15000 / (θ + 273)).

    The hot spot is the steady state of IEEE C57.91 at loading K:
    θ = ambient + top_oil_rise · ((K²·R + 1) / (R + 1))ⁿ + winding_rise · K²ᵐ.
    """

    ambient_c: Series
    """Air temperature."""
    reference_c: Number = 110.0
    """θ_ref: the hot spot at which the component's own failure rate holds."""
    top_oil_rise_c: NonNegative = 55.0
    """Rise of the top oil over ambient at rated load."""
    winding_rise_c: NonNegative = 25.0
    """Rise of the hot spot over the top oil at rated load."""
    loss_ratio: Positive = 4.5
    """R: load loss over no-load loss."""
    oil_exponent: Positive = 0.8
    """n."""
    winding_exponent: Positive = 0.8
    """m."""

    def check(self) -> None:
        self.ambient_c.require("ambient_c", -90, 70)

    def temperature_c(self, ambient_c: float, loading: float) -> float:
        """θ, for a loading as a share of the rating."""
        oil = ((loading**2 * self.loss_ratio + 1) / (self.loss_ratio + 1)) ** self.oil_exponent
        return ambient_c + self.top_oil_rise_c * oil + self.winding_rise_c * loading ** (2 * self.winding_exponent)

    def acceleration(self, temperature_c: float) -> float:
        return exp(15000 / (self.reference_c + 273) - 15000 / (temperature_c + 273))

    def attach(self, unit: Component, sim: World) -> None:
        _require_flows(self, unit)

    def multiplier(self, unit: Component, sim: Any) -> float:
        ambient_c = sim.hourly(self.ambient_c).at(sim.env.now)
        return self.acceleration(self.temperature_c(ambient_c, sim.grid.loading(unit)))


@dataclass(frozen=True)
class Loading(Condition):
    """A branch's failure rate as a function of its flow over its nameplate rating."""

    curve: tuple[tuple[NonNegative, NonNegative], ...]
    """[loading, factor] points, linear between them and level outside."""

    def check(self) -> None:
        if not self.curve or any(a[0] >= b[0] for a, b in pairwise(self.curve)):
            raise InputError("expected points with rising loading", ("curve",))

    @cached_property
    def _points(self) -> Array:
        return np.transpose(self.curve).copy()

    def attach(self, unit: Component, sim: World) -> None:
        _require_flows(self, unit)

    def multiplier(self, unit: Component, sim: Any) -> float:
        return float(np.interp(sim.grid.loading(unit), self._points[0], self._points[1]))
