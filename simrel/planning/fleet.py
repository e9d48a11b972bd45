"""The fleet under a plan of replacements and spares: its costs, and each component's chance of being out."""

from collections.abc import Mapping
from functools import reduce
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array
from simrel.core.quantities import HOURS_PER_YEAR
from simrel.inputs.model.model import Model
from simrel.planning.outlook import Course, Grain, Outlook
from simrel.planning.renewal import renewed
from simrel.policies.planned import level_reserve
from simrel.simulation.simulation import Simulation

_WEEK_H = 168
_MOST_SPARES = 6


class Plan(NamedTuple):
    #: The year, from 0, in which each of some components is replaced.
    years: Mapping[int, int]
    stocks: Mapping[str, int]


class Fleet:
    """The components that may be replaced, and those that share a pool of spares with them."""

    def __init__(self, model: Model, candidates: list[int], has_risk: bool) -> None:
        self.model, self.candidates, self.grain, self._has_risk = model, candidates, Grain(model), has_risk
        assets, scenario = model.assets, model.scenario
        pools = {getattr(assets[index].replacement, "spares", None) for index in candidates} - {None}
        members = [
            k for k, it in enumerate(assets) if k in candidates or getattr(it.replacement, "spares", None) in pools
        ]
        with_health = (assets[k] for k in members if any(it.type_name == "health" for it in assets[k].behaviours))
        rates = [
            [unit.factors.failure.average for unit in Simulation(each, trace=False).units.values()]
            for each in (scenario, reduce(renewed, with_health, scenario))
        ]
        self.outlooks = {k: Outlook(model, k, self.grain, assets[k].age_h, (rates[0][k], rates[1][k])) for k in members}
        self.pools = {
            str(name): [k for k in members if self.outlooks[k].pool == name] for name in sorted(pools, key=str)
        }

    @property
    def as_it_is(self) -> Plan:
        return Plan({}, {name: self.model.scenario.spares[name].stock for name in self.pools})

    def stock_levels(self, pool: str) -> list[int]:
        """Spares that cost nothing to hold leave nothing to choose."""
        spares = self.model.scenario.spares[pool]
        levels = range(min(len(self.pools[pool]), _MOST_SPARES) + 1) if spares.holding_cost_per_year else ()
        return sorted({spares.stock, *levels})

    def price(self, index: int) -> float:
        costs = self.model.assets[index].costs
        return costs.replacement if costs else 0.0

    def years_of(self, index: int) -> list[int]:
        """Those in which it is in service throughout."""
        asset, hours = self.model.assets[index], self.model.calendar.hours
        years = range(self.model.calendar.years)
        return [year for year in years if asset.is_present(year * hours) and asset.is_present((year + 1) * hours - 1)]

    def times_h(self, years: Mapping[int, int]) -> dict[int, float]:
        """When each is begun. Where risk has a price, the work goes where the load and the other work are least."""
        model, calendar = self.model, self.model.calendar
        load_mw = model.demand.forecast_mw[calendar.first_hour : calendar.first_hour + calendar.hours]
        times_h = {index: float(year * calendar.hours) for index, year in years.items()}
        if not self._has_risk or calendar.hours < _WEEK_H:
            return times_h
        for year, of_units in {(year, index < model.network.branches.start) for index, year in years.items()}:
            own = [k for k in years if years[k] == year and (k < model.network.branches.start) == of_units]
            own = sorted(
                (k for k in own if self.outlooks[k].install.mean_h), key=lambda k: (-model.assets[k].capacity_mw, k)
            )
            weeks = [min(ceil(self.outlooks[k].install.mean_h / _WEEK_H), calendar.hours // _WEEK_H) for k in own]
            sizes_mw = [model.assets[k].capacity_mw if of_units else load_mw.max() for k in own]  # branches keep apart
            for index, week in zip(own, level_reserve(load_mw, list(zip(sizes_mw, weeks, strict=True))), strict=True):
                times_h[index] += week * _WEEK_H
        return times_h

    def courses(self, plan: Plan) -> tuple[dict[int, Course], float]:
        """Each component's course, and the net present cost of them all with that of holding the spares."""
        times_h, stores = (
            self.times_h(plan.years),
            {name: self.spares(plan, name, plan.stocks[name]) for name in self.pools},
        )
        courses = {
            index: outlook.course(np.array([times_h.get(index, inf)]), stores[outlook.pool][0] if outlook.pool else 0.0)
            for index, outlook in self.outlooks.items()
        }
        return courses, sum(it.net_cost.item() for it in courses.values()) + sum(cost for _, cost in stores.values())

    def spares(self, plan: Plan, pool: str, stock: int) -> tuple[Array, float]:
        """The chance in each step that a spare is at hand, and the present cost of holding the stock.

        Ends of life are taken as a Poisson stream. A pool that is restocked is then Erlang's loss system.
        """
        grain, spares, hours = self.grain, self.model.scenario.spares[pool], self.model.calendar.hours
        if not stock:
            return np.zeros(grain.count), 0.0
        gone = np.zeros(grain.count)
        for index in self.pools[pool]:
            outlook = self.outlooks[index]
            calls = outlook.wear_outs(plan.years.get(index, inf) * hours)
            gone += (
                grain.spread(calls, grain.kernels(spares.lead_time or outlook.order)[0])
                if spares.restock
                else calls.cumsum()
            )
        taken = np.arange(stock + 1)[:, None]
        chances = np.exp(special.xlogy(taken, np.maximum(gone, 0.0)) - gone - special.gammaln(taken + 1))
        chances /= np.maximum(chances.sum(axis=0), 1e-300) if spares.restock else 1.0
        held = ((stock - taken) * chances).sum(axis=0) @ grain.discount * grain.step_h / HOURS_PER_YEAR
        return chances[:-1].sum(axis=0), held * spares.holding_cost_per_year
