"""The page that `simrel report` writes."""

import os

from simrel.reporting.causes import blame, bottleneck_rows, cause_rows, kind_rows
from simrel.reporting.figures import figures_of
from simrel.reporting.page import plot, section, table, write_page
from simrel.reporting.summary import MAIN, cells_of, headline, hourly_rows, index_rows
from simrel.results.estimate import Estimate, interval_factor
from simrel.results.findings import Findings
from simrel.simulation.trace import Trace

_MOST_ROWS = 15
_COMPONENTS = {
    "availability": "Availability",
    "failures": "Failures",
    "replacements": "Replacements",
    "maintenance_actions": "Actions",
    "involved_mwh": "EENS while out, MWh",
    "caused_mwh": "EENS caused, MWh",
}


def _interval(estimate: Estimate, factor: float) -> str:
    if not estimate.stderr > 0:
        return ""
    ends = (Estimate(max(estimate.mean + sign * factor * estimate.stderr, 0.0), estimate.stderr) for sign in (-1, 1))
    return " to ".join(str(end).partition(" ")[0] for end in ends)


def _indices(result: Findings) -> str:
    rows = [
        (f"{name}, {unit}" if unit else name, estimate, _interval(estimate, result.interval_factor))
        for name, estimate, unit in index_rows(result)
    ]
    return table([("Index", "Estimate", "95% interval"), *rows])


def _metrics(result: Findings) -> str:
    estimates = {name: Estimate(*pair) for name, *pair in result.metrics.itertuples()}
    rows = [
        (name, value, _interval(value, interval_factor(result.replications)) if value.mean > 0 else "")
        for name, value in estimates.items()
    ]
    return table([("Metric", "Estimate", "95% interval"), *rows])


def _components(result: Findings) -> str:
    worst = result.components.sort_values([blame(result), "outage_h"], ascending=False).head(_MOST_ROWS)
    return table(cells_of(worst, {name: title for name, title in _COMPONENTS.items() if name in worst}))


def _why(result: Findings) -> list[str]:
    parts = (
        ("Causes", "Minimal sets of outages that cut load.", cause_rows(result, 8)),
        ("Kinds of shortfall", "What a copperplate would cut, what islands add, and the rest.", kind_rows(result)),
        ("Bottlenecks", "The branches whose ratings add to the risk.", bottleneck_rows(result, 8)),
    )
    return [section(title, caption, table(rows)) for title, caption, rows in parts if rows]


def write_report(result: Findings, trace: Trace | None, remarks: list[str], file: str | os.PathLike[str]) -> None:
    figures = figures_of(result, trace)
    per = "Over the study" if result.short_term else "Per year"
    sections = [section("Indices", "± is one standard error.", _indices(result)), *_why(result)]
    sections += [plot(name, made) for name, made in figures.items() if not made.layout.meta["wide"]]
    buses = result.buses.nlargest(10, "eens_mwh")
    sections.append(section("Buses", "Those with the most EENS.", table(cells_of(buses, MAIN))))
    if len(result.metrics):
        sections.append(section("Your metrics", f"{per}.", _metrics(result)))
    sections += [plot(name, made) for name, made in figures.items() if made.layout.meta["wide"]]
    if result.short_term and len(result.hours) <= 168:
        caption = "Numbered from the start of the load profile."
        sections.append(section("The hours", caption, table(hourly_rows(result)), wide=True))
    caption = f"{per}, for those that matter most to the risk."
    sections.append(section("Components", caption, _components(result), wide=True))
    about = f"{headline(result)}; simrel {result.version}"
    write_page(file, result.name, about, sections, [*result.messages, *remarks])
