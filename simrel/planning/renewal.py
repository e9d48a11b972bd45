"""Which asset to replace first."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from simrel.components.asset import Asset
from simrel.components.conditions.cnaim import Cnaim
from simrel.components.conditions.health import Health
from simrel.core.errors import InputError
from simrel.inputs.loading import Source
from simrel.inputs.model.model import Model
from simrel.planning.comparison import Comparison, with_options
from simrel.planning.rules import ages, chosen, has_health
from simrel.planning.savings import Ranked, estimate_in, on_doubts, row_of
from simrel.results.certainty import has_chance, has_prices
from simrel.results.estimate import json_rows
from simrel.simulation.engine import Engine
from simrel.study.paired_runs import run_each
from simrel.study.what_if import savings as saving
from simrel.study.what_if.changes import Change, changed, said_of
from simrel.study.what_if.reweighing import saved_by_changes
from simrel.study.what_if.savings import Savings


class Ranking(Ranked):
    """`table` has what renewing each component alone would save, the most EENS first."""

    def __init__(self, model: Model, table: pd.DataFrame, savings: Savings, runs: Callable[[], Comparison]) -> None:
        per = model.calendar.per
        self._is_priced = bool(table["new_unit_cost"].any())
        labels = {"eens_mwh": f"EENS saved, MWh{per}", "lole_h": f"LOLE saved, h{per}"}
        if self._is_priced:
            labels |= {"net_present_value": "Net present value", "new_unit_cost": "New unit costs"}
        elif table["total_cost"].any():
            labels["total_cost"] = f"Cost saved {per}"
        super().__init__(table, labels, "new_unit_cost", "renewing each component", len(savings.values))
        self.title = f"What to replace first: {model.scenario.name}"
        self.replications = savings.replications
        self._runs = runs
        first = self.table.index[0]
        saved = estimate_in(table, first, "eens_mwh")
        self.answer = f"Renewing {first} would save the most unserved energy: {saved} MWh{per}."
        if not table["eens_mwh_significant"].any():
            self.answer = "No renewal was shown to save any unserved energy."
        if self._is_priced:
            self.answer += self._on_the_best_value()

    @cached_property
    def comparison(self) -> Comparison:
        """A whole run with each component renewed. They are made when asked for."""
        return self._runs()

    def remarks(self) -> list[str]:
        about = "Each component is made new at the start, without an outage, and all are judged on the same draws."
        on_value = "The net present value is the costs saved, plus the value left at the end, less the new unit."
        return [about, *([on_value] if self._is_priced else []), *on_doubts(self.table, "eens_mwh")]

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"component": name, "significant": bool(self.table.loc[name, "eens_mwh_significant"])} | saved
            for name, saved in json_rows(self.table).items()
        ]
        return {"answer": self.answer, "replications": self.replications, "saved": rows}


def rank_renewals(scenario: Source, select: dict[str, Any] | None = None, **options: Any) -> Ranking:
    """Make each component new in turn: age 0 and the best health.

    The candidates are those selected, as in a rule, that have an age or a health score that matters.
    """
    base, options = with_options(scenario, options)
    engine = Engine(base)
    model = engine.model
    worn = [index for index in chosen(model, select) if _is_worn(model.assets[index])]
    if not worn:
        raise InputError(
            "renewing would change nothing: "
            "no selected component has `health`, or an `age` with a `life` or an aging failure law"
        )
    changes = _renewals(model, worn)
    savings = saved_by_changes(engine, changes, options)
    rows = [_row(model, model.assets[change.component], savings[name]) for name, change in changes.items()]

    def runs() -> Comparison:
        variants = {name: changed(model, [change]) for name, change in changes.items()}
        return Comparison(dict(run_each({"": base} | variants, options)))

    table = pd.DataFrame(rows, list(changes)).rename_axis("component")
    return Ranking(model, table, next(iter(savings.values())), runs)


def _is_worn(asset: Asset) -> bool:
    return has_health(asset) or any(mode.age_h and ages(mode) for mode in (asset, *asset.modes))


def _renewals(model: Model, indices: list[int]) -> dict[str, Change]:
    """By name: the keys that make a component new."""
    said = {key: said_of(model, key) for key in ("health", "conditions", "modes")}
    changes = {}
    for index in indices:
        asset = model.assets[index]
        keys: dict[str, Any] = {"age": 0.0}
        if asset.initial:
            keys["initial"] = "up"
        health = said["health"].get(index)
        if health:
            keys["health"] = health.as_new()
        if has_health(asset) and (conditions := said["conditions"].get(index)):
            keys["conditions"] = [it.as_new() if isinstance(it, Health | Cnaim) else it for it in conditions]
        modes = said["modes"].get(index)
        if modes:
            keys["modes"] = {name: mode.replace(age=None) for name, mode in modes.items()}
        changes[asset.name] = Change(index, keys)
    return changes


def _row(model: Model, asset: Asset, savings: Savings) -> dict[str, Any]:
    saved = savings.values.T
    price = asset.costs.replacement if asset.costs else 0.0
    risk = {"eens_mwh": saved[saving.EENS], "lole_h": saved[saving.LOLE]}
    money = {
        "total_cost": saved[saving.UNSERVED] + saved[saving.SPENDING],
        "present_value": saved[saving.PRESENT_UNSERVED] + saved[saving.PRESENT_SPENDING],
        "net_present_value": saved[saving.PRESENT_UNSERVED] + saved[saving.NET_SPENDING] - price,
    }
    exact = list(risk | money) if not has_chance(model) else [] if has_prices(model) else list(money)
    return row_of(risk | money, exact) | {"new_unit_cost": price}
