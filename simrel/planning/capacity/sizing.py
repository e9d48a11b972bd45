"""The answer to a question of how many MW, with the runs that led to it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from simrel.core.text import wrapped
from simrel.planning.capacity.search import LoadSearch
from simrel.reporting.answer import Answer, Figures
from simrel.reporting.page import Listing
from simrel.reporting.summary import cells_of
from simrel.results.estimate import Estimate, as_json, columns
from simrel.results.tables import LABELS, title_of, unit_of


def in_words(metric: str, value: object, per: str) -> str:
    if metric == "days":
        return f"{value} days short per year" if per else f"{value} days short"
    name = {"lole_d": "a daily-peak LOLE", "eens_mwh": "an EENS"}.get(metric, f"a {LABELS[metric][0]}")
    return f"{name} of {value} {unit_of(metric, per)}"


def points_of(searches: list[LoadSearch], metric: str, sign: float = 1.0, offset_mw: float = 0.0) -> pd.DataFrame:
    """The index at each MW that was tried."""
    rows = {offset_mw + sign * it.mw: columns({metric: it.level}) for search in searches for it in search.points}
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="mw")).sort_index()


@dataclass(frozen=True, eq=False, repr=False)
class Sizing(Answer):
    """`mw` is the answer, at which `metric` equals `target`. `table` has that index at each MW that was tried."""

    mw: Estimate
    metric: str
    target: float
    table: pd.DataFrame
    #: The answer in a sentence.
    answer: str
    #: What its MW measure.
    quantity: str
    estimator: str
    title: str
    per: str
    #: What JSON calls the answer.
    key: str = "mw"

    def listings(self) -> list[Listing]:
        steps = self.table.rename(index=lambda mw: f"{mw + 0.0:,.2f}")
        (_, title), *rows = cells_of(steps, {self.metric: title_of(self.metric, self.per)})
        return [Listing("The runs", "", [[self.quantity, title], *rows])]

    def remarks(self) -> list[str]:
        return [
            f"The answer rests on the last runs, which share their draws and use the {self.estimator} estimator.",
            "Firm capacity never fails. It, and any added load, is spread over the buses by their peak load.",
        ]

    def to_dict(self) -> dict[str, Any]:
        about = {"metric": self.metric, "target": self.target, "estimator": self.estimator, "answer": self.answer}
        return {self.key: as_json(*self.mw)} | about

    def figures(self) -> Figures:
        from simrel.reporting.plots.plans import sizing_figure

        return {"search": sizing_figure(self.table, self.metric, self.target, self.mw, self.quantity, self.per)}

    def __repr__(self) -> str:
        return wrapped(self.answer)
