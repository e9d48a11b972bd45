"""Weather and crews, acting on failure rates, repair times and what renewables can give."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from simrel.components.behaviour import Condition
from simrel.components.component import Component
from simrel.components.conditions.outages import Spells
from simrel.components.distributions.distribution import Duration
from simrel.components.world import World
from simrel.core.errors import InputError, unknown
from simrel.core.quantities import Fraction, Name, NonNegative, Positive
from simrel.core.series import Hourly, Series


@dataclass(frozen=True)
class Weather(Condition):
    """Factors that are known hour by hour."""

    failure: Series | None = None
    """Factor on the failure rate."""
    repair: Series | None = None
    """Factor on the repair time: work goes this many times slower in that hour."""

    def check(self) -> None:
        if self.failure is None and self.repair is None:
            raise InputError("give factors for failure, for repair, or for both")
        if self.failure:
            self.failure.require("failure")
        if self.repair:
            self.repair.require("repair", low=1e-6)

    def attach(self, unit: Component, sim: World) -> None:
        failure, repair = (sim.hourly(series) if series else 1.0 for series in (self.failure, self.repair))
        unit.set_factors(self, failure=failure, repair=repair)


@dataclass(frozen=True)
class Storms(Spells):
    """Random spells of adverse weather, shared by a region."""

    between: Duration
    """Length of normal weather."""
    duration: Duration
    """Length of adverse weather."""
    failure: NonNegative = 1.0
    """Factor on the failure rate in adverse weather."""
    repair: Positive = 1.0
    """Factor on the repair time in adverse weather."""
    region: Name = "system"
    """Rules with the same region and spell lengths see the same storms."""
    fleet: ClassVar[bool] = True

    def upset(self, unit: Component) -> dict[str, Any]:
        if unit.sim.records is not None:
            unit.note(f"storm in region {self.region}")
        return {"failure": self.failure, "repair": self.repair}

    def stream(self, unit: Component) -> tuple[str, str]:
        return self.region, "storms"


@dataclass(frozen=True)
class CrewQuality(Condition):
    """Scales repair times by the level of the crew."""

    level: Name
    """One of the levels in `factors`."""
    factors: dict[Name, Positive] | None = None
    """Factor on the repair time at each level. The default is an assumption: good 0.8, average 1, poor 1.25."""

    def check(self) -> None:
        if self.level not in self._levels:
            raise InputError(unknown("level", self.level, self._levels), ("level",))

    @property
    def _levels(self) -> dict[str, float]:
        return self.factors or {"good": 0.8, "average": 1.0, "poor": 1.25}

    def attach(self, unit: Component, sim: World) -> None:
        unit.set_factors(self, repair=self._levels[self.level])


@dataclass(frozen=True)
class Availability(Condition):
    """What a wind, solar or hydro unit can give in each hour when it is up."""

    per_unit: Series | None = None
    """As a share of capacity. Give this or `mw`."""
    mw: Series | None = None
    """In MW."""

    def check(self) -> None:
        if (self.per_unit is None) == (self.mw is None):
            raise InputError("give either per_unit or mw")
        if self.per_unit:
            self.per_unit.require("per_unit", 0, 1)
        if self.mw:
            self.mw.require("mw")

    def attach(self, unit: Component, sim: World) -> None:
        given = sim.hourly(self.per_unit or self.mw)  # type: ignore[arg-type]

        def shares() -> Hourly:
            self.mw.require("mw", 0, unit.capacity_mw * (1 + 1e-9))  # type: ignore[union-attr]
            return Hourly(given.values / (unit.capacity_mw or 1.0))

        hourly = given if self.per_unit else sim.calendar.remember((given, unit.capacity_mw), shares)
        unit.set_factors(self, capacity=hourly, cause="low availability")


@dataclass(frozen=True)
class Wind(Condition):
    """Availability from wind speed: none below cut-in, rising with the cube to rated, none from cut-out."""

    speed_m_s: Series
    """Wind speed at hub height."""
    cut_in_m_s: NonNegative = 3.0
    """Output starts here."""
    rated_m_s: Positive = 12.0
    """Full output from here."""
    cut_out_m_s: Positive = 25.0
    """The turbine stops from here."""
    curve: tuple[tuple[NonNegative, Fraction], ...] = ()
    """[speed, share] points to use instead, linear between them and 0 outside."""

    def check(self) -> None:
        self.speed_m_s.require("speed_m_s", 0, 150)
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise InputError("expected cut_in_m_s < rated_m_s <= cut_out_m_s")
        if len(self.curve) == 1 or any(a[0] >= b[0] for a, b in pairwise(self.curve)):
            raise InputError("expected two or more points with rising speeds", ("curve",))

    @cached_property
    def output(self) -> Series:
        """The share of capacity in each hour."""
        speed = self.speed_m_s.values
        if self.curve:
            speeds, shares = np.transpose(self.curve)
            return Series(np.interp(speed, speeds, shares, left=0.0, right=0.0))
        share = (speed**3 - self.cut_in_m_s**3) / (self.rated_m_s**3 - self.cut_in_m_s**3)
        return Series(np.clip(share, 0.0, 1.0) * (speed < self.cut_out_m_s))

    def attach(self, unit: Component, sim: World) -> None:
        unit.set_factors(self, capacity=sim.hourly(self.output), cause="low wind")
