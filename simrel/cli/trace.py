"""`simrel trace`."""

import json
from math import inf
from pathlib import Path
from typing import Annotated, Any

import typer

import simrel
from simrel.cli.console import progress_bar, refuse_to_replace, say, show, write
from simrel.cli.options import Json, Overwrite, RunOptions


def trace(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A scenario, or a stored result.", show_default=False)
    ],
    study: RunOptions,
    replication: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Which one, from 0 (the default).")
    ] = None,
    worst: Annotated[bool, typer.Option("--worst", help="The one with the most unserved energy.")] = False,
    component: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only these; globs too.")] = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="state, decision, note, spare, crew, shortfall, line, ...")
    ] = None,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="Only events from this time or date.")] = "0",
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Only events up to this time.")] = None,
    explain: Annotated[str | None, typer.Option(metavar="TIME", help="Explain the state at this time instead.")] = None,
    cause: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Explain the example hour of this cause instead.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the events as .parquet or .csv.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Replay one replication, list its events and explain its deepest shortfall."""
    from simrel.core.dates import when
    from simrel.core.files import write_table
    from simrel.core.text import json_records

    if worst and replication is not None:
        raise simrel.InputError("choose --replication or --worst, not both")
    if cause is not None:
        if worst or replication is not None or explain or out or component or kind:
            raise simrel.InputError("--cause explains one hour, so it takes no replication, time, filter or --out")
        show(_source(scenario, study, True).explain(cause), as_json)
        return
    refuse_to_replace(overwrite, out)
    times = when(start), inf if end is None else when(end)
    replayed = simrel.replay(_source(scenario, study, worst), None if worst else replication or 0)
    events = replayed.select(component or (), kind or (), *times)
    explanation = None
    if explain or len(replayed.shortfalls):
        explanation = replayed.explain(explain or None)
    if out:
        write_table(events, out)
        say(f"Wrote {len(events)} events to {out}")
    if as_json:
        tables = {"shortfalls": json_records(replayed.shortfalls), "events": json_records(events)}
        about = {
            "replication": replayed.replication,
            "indices": replayed.indices,
            "messages": replayed.messages,
            "explanation": explanation and explanation.to_dict(),
        }
        write(json.dumps(about | tables, indent=1))
        return
    parts = [] if out or explain else [_events(events)]
    parts.append(str(replayed))
    if explanation and not explain:
        parts.append(_shortfalls(replayed.shortfalls))
    parts.append(str(explanation or "There is no shortfall."))
    write("\n\n".join(parts))


def _source(name: str, study: RunOptions, needs_result: bool) -> Any:
    from simrel.inputs.loading import SUMMARY, bundled

    if name not in bundled() and Path(name, SUMMARY).is_file() and not study.values:
        return simrel.load_result(name)
    scenario = study.scenario(name)
    if not needs_result:
        return scenario
    with progress_bar() as progress:
        return simrel.run(scenario, **study.options(progress))


def _events(events: Any) -> str:

    def figure(value: float, form: str) -> str:
        return "" if value != value else format(value, form)

    rows = (
        (f"{e.time_h:9.2f}", e.kind, e.component, e.state, figure(e.mw, ".5g"), figure(e.virtual_age_h, ".0f"), e.cause)
        for e in events.itertuples()
    )
    return _with_dates(
        [("     Hour", "Kind", "Component", "State", "MW", "Virtual age", "Cause"), *rows], events.get("date")
    )


def _with_dates(rows: list[Any], dates: Any) -> str:
    from simrel.core.text import aligned

    if dates is None:
        return aligned(rows)
    return aligned((date, *row) for date, row in zip(["Date", *dates.dt.strftime("%Y-%m-%d %H:%M")], rows, strict=True))


def _shortfalls(shortfalls: Any) -> str:

    largest = shortfalls.nlargest(10, "energy_mwh").sort_index()
    rows = (
        (f"{s.start_h:.2f}", f"{s.end_h:.2f}", f"{s.peak_mw:.4g}", f"{s.energy_mwh:,.2f}") for s in largest.itertuples()
    )
    more = f"\n  and {len(shortfalls) - len(largest)} smaller" if len(shortfalls) > len(largest) else ""
    return _with_dates([("Shortfall from", "To", "Peak MW", "MWh"), *rows], largest.get("start")) + more
