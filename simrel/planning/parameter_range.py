"""How far uncertain parameters move the figures, apart from the sampling error."""

from collections.abc import Mapping, Sequence
from math import nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from simrel.core.arrays import Array
from simrel.planning.comparison import Comparison, figures_by_replication
from simrel.reporting.answer import Figures
from simrel.reporting.page import Listing
from simrel.results.certainty import withdraw
from simrel.results.estimate import Estimate, as_json
from simrel.study.result import Result

#: Fewer draws say too little of a range.
LEAST_DRAWS = 10
#: The standard error of a normal law's 97.5th percentile from one draw, in standard deviations.
_ERROR_OF_AN_END = 2.67
#: The sampling error of the range's width comes from leaving out each of so many groups of the estimates.
_JACKKNIFE_GROUPS = 20
_COLUMNS = "mean", "stderr", "parameter_sd", "parameter_sd_stderr", "low", "high"


def range_of(values: Array) -> tuple[float, ...]:
    """The `_COLUMNS`, from [draw, independent estimate] on common random numbers.

    This is a two-way analysis of variance. Noise that all draws share is the sampling error. Noise that differs
    between them widens their spread, and is taken out of it.
    """
    by_draw = values.mean(axis=1)
    overall = Estimate.of(values.mean(axis=0))
    sd = _parameter_sd(values)
    ends = np.percentile(by_draw, [2.5, 97.5], method="median_unbiased")
    low, high = overall.mean + (ends - overall.mean) * (sd / by_draw.std(ddof=1) if sd else 0.0)
    groups = min(values.shape[1], _JACKKNIFE_GROUPS)
    group = np.arange(values.shape[1]) % groups
    without_each = [_parameter_sd(values[:, group != k]) for k in range(groups)] if groups > 2 else [nan]
    return *overall, sd, sqrt(groups - 1) * float(np.std(without_each)), low, high


def _parameter_sd(values: Array) -> float:
    draws, count = values.shape
    by_draw = values.mean(axis=1)
    residuals = values - by_draw[:, None] - values.mean(axis=0) + values.mean()
    noise = (residuals**2).sum() / ((draws - 1) * (count - 1) * count) if count > 1 else 0.0
    return sqrt(max(by_draw.var(ddof=1) - noise, 0.0))


