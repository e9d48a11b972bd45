"""A plan of work and spares, what it may hold, and the scenario that carries it out."""

from collections.abc import Iterator, Mapping
from math import ceil, inf
from typing import Any, NamedTuple

from simrel.components.asset import NEVER, Asset
from simrel.inputs.model.model import Model
from simrel.inputs.scenario import Scenario
from simrel.planning.rules import ages, has_health
from simrel.policies import AgeReplacement, ScheduledRefurbishment, ScheduledReplacement
from simrel.policies.planned import level_reserve
from simrel.study.what_if.changes import Change, changed
from simrel.study.what_if.windows import WEEK_H

REPLACE, REFURBISH = "replace", "refurbish"


class Action(NamedTuple):
    #: From 0.
    year: int
    kind: str


#: What is done to each of some components, in order of time.
Work = Mapping[int, tuple[Action, ...]]


class Plan(NamedTuple):
    work: Work
    stocks: Mapping[str, int]

    @property
    def jobs(self) -> list[tuple[int, Action]]:
        return [(index, action) for index, actions in self.work.items() for action in actions]


def prices_of(asset: Asset) -> dict[str, float]:
    """By the kind of work that a plan may order. There is none unless it wears, and has no such policy of its own."""
    is_worn = has_health(asset) or any(map(ages, (asset, *asset.modes)))
    own_policies = AgeReplacement | ScheduledReplacement | ScheduledRefurbishment
    if not is_worn or any(isinstance(behaviour, own_policies) for behaviour in asset.behaviours):
        return {}
    prices = {REPLACE: asset.costs.replacement} if asset.replacement and asset.costs and asset.costs.replacement else {}
    return prices | ({REFURBISH: asset.refurbishment.cost} if asset.refurbishment else {})


class Fleet:
    """The components that a plan may work on, and the pools of spares that they use."""

    def __init__(self, model: Model, candidates: list[int], budget: float, has_risk: bool) -> None:
        self.model = model
        self.candidates = candidates
        self.budget = budget
        self.has_risk = has_risk
        self.prices = {index: prices_of(model.assets[index]) for index in candidates}
        self.pools = sorted({pool for index in candidates if (pool := model.assets[index].pool)})
        self.as_it_is = Plan({}, {name: model.scenario.spares[name].stock for name in self.pools})

    def stocks_near(self, pool: str, stock: int) -> list[int]:
        """Spares that cost nothing to hold leave nothing to choose."""
        if not self.model.scenario.spares[pool].holding_cost_per_year:
            return [stock]
        return [level for level in (stock, stock - 1, stock + 1) if level >= 0]

    def _possible(self, index: int) -> Iterator[Action]:
        """In the years in which it is in service throughout."""
        asset = self.model.assets[index]
        hours = self.model.calendar.hours
        for year in range(self.model.calendar.years):
            if asset.is_present(year * hours) and asset.is_present((year + 1) * hours - 1):
                yield from (Action(year, kind) for kind, price in self.prices[index].items() if price <= self.budget)

    def alternatives(self, index: int, actions: tuple[Action, ...]) -> list[tuple[Action, ...]]:
        """To some actions on a component: with one less, with one more, or with another in place of the nearest.

        No unit is replaced within the first quarter of its mean life.
        """
        life_y = self.model.assets[index].life.mean_h / self.model.calendar.hours
        found = [tuple(it for it in actions if it != dropped) for dropped in actions]
        for new in self._possible(index):
            nearest = min(actions, key=lambda action: abs(action.year - new.year), default=None)
            found.append(tuple(sorted([*(it for it in actions if it != nearest), new])))
            if nearest and nearest.year != new.year:
                is_needless = new.kind == nearest.kind == REPLACE and abs(new.year - nearest.year) < life_y / 4 < inf
                found += [] if is_needless else [tuple(sorted([*actions, new]))]
        return [it for it in dict.fromkeys(found) if it != actions]

    def start_h(self, work: Work, index: int, action: Action) -> float:
        """Where risk counts, the work goes where the load and the other work of its year are least."""
        model = self.model
        calendar = model.calendar
        first_h = float(action.year * calendar.hours)
        if not (self.has_risk and calendar.hours >= WEEK_H and self._weeks(index, action)):
            return first_h
        load_mw = model.demand.forecast_mw[calendar.first_hour : calendar.first_hour + calendar.hours]
        is_unit = index < model.network.branches.start
        jobs = [(k, it) for k, actions in work.items() for it in actions if it.year == action.year]
        jobs = [(k, it) for k, it in jobs if (k < model.network.branches.start) == is_unit and self._weeks(k, it)]
        jobs.sort(key=lambda job: (-model.assets[job[0]].capacity_mw, job[0]))
        jobs = jobs[: jobs.index((index, action)) + 1]
        # Branches take no reserve, and so count as large enough to keep apart from each other.
        sizes = [(model.assets[k].capacity_mw if is_unit else load_mw.max(), self._weeks(k, it)) for k, it in jobs]
        return first_h + WEEK_H * level_reserve(load_mw, sizes)[-1]

    def _weeks(self, index: int, action: Action) -> int:
        asset: Any = self.model.assets[index]
        law = asset.refurbishment.duration if action.kind == REFURBISH else getattr(asset.replacement, "install", None)
        return ceil(min(law.mean_h / WEEK_H, self.model.calendar.hours // WEEK_H)) if law else 0

    def change(self, work: Work, index: int, without: Action | None = None) -> Change:
        """The keys that order one component's part of some work."""
        calendar = self.model.calendar
        dates: dict[str, list[str]] = {f"{kind}_at": [] for kind in self.prices[index]}
        for action in work.get(index, ()):
            time_h = self.start_h(work, index, action)
            if action != without:
                dates[f"{action.kind}_at"].append(calendar.written(time_h) if calendar.first_day else f"{time_h:.0f} h")
        keys = {key: times[0] if len(times) == 1 else times for key, times in dates.items()}
        return Change(index, keys, self.start_h(work, index, without) if without else 0.0)

    def changes(self, work: Work) -> list[Change]:
        return [self.change(work, index) for index in sorted(work, key=lambda index: (work[index], index))]

    def carried_out(self, plan: Plan, more: tuple[Change, ...] = ()) -> Scenario:
        scenario = changed(self.model, [*self.changes(plan.work), *more])
        spares = {name: it.replace(stock=plan.stocks.get(name, it.stock)) for name, it in scenario.spares.items()}
        return scenario.replace(spares=spares, name=f"{scenario.name}, as planned")

    def oldest_first(self) -> Plan:
        """Each year's budget goes to replacing the oldest units that it can pay for, of those past half their life."""
        model = self.model
        possible = {index: set(self._possible(index)) for index in self.candidates}
        work: dict[int, tuple[Action, ...]] = {}
        for year in range(model.calendar.years):
            left = self.budget
            action = Action(year, REPLACE)
            for index in sorted(self.candidates, key=lambda index: model.assets[index].born_h):
                asset = model.assets[index]
                life_h = model.scenario.economics.asset_life if asset.life is NEVER else asset.life.mean_h
                is_old = year * model.calendar.hours - asset.born_h > life_h / 2
                if is_old and index not in work and action in possible[index] and self.prices[index][REPLACE] <= left:
                    work[index] = (action,)
                    left -= self.prices[index][REPLACE]
        return self.as_it_is._replace(work=work)
