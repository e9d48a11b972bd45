"""A result as text for a terminal."""

from collections.abc import Mapping

import pandas as pd

from simrel.core.text import aligned, printable
from simrel.reporting.causes import bottleneck_rows, cause_rows, component_rows, kind_rows
from simrel.results.estimate import Estimate
from simrel.results.findings import Findings
from simrel.results.tables import LABELS
from simrel.results.tally import COSTS

MAIN = {name: " ".join(LABELS[name]).strip() for name in ("lole_h", "eens_mwh", "lolf")}
HOURLY = {"lolp": "LOLP", "eens_mwh": "EENS MWh", "lolf": "LOLF"}
_MOST_BUSES = 8


NOT_SIGNIFICANT = "n.s.: not significant at the 5% level; it may be chance."


def cells_of(frame: pd.DataFrame, labels: Mapping[str, str], marked: bool = False) -> list[list[str]]:
    """A header and a row for each of the table's, with estimates in place of their two columns.

    If they are `marked`, those that are not significant say so.
    """

    def cell(row: pd.Series, key: str) -> str:
        doubtful = marked and not row[f"{key}_significant"] and row[f"{key}_stderr"] != 0
        return str(Estimate(row[key], row[f"{key}_stderr"])) + " (n.s.)" * bool(doubtful)

    rows = [[str(name), *(cell(row, key) for key in labels)] for name, row in frame.iterrows()]
    return [[str(frame.index.name or "").capitalize(), *labels.values()], *rows]


def index_rows(result: Findings) -> list[tuple[str, Estimate, str]]:
    return [
        (label, result[name], unit.replace("/yr", "") if result.short_term else unit)
        for name, (label, unit) in LABELS.items()
        if name in result.indices.index  # a stored result may be older than an index
    ]


def verdict(result: Findings) -> str:
    """Whether the standard is met, in one sentence."""
    if result.verdict is None:
        return ""
    parts = []
    for row in result.standard.itertuples():
        label, unit = LABELS[row.Index]
        parts.append(f"{label} is {Estimate(row.mean, row.stderr)} {unit}, against a limit of {row.limit:g}")
    return f"The standard is {result.verdict}: {'; '.join(parts)}."


def use_rows(result: Findings) -> list[list[str]]:
    """What each store and demand response gave."""
    if "used_mwh" not in result.components:
        return []
    used = result.components[result.components["kind"].isin(["storage", "demand_response"])]
    per = "" if result.short_term else "/yr"
    labels = {"used_mwh": f"Gave, MWh{per}", "used_h": f"In use, h{per}"}
    return cells_of(used.nlargest(_MOST_BUSES, "used_mwh").rename_axis("resource"), labels)


def hourly_rows(result: Findings) -> list[list[str]]:
    """Hour by hour, then the mean over the hours and the spread between them."""
    hours, labels, totals = result.hours, dict(HOURLY), list(MAIN)
    if "constant_lolp" in hours:
        labels |= {f"constant_{name}": f"Constant-rate {label}" for name, label in HOURLY.items()}
        totals += [f"constant_{name}" for name in MAIN]
    # The hours of a replication are correlated, so the mean takes its error from the totals.
    means = [Estimate(*(part / len(hours) for part in result[name])) for name in totals]
    spreads = [f"{hours[name].std(ddof=0):.2g}" for name in labels]
    return [*cells_of(hours, labels), ["mean", *map(str, means)], ["spread (sd)", *spreads]]


def headline(result: Findings) -> str:
    years, hours = len(result.years), len(result.hours)
    count = "1 replication" if result.replications == 1 else f"{result.replications:,} replications"
    length = f"{years} × {hours} h" if years > 1 else f"{hours} h"
    how = f"{result.method}, {result.estimator} estimator".replace("_", " ")
    return f"{count} of {length}, seed {result.seed}, {how}"


def summary(result: Findings) -> str:
    parts = [f"{printable(result.name)}\n{headline(result)}; ± is one standard error", aligned(index_rows(result))]
    parts.append(verdict(result))
    if len(result.years) > 1:
        cost = {"total_cost": "Total cost"} if result["total_cost"].mean else {}
        parts.append(aligned(cells_of(result.years, MAIN | cost)))
    if result.short_term and len(result.hours) <= 168:
        parts.append(aligned(hourly_rows(result)))
    why = cause_rows(result, 5), kind_rows(result), component_rows(result, 4), bottleneck_rows(result, 3)
    parts += (aligned(rows) for rows in why if rows)
    parts += (aligned(rows) for rows in [use_rows(result)] if rows)
    parts += (
        _places(result, result.areas),
        _places(result, result.buses),
        _costs(result),
        _metrics(result),
        "\n".join(result.messages),
    )
    return "\n\n".join(filter(None, parts))


def _places(result: Findings, places: pd.DataFrame) -> str:
    if len(places) < 2 or not places["eens_mwh"].any():
        return ""
    cut = places[places["eens_mwh"] > 0].sort_values("eens_mwh", ascending=False, kind="stable")
    labels = {key: LABELS[key][0] for key in MAIN} if result.short_term else MAIN
    text = aligned(cells_of(cut.head(_MOST_BUSES), labels))
    if len(cut) > _MOST_BUSES:
        text += f"\n  and {len(cut) - _MOST_BUSES} more; --json and --out give them all"
    return text


def _costs(result: Findings) -> str:
    labels = {name: name.removesuffix("_cost") for name in (*COSTS, "total_cost")}
    if len(result.years) > 1:
        labels["present_value"] = "present value of all years"
        if result.costs["mean"].get("residual_value"):
            labels |= {"residual_value": "less the value left at the end", "net_present_cost": "net present cost"}
    rows = [(label, result[name]) for name, label in labels.items() if result.costs["mean"].get(name)]
    return aligned([("Cost", "in the study" if result.short_term else "per year"), *rows]) if rows else ""


def _metrics(result: Findings) -> str:
    rows = [(name, Estimate(*pair)) for name, *pair in result.metrics.itertuples()]
    return aligned([("Metric", "in the study" if result.short_term else "per year"), *rows]) if rows else ""
