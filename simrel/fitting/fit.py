"""What `simrel fit` finds."""

from __future__ import annotations

import json
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simrel.core.quantities import HOURS_PER_YEAR
from simrel.core.text import aligned, printable
from simrel.fitting.curves import curves
from simrel.fitting.estimation import Law, fit_failures, fit_life, fit_repairs, mann
from simrel.fitting.records import Records, read_records

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: Fewer events than the first are not fitted; fewer than the second give rough intervals.
_ENOUGH = {"failures": (5, 20), "repairs": (5, 20), "deaths": (8, 30)}


def fit(records: Any) -> Fit:
    """Fit a table of records of units of one type: a file, a DataFrame or a list of rows."""
    return Fit(read_records(records))


def _written(part: str, key: str, value: float) -> str:
    if key == "shape":
        return f"{value:.4g}"
    return f"{value / HOURS_PER_YEAR:.4g} y" if part == "life" else f"{float(f'{value:.4g}'):.10g} h"


class Fit:
    """`table` has every estimate with its 95% interval, and `rule` the chosen laws as YAML."""

    def __init__(self, records: Records) -> None:
        self.records, self.messages = records, list(records.notes)
        histories = list(records.histories.values())
        self.trend = mann(history.up_h for history in histories)
        #: The candidates for `failure`, `repair` and `life`, the chosen one first.
        self.laws: dict[str, list[Law]] = {}
        if histories and self._enough("failures", sum(len(history.up_h) for history in histories)):
            aging, constant = fit_failures(histories)
            _, low, high = aging.parameters["shape"]
            self.laws["failure"] = [constant, aging] if low <= 1 <= high else [aging, constant]
        if records.repairs_h and self._enough("repairs", len(records.repairs_h)):
            self.laws["repair"] = fit_repairs(np.array(records.repairs_h))
        if records.lives_h and self._enough("deaths", sum(died for *_, died in records.lives_h)):
            self.laws["life"] = [fit_life(*np.transpose(records.lives_h))]
        if not (histories or records.repairs_h or records.lives_h):
            self.messages.append("There are no records, which is too few to fit.")
        rows = [
            (part, law.type, key, *values, law.aic)
            for part, laws in self.laws.items()
            for law in laws
            for key, values in law.parameters.items()
        ]
        self.table = pd.DataFrame(rows, columns=["part", "law", "parameter", "estimate", "low", "high", "aic"])

    def _enough(self, what: str, count: int) -> bool:
        least, comfortable = _ENOUGH[what]
        if count < least:
            self.messages.append(f"Too few {what} to fit: {count}, where at least {least} are needed.")
        elif count < comfortable:
            self.messages.append(f"Only {count} {what}: too few for more than a rough fit and rough intervals.")
        return count >= least

    @property
    def rule(self) -> str:
        """A `components` rule to paste into a scenario."""
        lines = []
        for part, (law, *_) in self.laws.items():
            keys = ", ".join(f"{key}: {_written(part, key, values[0])}" for key, values in law.parameters.items())
            lines.append(f"{part}: {{type: {law.type}, {keys}}}")
        if not lines:
            return ""
        names = [name for name in self.records.histories if name]
        select = 'select: {name: "*"}  # narrow this to the units of this type'
        if 0 < len(names) <= 12:
            select = f"select: {{name: {json.dumps(names, ensure_ascii=False)}}}"
        return "components:\n  - " + "\n    ".join([select, *lines])

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def to_dict(self) -> dict[str, Any]:
        trend = {key: value if isfinite(value) else None for key, value in self.trend._asdict().items()}
        return {
            "trend": trend,
            "fits": json.loads(self.table.to_json(orient="records")),
            "rule": self.rule,
            "messages": self.messages,
        }

    def figures(self) -> dict[str, Figure]:
        from simrel.reporting.fits import fit_figure

        return {part: fit_figure(part, *curves(part, self.records, laws)) for part, laws in self.laws.items()}

    def __repr__(self) -> str:
        parts = []
        if isfinite(statistic := self.trend.statistic):
            verdict = "no significant trend"
            if self.trend.p_value < 0.05:
                verdict = "up times shorten: aging" if statistic < 0 else "up times lengthen"
            parts.append(f"Mann's trend test: M = {statistic:.2f}, p = {self.trend.p_value:.2g}; {verdict}")
        rows = [("Part", "Law", "Parameter", "Estimate", "95% interval", "AIC")]
        for part, law, key, *values, aic in self.table.itertuples(index=False):
            estimate, low, high = (_written(part, key, value) for value in values)
            rows.append((part, law, key, estimate, f"{low} to {high}", f"{aic:.1f}" if isfinite(aic) else ""))
        if len(self.table):
            parts.append(aligned(rows))
        return "\n\n".join(filter(None, [*parts, printable("\n".join(self.messages)), printable(self.rule)]))
