"""Planned outages: at given dates, or placed so as to level the reserve."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simrel.components.component import Component
from simrel.components.world import Steps, World
from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.quantities import Hours, NonNegative, PositiveHours
from simrel.core.spec import Spec
from simrel.policies.maintenance import Maintenance

_WEEK_H = 168


@dataclass(frozen=True)
class Window(Spec):
    """A planned outage in each pass of the load profile."""

    start: Hours
    """From the start of the profile."""
    duration: PositiveHours
    """Its length."""


@dataclass(frozen=True)
class Planned(Maintenance):
    """Outages at the same dates every year. A unit that is in repair then takes what is left of the window."""

    windows: tuple[Window, ...] = ()
    """The dates. Without them, each unit's `maintenance_weeks_per_year` is placed to level the reserve."""
    weeks_per_year: NonNegative | None = None
    """Weeks to place for each unit, instead of the table's."""
    fleet: ClassVar[bool] = True

    def check(self) -> None:
        if self.windows and self.weeks_per_year is not None:
            raise InputError("give the windows or weeks_per_year, not both")

    def run(self, units: Sequence[Component], sim: World) -> None:
        for window in self.windows:
            if window.start >= sim.calendar.profile_h:
                raise InputError(f"a window starts at {window.start:g} h, after the load profile has ended")
        placed = {} if self.windows else sim.calendar.remember("planned outages", lambda: _place(sim))
        if not self.windows and not any(unit.name in placed for unit in units) and self.weeks_per_year is None:
            raise InputError("no selected component has maintenance_weeks_per_year; give windows or weeks_per_year")
        for unit in units:
            if windows := self.windows or placed.get(unit.name):
                sim.spawn(self._keep(unit, windows, sim), f"planned on {unit.name}")

    def _keep(self, unit: Component, windows: Sequence[Window], sim: World) -> Steps:
        calendar = sim.calendar
        for year in range(-1, calendar.years):  # last year's window may reach into this one
            for window in sorted(windows, key=lambda window: window.start):
                start_h = year * calendar.profile_h + window.start - calendar.first_hour
                if start_h + window.duration > 0 and (year >= 0 or sim.steady):
                    yield sim.env.timeout(max(start_h - sim.env.now, 0.0))
                    self.act(unit, "planned outage", until_h=start_h + window.duration)


def _place(sim: World) -> dict[str, list[Window]]:
    """Place the outages of every component that asks for it, whichever rule it came from."""
    wanted = []
    for unit in sim.units.values():
        for policy in unit.asset.behaviours:
            if isinstance(policy, Planned) and not policy.windows:
                weeks = policy.weeks_per_year
                weeks = unit.row.get("maintenance_weeks_per_year") if weeks is None else weeks
                if weeks:
                    wanted.append((unit, float(weeks)))
    # Branches go last: they take no reserve, but should avoid tight weeks and each other.
    wanted.sort(key=lambda item: (item[0].kind != "generator", -item[0].capacity_mw * item[1], item[0].name))
    sizes = [(unit.capacity_mw if unit.capacity_mw < inf else 1.0, weeks) for unit, weeks in wanted]
    starts = level_reserve(sim.grid.forecast_mw, sizes)
    return {
        unit.name: [Window(start * _WEEK_H, weeks * _WEEK_H)]
        for (unit, weeks), start in zip(wanted, starts, strict=True)
    }


def level_reserve(load_mw: Array, outages: Sequence[tuple[float, float]]) -> list[int]:
    """The starting week of each (MW, weeks) outage: in turn, where peak load plus earlier outages is least."""
    weeks = len(load_mw) // _WEEK_H
    burden = load_mw[: weeks * _WEEK_H].reshape(weeks, _WEEK_H).max(axis=1)
    starts = []
    for mw, length in outages:
        if ceil(length) > weeks:
            raise InputError(f"cannot place an outage of {length:g} weeks in a profile of {len(load_mw)} hours")
        windows = sliding_window_view(burden, ceil(length))
        starts.append(start := int(np.lexsort((windows.sum(axis=1), windows.max(axis=1)))[0]))
        burden[start : start + ceil(length)] += mw
    return starts
