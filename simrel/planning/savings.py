"""What each of some variants saves, as a table of estimates."""

from collections.abc import Collection, Mapping
from math import isfinite, nan
from typing import Any

import pandas as pd

from simrel.core.arrays import Array
from simrel.inputs.scenario import Scenario
from simrel.reporting.answer import Answer, Figures
from simrel.reporting.page import Listing
from simrel.reporting.summary import NOT_SIGNIFICANT, cells_of
from simrel.results.certainty import withdraw
from simrel.results.estimate import Estimate, interval_factor

#: A figure has a column for each of these after its name.
ENDINGS = "", "_stderr", "_significant", "_sampling_to_settle"


def row_of(values: Mapping[str, Array], exact: Collection[str] = ()) -> dict[str, Any]:
    """The estimate of each figure from its independent values, and whether it is told apart from 0 at the 5% level.

    If not, `sampling_to_settle` is how many times the sampling would find it significant four times in five.
    """
    row: dict[str, Any] = {}
    for name, own in values.items():
        mean, stderr = Estimate.of(own)
        stderr = 0.0 if name in exact else stderr
        is_significant = bool(abs(mean) > interval_factor(max(len(own), 2)) * stderr + 1e-9)
        row[name] = mean + 0.0
        row[f"{name}_stderr"] = float(withdraw(stderr, name in exact))
        row[f"{name}_significant"] = is_significant
        row[f"{name}_sampling_to_settle"] = nan if is_significant or abs(mean) <= 1e-9 else (2.8 * stderr / mean) ** 2
    return row


def estimate_in(table: pd.DataFrame, row: Any, name: str) -> Estimate:
    return Estimate(*table.loc[row, [name, f"{name}_stderr"]])


def on_doubts(table: pd.DataFrame, name: str) -> list[str]:
    """A remark, if any row's figure may be chance."""
    return [NOT_SIGNIFICANT] if (~table[f"{name}_significant"] & (table[f"{name}_stderr"] != 0)).any() else []


def on_precision(followed: Estimate, scenario: Scenario, what: str) -> list[str]:
    """A remark, if the run's target was missed."""
    target = scenario.run.target_cov
    if not target or not isfinite(followed.cov) or followed.cov <= target:
        return []
    return [f"The COV of {what} is {followed.cov:.2g}, not {target:g}; --cov {target:g} goes on sampling for longer."]


class Ranked(Answer):
    """`table` has what each of some candidates alone would save, the most EENS first."""

    def __init__(self, table: pd.DataFrame, labels: dict[str, str], price: str, what: str, estimates: int) -> None:
        """The `labels` name the columns to show, and among them the EENS saved comes before any other estimate."""
        self._labels = labels
        self._estimated = {name: label for name, label in labels.items() if f"{name}_stderr" in table}
        self._price = price
        self._heading = f"Saved by {what} alone"
        self._estimates = estimates
        self.table = table.sort_values(next(iter(self._estimated)), ascending=False, kind="stable")

    def _in_words(self, name: str) -> str:
        return name

    def _on_the_best_value(self) -> str:
        best = self.table["net_present_value"].idxmax()
        value = estimate_in(self.table, best, "net_present_value")
        ending = "." if value.mean > 0 else ", so none pays for itself within the study."
        return f" The highest net present value is that of {self._in_words(best)}, {value}{ending}"

    def listings(self) -> list[Listing]:
        prices = self.table[self._price].map("{:,.0f}".format, na_action="ignore").fillna("")
        rows = cells_of(self.table.assign(**{self._price: prices}), self._labels, marked=True)
        rows = [[name, *("" if cell.startswith("undefined") else cell for cell in cells)] for name, *cells in rows]
        return [Listing(self._heading, "", rows, most=20)]

    def figures(self) -> Figures:
        from simrel.reporting.plots.decisions import ranking_figure

        shown = {name: label for name, label in self._estimated.items() if name != "lole_h"}
        return {"ranking": ranking_figure(self._heading, self.table, shown, interval_factor(self._estimates))}
