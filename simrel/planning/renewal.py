"""Which asset to replace first."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, Any

import pandas as pd

from simrel.components.asset import NEVER, Asset
from simrel.components.conditions.health import Health
from simrel.core.errors import InputError
from simrel.core.text import aligned
from simrel.inputs.model.assets import selection_views
from simrel.inputs.model.model import Model
from simrel.inputs.rules import selected
from simrel.inputs.scenario import Scenario
from simrel.planning.comparison import Comparison, compare, roughly
from simrel.reporting.summary import cells_of
from simrel.results.estimate import json_rows
from simrel.study.runner import Source, prepared

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_SAVED = {"eens_mwh": "EENS saved, MWh/yr", "lole_h": "LOLE saved, h/yr", "total_cost": "Cost saved /yr"}


class Ranking:
    """`table` has what renewing each component alone would save, the most EENS first."""

    def __init__(self, comparison: Comparison, assets: Sequence[Asset]) -> None:
        self.comparison = comparison
        names = [*_SAVED, "present_value"]
        table = comparison.differences[
            [name + end for name in names for end in ("", "_stderr", "_significant", "_sampling_to_settle")]
        ].copy()
        table[names] = 0.0 - table[names]
        # The price of the new unit is not taken off the saving, but stands beside it.
        table["new_unit_cost"] = [asset.costs.replacement if asset.costs else 0.0 for asset in assets]
        self.table = table.rename_axis("component").sort_values("eens_mwh", ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"component": name, "significant": bool(self.table.loc[name, "eens_mwh_significant"])} | saved
            for name, saved in json_rows(self.table).items()
        ]
        return {"replications": self.comparison.replications, "saved": rows}

    def figures(self) -> dict[str, Figure]:
        from simrel.reporting.decisions import ranking_figure

        return {"ranking": ranking_figure(self.table, self.comparison.interval_factor)}

    def __repr__(self) -> str:
        table, priced = self.table, self.table["new_unit_cost"].any()
        labels = {name: label for name, label in _SAVED.items() if name != "total_cost" or table[name].any()}
        rows = cells_of(table, labels)
        rows[0] += ["New unit costs", ""] if priced else [""]
        for cells, row in zip(rows[1:], table.itertuples(), strict=True):
            if priced:
                cells.append(f"{row.new_unit_cost:,.0f}")
            times = row.eens_mwh_sampling_to_settle
            advice = f"; about {roughly(times)} times the sampling would settle it" if isfinite(times) else ""
            cells.append("" if row.eens_mwh_significant else f"EENS not significant{advice}")
        title = f"Saved by renewing each component alone, over {self.comparison.replications:,} paired replications"
        return f"{title}\n\n{aligned(rows)}"


def _health(asset: Asset) -> Health | None:
    return next((item for item in asset.behaviours if isinstance(item, Health)), None)


def _is_worn(asset: Asset) -> bool:
    ages = asset.life is not NEVER or (asset.q and not asset.failure.memoryless)
    return bool(_health(asset) or (asset.age_h and ages))


def _renewed(scenario: Scenario, asset: Asset) -> Scenario:
    keys: dict[str, Any] = {"select": {"name": asset.name}, "age": 0.0}
    if asset.initial:
        keys["initial"] = "up"
    if health := _health(asset):
        keys["health"] = health.replace(score=0.0, inspections=())
    return scenario.with_rule(**keys)


def rank_renewals(scenario: Source, select: dict[str, Any] | None = None, **options: Any) -> Ranking:
    """Make each component new in turn: age 0 and the best health. It takes one run for each.

    The candidates are those selected, as in a rule, that have an age or a health score that matters.
    """
    base = prepared(scenario)
    assets = Model.of(base).assets
    selection = base.with_rule(select=select).components[-1].select
    views = selection_views(base, [(asset.kind, asset.row) for asset in assets])
    worn = [assets[index] for index in selected(selection, views) if _is_worn(assets[index])]
    if not worn:
        raise InputError(
            "renewing would change nothing: "
            "no selected component has `health`, or an `age` with a `life` or an aging failure law"
        )
    return Ranking(compare({"": base} | {asset.name: _renewed(base, asset) for asset in worn}, **options), worn)
