"""`simrel compare`, `sweep` and `plan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import simrel
from simrel.cli.console import command, deliver, progress_bar, write
from simrel.cli.options import Json, Overwrite, RunOptions, ScenarioName, TableFolder, Vary, assignment

plan = typer.Typer(
    help="Decide what to replace, how many spares to hold, and what new capacity is worth.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def compare(
    scenarios: Annotated[
        list[str], typer.Argument(metavar="A B...", help="The first is the baseline.", show_default=False)
    ],
    study: RunOptions,
    out: TableFolder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare scenarios on common random numbers."""
    if len(scenarios) < 2:
        raise simrel.InputError("compare needs two or more scenarios")
    loaded = [study.scenario(name) for name in scenarios]
    deliver("Comparison", lambda bar: simrel.compare(loaded, **study.options(bar)), as_json, out, overwrite)


def sweep(
    scenario: ScenarioName,
    vary: Vary,
    study: RunOptions,
    out: TableFolder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare every combination of some settings."""
    _sweep(study.scenario(scenario), vary, study, out, overwrite, as_json)


def _sweep(
    loaded: "simrel.Scenario", vary: list[str], study: RunOptions, out: Path | None, overwrite: bool, as_json: bool
) -> None:
    values = dict(assignment(text, "--vary", listed=True) for text in vary)
    if len(values) < len(vary):
        raise simrel.InputError("a key is given to --vary twice; put all its values between commas")
    deliver(loaded.name, lambda bar: simrel.sweep(loaded, values, **study.options(bar)), as_json, out, overwrite)


@plan.command()
@command
def replace(
    scenario: ScenarioName,
    study: RunOptions,
    select: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=V1,V2", help="Only these: kind=transformer")
    ] = None,
    out: TableFolder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Rank components by the EENS and cost that renewing each would save."""
    loaded = study.scenario(scenario)
    selection = {key: values.split(",") for key, _, values in (text.partition("=") for text in select or ())}
    deliver(
        loaded.name, lambda bar: simrel.rank_renewals(loaded, selection, **study.options(bar)), as_json, out, overwrite
    )


@plan.command()
@command
def front(
    scenario: ScenarioName,
    vary: Vary,
    study: RunOptions,
    out: TableFolder = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the settings that no other beats on both spending and EENS."""
    loaded = study.scenario(scenario)
    if not _has_costs(loaded):
        raise simrel.InputError(
            "a front needs costs: give `costs` in a rule, an action's `cost`, or `holding_cost_per_year`"
        )
    _sweep(loaded, vary, study, out, overwrite, as_json)


def _has_costs(scenario: "simrel.Scenario") -> bool:
    for rule in scenario.components:
        if rule.costs:
            return True
        for policy in (*(rule.maintenance or ()), *(rule.policies or ())):
            if not policy.is_built_in() or any("cost" in key for key in policy.arguments()):
                return True
    return any(pool.holding_cost_per_year for pool in scenario.spares.values())


@plan.command()
@command
def elcc(
    scenario: ScenarioName,
    add: Annotated[
        str,
        typer.Option(
            metavar="ROW|SCENARIO",
            help="'{capacity_mw: 100, bus: 3, mttf_h: 1200, mttr_h: 50}', or a scenario with the addition.",
            show_default=False,
        ),
    ],
    study: RunOptions,
    as_json: Json = False,
) -> None:
    """Find the capacity credit of an added unit, renewable or store."""
    from simrel.results.estimate import as_json as estimate_as_json

    base = study.scenario(scenario)
    addition = assignment(f"row={add}", "--add")[1] if add.lstrip().startswith("{") else study.scenario(add)
    with progress_bar() as progress:
        credit = simrel.capacity_credit(base, addition, **study.options(progress))
    text = f"Capacity credit: {credit} MW of load in every hour, at equal EENS"
    write(json.dumps({"elcc_mw": estimate_as_json(*credit)}) if as_json else text)
