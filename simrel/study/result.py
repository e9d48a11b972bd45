"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simrel.core.errors import InputError, unknown
from simrel.core.series import Array
from simrel.estimators.control_variate import Estimate
from simrel.inputs.scenario import Scenario

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def as_json(mean: float, stderr: float) -> dict[str, float | None]:
    """An estimate, with null for what is undefined."""
    return {"mean": float(mean) if isfinite(mean) else None, "stderr": float(stderr) if isfinite(stderr) else None}


def json_rows(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The estimates of a table, by row and then by figure."""
    if "stderr" in frame:
        return {str(name): as_json(*row) for name, *row in frame[["mean", "stderr"]].itertuples()}
    figures = [column for column in frame if f"{column}_stderr" in frame]
    return {
        str(name): {figure: as_json(row[figure], row[f"{figure}_stderr"]) for figure in figures}
        for name, row in frame.to_dict("index").items()
    }


def json_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows, with null for a figure that is missing or unlimited."""
    return [
        {key: None if isinstance(cell, float) and not isfinite(cell) else cell for key, cell in row.items()}
        for row in frame.to_dict("records")
    ]


@dataclass(eq=False, repr=False)
class Result:
    """Estimates with their standard errors. Figures are per pass of the load profile ("per year")."""

    name: str
    seed: int
    replications: int
    #: Whether the COV of EENS is within the target, which is 0.05 for a run of a given count.
    converged: bool
    #: "plain" or "control_variate".
    estimator: str
    #: "screened", "exhaustive" or "state_sampling".
    method: str
    short_term: bool
    version: str
    messages: list[str]

    indices: pd.DataFrame
    buses: pd.DataFrame
    years: pd.DataFrame
    components: pd.DataFrame
    costs: pd.DataFrame
    metrics: pd.DataFrame
    distribution: pd.DataFrame
    hours: pd.DataFrame
    samples: pd.DataFrame

    _scenario: Callable[[], Scenario] = field(kw_only=True)
    _shortfalls: Callable[[], Iterable[pd.DataFrame]] = field(kw_only=True)

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario as it was run."""
        return self._scenario()

    @cached_property
    def shortfalls(self) -> pd.DataFrame:
        """Each unbroken shortfall of each replication."""
        return pd.concat(self._shortfalls(), ignore_index=True)

    @property
    def worst_replication(self) -> int:
        """The replication with the most unserved energy."""
        return int(self.samples.groupby("replication")["eens_mwh"].sum().idxmax())

    def __getitem__(self, name: str) -> Estimate:
        """An index, cost or metric by name: `result["eens_mwh"].mean`."""
        for table in (self.indices, self.costs, self.metrics):
            if name in table.index:
                return Estimate(*map(float, table.loc[name]))
        raise InputError(unknown("figure", name, [*self.indices.index, *self.costs.index, *self.metrics.index]))

    def per_replication(self, column: str) -> Array:
        """A column of `samples`, averaged over each replication's years as the estimator saw it."""
        column = f"adjusted_{column}" if f"adjusted_{column}" in self.samples else column
        return np.asarray(self.samples[column]).reshape(self.replications, -1).mean(axis=1)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {name: getattr(self, name) for name in PLAIN_FIELDS}
        names = ["indices", "buses", "costs", "metrics", "distribution", "components"]
        if self.short_term:
            names.append("hours")
        tables = {name: json_rows(getattr(self, name)) for name in names}
        return plain | tables | {"years": list(json_rows(self.years).values())}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the folder that `--out` writes."""
        from simrel.results.folder import Store

        with Store(folder, self.scenario, self.method, overwrite=overwrite) as store:
            store.finish(self)

    def figures(self) -> dict[str, Figure]:
        """The report's plots, by name."""
        from simrel.reporting.figures import figures_of

        return figures_of(self)[0]

    def report(self, file: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from simrel.reporting.report import write_report

        write_report(self, file)

    def __repr__(self) -> str:
        from simrel.reporting.summary import summary

        return summary(self)

    def __getstate__(self) -> dict[str, Any]:
        whole = {"scenario": self.scenario, "shortfalls": self.shortfalls}
        return vars(self) | whole | {"_scenario": None, "_shortfalls": [self.shortfalls].copy}


PLAIN_FIELDS = ("name", "seed", "replications", "converged", "estimator", "method", "short_term", "version", "messages")
TABLES = "indices", "buses", "years", "components", "costs", "metrics", "distribution", "hours", "samples"
