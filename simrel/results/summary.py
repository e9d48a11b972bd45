"""A result as text for a terminal."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from simrel.results.estimator import Estimate
from simrel.results.result import Result
from simrel.results.tables import LABELS

MAIN = {name: " ".join(LABELS[name]).strip() for name in ("lole_h", "eens_mwh", "lolf")}
HOURLY = {"lolp": "LOLP", "eens_mwh": "EENS MWh", "lolf": "LOLF"}
_MOST_BUSES = 8


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a name cannot command the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of cells in columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def cells_of(frame: pd.DataFrame, labels: Mapping[str, str]) -> list[list[str]]:
    """A header and a row for each of the table's, with estimates in place of their two columns."""
    rows = [[str(frame.index.name or "").capitalize(), *labels.values()]]
    for name, row in frame.iterrows():
        rows.append([str(name), *(str(Estimate(row[key], row[f"{key}_stderr"])) for key in labels)])
    return rows


def index_rows(result: Result) -> list[tuple[str, Estimate, str]]:
    return [
        (label, result[name], unit.replace("/yr", "") if result.short_term else unit)
        for name, (label, unit) in LABELS.items()
    ]


def hourly_rows(result: Result) -> list[list[str]]:
    """Hour by hour, then the mean over the hours and the spread between them."""
    hours, labels, totals = result.hours, dict(HOURLY), list(MAIN)
    if "constant_lolp" in hours:
        labels |= {f"constant_{name}": f"Constant-rate {label}" for name, label in HOURLY.items()}
        totals += [f"constant_{name}" for name in MAIN]
    # The hours of a replication are correlated, so the mean takes its error from the totals.
    means = [Estimate(*(part / len(hours) for part in result[name])) for name in totals]
    spreads = [f"{hours[name].std(ddof=0):.2g}" for name in labels]
    return [*cells_of(hours, labels), ["mean", *map(str, means)], ["spread (sd)", *spreads]]


def headline(result: Result) -> str:
    years, hours = len(result.years), len(result.hours)
    length = f"{years} × {hours} h" if years > 1 else f"{hours} h"
    how = f"{result.method.replace('_', ' ')}, {result.estimator.replace('_', ' ')} estimator"
    return (
        f"{result.replications:,} replication{'s' * (result.replications > 1)} of {length}, seed {result.seed}, {how}"
    )


def summary(result: Result) -> str:
    parts = [f"{printable(result.name)}\n{headline(result)}; ± is one standard error", aligned(index_rows(result))]
    if len(result.years) > 1:
        parts.append(aligned(cells_of(result.years, MAIN | ({"cost": "Cost"} if result["total"].mean else {}))))
    if result.short_term and len(result.hours) <= 168:
        parts.append(aligned(hourly_rows(result)))
    cut = result.buses[result.buses["eens_mwh"] > 0].sort_values("eens_mwh", ascending=False, kind="stable")
    if len(result.buses) > 1 and len(cut):
        labels = {key: LABELS[key][0] if result.short_term else label for key, label in MAIN.items()}
        more = f"\n  and {len(cut) - _MOST_BUSES} more; --json and --out give them all" * (len(cut) > _MOST_BUSES)
        parts.append(aligned(cells_of(cut.head(_MOST_BUSES), labels)) + more)
    if costs := cost_rows(result):
        parts.append(aligned(costs))
    if len(result.metrics):
        parts.append(
            aligned([("Metric", "per year"), *((name, Estimate(*row)) for name, *row in result.metrics.itertuples())])
        )
    return "\n\n".join(parts + ["\n".join(result.messages)] * bool(result.messages))


def cost_rows(result: Result) -> list[tuple[str, str]]:
    costs = result.costs[result.costs["mean"] != 0]
    names = [name for name in costs.index if name != "present_value" or len(result.years) > 1]
    rows = [
        (name.replace("present_value", "present value of all years"), str(Estimate(*costs.loc[name]))) for name in names
    ]
    return [("Cost", "in the study" if result.short_term else "per year"), *rows] if rows else []
