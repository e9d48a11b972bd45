"""The answer to a question of how many MW, with the runs that led to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from simrel.planning.search import Search
from simrel.results.estimate import Estimate, as_json, columns
from simrel.results.tables import LABELS

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def in_words(metric: str, value: object) -> str:
    label, unit = LABELS[metric]
    return f"{label} of {value} {unit}"


def points_of(search: Search, metric: str, sign: float = 1.0, offset_mw: float = 0.0) -> pd.DataFrame:
    """The index at each MW that was tried."""
    rows = {offset_mw + sign * it.mw: columns({metric: it.level}) for it in search.points}
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="mw")).sort_index()


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """`mw` is the answer, at which `metric` equals `target`. `table` has that index at each MW that was tried."""

    mw: Estimate
    metric: str
    target: float
    table: pd.DataFrame
    #: The answer in a sentence, and what its MW measure.
    answer: str
    quantity: str
    estimator: str
    #: What JSON calls the answer.
    key: str = "mw"

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def to_dict(self) -> dict[str, Any]:
        about = {"metric": self.metric, "target": self.target, "estimator": self.estimator, "answer": self.answer}
        return {self.key: as_json(*self.mw)} | about

    def figures(self) -> dict[str, Figure]:
        from simrel.reporting.plans import sizing_figure

        return {"search": sizing_figure(self.table, self.metric, self.target, self.mw, self.quantity)}

    def __repr__(self) -> str:
        return self.answer
