"""The page that `simrel report` writes."""

import os

from simrel.reporting.figures import figures_of
from simrel.reporting.page import Z95, plot, section, table, write_page
from simrel.results.estimator import Estimate
from simrel.results.result import Result
from simrel.results.summary import MAIN, cells_of, headline, hourly_rows, index_rows

_MOST_ROWS = 15
_COMPONENTS = {
    "availability": "Availability",
    "failures": "Failures",
    "replacements": "Replacements",
    "maintenance_actions": "Actions",
    "involved_mwh": "EENS while out, MWh",
}


def _interval(estimate: Estimate) -> str:
    if not estimate.stderr > 0:
        return ""
    ends = (Estimate(max(estimate.mean + sign * Z95 * estimate.stderr, 0.0), estimate.stderr) for sign in (-1, 1))
    return " to ".join(str(end).partition(" ")[0] for end in ends)


def write_report(result: Result, file: str | os.PathLike[str]) -> None:
    figures, missing = figures_of(result)
    per = "Over the study" if result.short_term else "Per year"
    rows = [
        (f"{name}, {unit}" if unit else name, estimate, _interval(estimate))
        for name, estimate, unit in index_rows(result)
    ]
    sections = [section("Indices", "± is one standard error.", table([("Index", "Estimate", "95% interval"), *rows]))]
    sections += [plot(name, made) for name, made in figures.items() if not made.layout.meta["wide"]]
    buses = result.buses.nlargest(10, "eens_mwh")
    sections.append(section("Buses", "Those with the most EENS.", table(cells_of(buses, MAIN))))
    if len(result.metrics):
        rows = [
            (name, Estimate(*pair), _interval(Estimate(*pair)) * (pair[0] > 0))
            for name, *pair in result.metrics.itertuples()
        ]
        sections.append(section("Your metrics", f"{per}.", table([("Metric", "Estimate", "95% interval"), *rows])))
    sections += [plot(name, made) for name, made in figures.items() if made.layout.meta["wide"]]
    if result.short_term and len(result.hours) <= 168:
        sections.append(
            section("The hours", "Numbered from the start of the load profile.", table(hourly_rows(result)), wide=True)
        )
    components = result.components.sort_values(["involved_mwh", "outage_h"], ascending=False).head(_MOST_ROWS)
    sections.append(
        section(
            "Components",
            f"{per}, for those most involved in shortfalls.",
            table(cells_of(components, _COMPONENTS)),
            wide=True,
        )
    )
    write_page(
        file, result.name, f"{headline(result)}; simrel {result.version}", sections, [*result.messages, *missing]
    )