class ParameterRange(Comparison):
    """A sweep over draws of parameters. `ranges` has each figure's mean, and the range that holds 95% of the draws."""

    def __init__(self, results: Mapping[str, Result], settings: Sequence[str]) -> None:
        """The results go through all the draws for each of the `settings` in turn. One alone is ""."""
        super().__init__(results, list(results))
        self._settings = list(settings)
        self.draws = len(results) // len(settings)
        figures = [figures_by_replication(result) for result in results.values()]
        #: By figure: [setting, draw, independent estimate].
        self._values = {
            name: np.reshape([it[name] for it in figures], (len(settings), self.draws, -1)) for name in self.labels
        }
        self.ranges = self._table(self._values, self._settings)
        #: The same for the differences of each further setting from the first, draw by draw.
        self.difference_ranges = self._table({name: it[1:] - it[0] for name, it in self._values.items()}, settings[1:])
        self.answer = " ".join(map(self._in_words, self._settings[:4]))

    def _table(self, values: Mapping[str, Array], settings: Sequence[str]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([settings, list(values)], names=["setting", "figure"])
        rows = [range_of(by_setting[place]) for place in range(len(settings)) for by_setting in values.values()]
        table = pd.DataFrame(rows, index, list(_COLUMNS), dtype=float)
        is_exact = [(self.table[f"{name}_stderr"] == 0).all() for _, name in index]
        table["stderr"] = withdraw(table["stderr"].to_numpy(), is_exact)
        table["parameter_sd_stderr"] = withdraw(table["parameter_sd_stderr"].to_numpy(), is_exact)
        return table if len(self._settings) > 1 else table.droplevel("setting")

    def _of(self, setting: str) -> pd.DataFrame:
        return self.ranges.loc[setting] if len(self._settings) > 1 else self.ranges

    def _in_words(self, setting: str) -> str:
        ranges = self._of(setting)
        name = next((name for name in ("eens_mwh", *reversed(self.labels)) if ranges.loc[name, "mean"]), None)
        opening = f"With {setting}, the" if setting else "The"
        if name is None:
            return f"{opening} runs saw no shortfall under any draw."
        row = ranges.loc[name]
        what, unit = ("EENS", f" MWh{self._per}") if name == "eens_mwh" else (self.labels[name].lower(), "")
        mean = Estimate(row["mean"], row["stderr"])
        if not row["parameter_sd"]:
            return f"{opening} {what} is {mean}{unit}, and no effect of the parameters on it could be seen."
        is_rough = row["parameter_sd_stderr"] > row["parameter_sd"] / 4
        doubt = " The width of that range is itself rough; a smaller `cov` sharpens it." if is_rough else ""
        return (
            f"{opening} parameters put the {what} between {_interval(row, ' and ')}{unit}, at 95%. "
            f"Its mean over them is {mean}, where ± is the sampling error alone.{doubt}"
        )

    def listings(self) -> list[Listing]:
        header = ["Figure", "Mean ± sampling error", "95% range from the parameters", "Their standard deviation"]
        tables = {f"The range {setting and 'with '}{setting}".strip(): self._of(setting) for setting in self._settings}
        for setting in self._settings[1:]:
            tables[f"{setting} less {self._settings[0]}"] = self.difference_ranges.loc[setting]
        listings = []
        for title, table in tables.items():
            rows = [
                [
                    self.labels[name],
                    str(Estimate(it["mean"], it["stderr"])),
                    _interval(it),
                    str(Estimate(it["parameter_sd"], it["parameter_sd_stderr"])),
                ]
                for name, it in table.iterrows()
            ]
            listings.append(Listing(title, "", [[title if len(tables) > 1 else header[0], *header[1:]], *rows]))
        return listings

    def remarks(self) -> list[str]:
        return [
            f"{self.draws} draws of {self.replications:,} replications each, on common random numbers, "
            f"{self.estimator} estimator.",
            "The sampling error moves a whole range up or down, and more replications shrink it. Only more records "
            f"narrow the range. Each of its ends is good to {_ERROR_OF_AN_END / sqrt(self.draws):.2g} of its standard "
            "deviation or so, for having only so many draws.",
        ]

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict() | {"draws": self.draws}
        if len(self._settings) == 1:
            return found | {"ranges": _as_json(self.ranges)}
        found["ranges"] = {it: _as_json(self.ranges.loc[it]) for it in self._settings}
        return found | {
            "difference_ranges": {it: _as_json(self.difference_ranges.loc[it]) for it in self._settings[1:]}
        }

    def figures(self) -> Figures:
        from simrel.reporting.plots.decisions import range_figure

        money = [name for name in self.labels if name not in ("lole_h", "eens_mwh", "lolf")][-1:]
        shown = {name: self.labels[name] for name in ("eens_mwh", *money) if self._values[name].any()}
        by_draw = {title: self._values[name].mean(axis=2) for name, title in shown.items()}
        return {"range": range_figure(by_draw, self._settings)} if shown else {}


def _rounded(value: float, row: pd.Series) -> str:
    """To the digits that the parameters' spread leaves."""
    return str(Estimate(value, row["parameter_sd"] or nan)).partition(" ")[0]


def _interval(row: pd.Series, between: str = " to ") -> str:
    return between.join(_rounded(row[end], row) for end in ("low", "high")) if row["parameter_sd"] else "none seen"


def _as_json(table: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): as_json(row["mean"], row["stderr"])
        | {"parameter_sd": as_json(row["parameter_sd"], row["parameter_sd_stderr"])}
        | {end: float(row[end]) for end in ("low", "high")}
        for name, row in table.iterrows()
    }
