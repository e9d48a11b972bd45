"""Several scenarios on common random numbers, with their paired differences from the first."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import hypot, prod
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy.special import stdtrit

from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.text import aligned, printable
from simrel.inputs.loading import load
from simrel.inputs.scenario import Scenario
from simrel.reporting.summary import MAIN, cells_of
from simrel.results.estimate import Estimate, json_rows
from simrel.results.tables import columns
from simrel.results.tally import COSTS
from simrel.study.result import Result
from simrel.study.runner import Source, prepared, run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_SETTINGS = 1000
_SETTINGS = "replications", "cov", "seed", "estimator"


def figures_by_replication(result: Result) -> dict[str, Array]:
    """`spending` is what is paid for repairs, maintenance, replacement and stock; `total_cost` adds unserved energy."""
    *paid, unserved = map(result.per_replication, COSTS)
    spending = sum(paid[1:], paid[0])
    figures = {name: result.per_replication(name) for name in MAIN}
    figures |= {"spending": spending, "total_cost": spending + unserved}
    return figures | {"present_value": result.per_replication("present_value")}


def is_significant(difference: Estimate, count: int) -> bool:
    """At the 5% level, two-sided."""
    return bool(abs(difference.mean) > stdtrit(count - 1, 0.975) * difference.stderr + 1e-9)


def run_paired(scenario: Scenario, first: Result, **options: Any) -> Result:
    """Run a scenario with the seed and the replications of an earlier result."""
    settings = scenario.run.replace(seed=first.seed, replications=first.replications, cov=None)
    return run(scenario.replace(run=settings), **options)


def split(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of `run` that change the scenario, and those that say how to run it."""
    if wrong := options.keys() & {"out", "resume", "overwrite"}:
        raise InputError(f"'{min(wrong)}' is for a single run; save each of the results instead")
    settings = {key: value for key, value in options.items() if key in _SETTINGS}
    return settings, {key: value for key, value in options.items() if key not in settings}


class Comparison:
    """`table` has each scenario's figures, and `differences` has them less those of the first scenario."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self.results = dict(results)
        values = {label: figures_by_replication(result) for label, result in results.items()}
        first = next(iter(values.values()))
        self.replications = len(first["eens_mwh"])
        levels, differences = [], []
        for figures in values.values():
            level = {name: Estimate.of(figure) for name, figure in figures.items()}
            paired = {name: Estimate.of(figure - first[name]) for name, figure in figures.items()}
            levels.append(columns(level))
            differences.append(columns(paired))
            for name, difference in paired.items():
                differences[-1][f"{name}_unpaired_stderr"] = hypot(level[name].stderr, levels[0][f"{name}_stderr"])
                differences[-1][f"{name}_significant"] = is_significant(difference, self.replications)
        index = pd.Index(list(results), name="scenario", dtype=str)
        self.table = pd.DataFrame(levels, index)
        self.differences = pd.DataFrame(differences, index).iloc[1:]
        spending, eens = (self.table[name].to_numpy()[:, None] for name in ("spending", "eens_mwh"))
        beaten = (spending >= spending.T) & (eens >= eens.T) & ((spending > spending.T) | (eens > eens.T))
        #: Whether no other scenario has both lower spending and lower EENS.
        self.table["on_front"] = ~beaten.any(axis=1)
        self._front = index[self.table["on_front"]].tolist()

    @property
    def labels(self) -> dict[str, str]:
        """The figures worth showing, with their titles."""
        shown = {name: label for name, label in MAIN.items() if self.table[name].notna().any()}
        money = {"spending": "Spending /yr", "total_cost": "Total cost /yr"}
        if any(len(result.years) > 1 for result in self.results.values()):
            money["present_value"] = "Present value"
        return shown | {name: label for name, label in money.items() if self.table[name].any()}

    def _difference_rows(self) -> list[list[str]]:
        rows = cells_of(self.differences, self.labels)
        for cells, (_, row) in zip(rows[1:], self.differences.iterrows(), strict=True):
            for column, name in enumerate(self.labels, 1):
                if not row[f"{name}_significant"]:
                    cells[column] += " (n.s.)"
        return rows

    def to_frame(self) -> pd.DataFrame:
        return self.table.join(self.differences.add_prefix("difference_"))

    def to_dict(self) -> dict[str, Any]:
        differences = json_rows(self.differences)
        for label, figures in differences.items():
            for name, entry in figures.items():
                unpaired, significant = self.differences.loc[label, [f"{name}_unpaired_stderr", f"{name}_significant"]]
                entry |= {
                    "unpaired_stderr": None if pd.isna(unpaired) else float(unpaired),
                    "significant": bool(significant),
                }
        about = {"replications": self.replications, "seed": next(iter(self.results.values())).seed}
        return about | {"scenarios": json_rows(self.table), "differences": differences, "front": self._front}

    def figures(self) -> dict[str, Figure]:
        from simrel.reporting.decisions import comparison_figures

        return comparison_figures(self.table, self.differences, self.labels)

    def __repr__(self) -> str:
        parts = [
            f"{self.replications:,} replications each, on common random numbers; ± is one standard error",
            aligned(cells_of(self.table, self.labels)),
        ]
        if len(self.differences):
            rows = self._difference_rows()
            parts += [f"Paired differences from {printable(self.table.index[0])}", aligned(rows)]
            if any("(n.s.)" in cell for row in rows for cell in row[1:]):
                parts.append("n.s.: not significant at the 5% level; it may be chance")
        if self.table["spending"].any():
            parts.append(printable(f"On the front of spending against EENS: {'; '.join(self._front)}"))
        return "\n\n".join(parts)


def compare(scenarios: Mapping[str, Source] | Sequence[Source], **options: Any) -> Comparison:
    """Run the first scenario to its stopping rule, and the others on the same seed and replications.

    The options are those of `run`.
    """
    settings, options = split(options)
    ready: dict[str, Scenario] = {}
    for label, source in scenarios.items() if isinstance(scenarios, Mapping) else ((None, item) for item in scenarios):
        scenario = prepared(source, **settings)
        label = scenario.name if label is None else str(label)
        ready[f"{label} ({len(ready) + 1})" if label in ready else label] = scenario
    if not ready:
        raise InputError("there is nothing to compare")
    (label, scenario), *others = ready.items()
    first = run(scenario, **options)
    rest = {label: run_paired(scenario, first, **options) for label, scenario in others}
    return Comparison({label: first} | rest)


def sweep(scenario: Source, vary: Mapping[str, Iterable[Any]], **options: Any) -> Comparison:
    """Compare every combination of values, by dotted key: `{"spares.transformers.stock": [0, 1, 2]}`."""
    base, choices = prepared(scenario), {key: list(values) for key, values in vary.items()}
    if not choices or not 0 < prod(map(len, choices.values())) <= MOST_SETTINGS:
        raise InputError(f"expected keys to vary, with 1 to {MOST_SETTINGS} combinations of values")
    if fixed := [key for key in choices if key in ("run.seed", "run.replications", "run.cov")]:
        raise InputError(f"cannot vary {fixed[0]}: all settings run on the same seed and replications")
    ends = [key.rpartition(".")[2] for key in choices]
    titles = ends if len(set(ends)) == len(ends) else list(choices)
    scenarios = {}
    for values in product(*choices.values()):
        texts = (getattr(value, "text", value) for value in values)
        label = ", ".join(f"{title}={text}" for title, text in zip(titles, texts, strict=True))
        scenarios[label] = load(base, dict(zip(choices, values, strict=True)))
    return compare(scenarios, **options)
