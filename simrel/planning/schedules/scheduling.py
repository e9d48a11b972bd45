"""Which assets to replace or refurbish in which year, and how many spares to hold."""

from math import inf
from typing import Any

import numpy as np

from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.inputs.loading import Source, prepared
from simrel.inputs.model.model import Model
from simrel.inputs.scenario import DEFAULT_COV, Run, Scenario
from simrel.outages.cut_finder import CUT_MW, SHORT
from simrel.outages.independence import without_obstacles
from simrel.outages.sources import Unforeseen
from simrel.planning.comparison import Comparison, with_options
from simrel.planning.rules import chosen
from simrel.planning.schedules.plan import Fleet, Plan, prices_of
from simrel.planning.schedules.programme import Choice, Programme
from simrel.planning.schedules.schedule import OLDEST_FIRST, PLAN, RUN_TO_FAILURE, Schedule
from simrel.simulation.engine import Engine, reproducible_arithmetic
from simrel.study.gathering import name_step
from simrel.study.paired_runs import run_each
from simrel.study.runner import Study
from simrel.study.what_if.reweighing import can_reweigh, saved_by_changes
from simrel.study.what_if.savings import Savings

#: Unless the scenario has a stopping rule of its own, each plan is simulated for about so many failures, in between
#: so many replications. Its spending is then known to a few percent.
_FAILURES, _LEAST, _MOST = 2e5, 120, 300
#: If each action needs a run of its own, those have so many replications at least.
_LEAST_FOR_AN_ACTION = 20


def schedule_replacements(
    scenario: Source,
    budget: float | None = None,
    select: dict[str, Any] | None = None,
    *,
    meet_standard: bool = False,
    **options: Any,
) -> Schedule:
    """The plan with the least net present cost, unserved energy included, within a yearly `budget`.

    By default the budget is the scenario's `economics.budget_per_year`. The candidates are the selected components that
    have a `replacement` with a cost, or a `refurbishment`, and no policy of their own for it. With `meet_standard`,
    the plan is to meet the scenario's standard in every year.
    """
    base, options = with_options(scenario, options)
    if budget is not None and not budget >= 0:
        raise InputError(f"expected a budget of 0 or more, got {budget:g}")
    budget = next(it for it in (budget, base.economics.budget_per_year, inf) if it is not None)
    if base.run.method != "sequential":
        raise InputError("a schedule needs the sequential method, since state sampling has no chronology")
    if meet_standard and base.standard is None:
        raise InputError("the scenario has no `standard` to meet; give one such as {lole_h: 2.4}")
    model = Model.of(base)
    candidates = [index for index in chosen(model, select) if prices_of(model.assets[index])]
    if not candidates:
        raise InputError(
            "there is nothing to schedule: no selected component ages, has a `refurbishment` or else a `replacement` "
            "and `costs.replacement`, and is without a replacement policy of its own"
        )
    fleet = Fleet(model, candidates, budget, has_risk=meet_standard or bool(model.cost_per_mwh.any()))
    choice, left_out = _chosen(fleet, _limits(model, options) if meet_standard else None, options)
    run = _run_of_each_plan(model, meet_standard)
    plans = {RUN_TO_FAILURE: fleet.as_it_is, OLDEST_FIRST: fleet.oldest_first(), PLAN: choice.plan}
    scenarios = {name: fleet.carried_out(plan).replace(run=run) for name, plan in plans.items()}
    comparison = Comparison(dict(run_each(scenarios, options, with_causes=False)))
    lost = _without_each_action(fleet, choice.plan, comparison.replications, options)
    return Schedule(fleet, choice, comparison, lost, meet_standard, left_out)


def _run_of_each_plan(model: Model, meet_standard: bool) -> Run:
    """A standard needs every year to be sharp, and so a run that goes on until they are."""
    run = model.scenario.run
    if run.cov or run.replications:
        return run
    failures = sum(model.calendar.horizon_h / asset.rough_cycle_h for asset in model.assets)
    count = max(int(np.clip(_FAILURES / max(failures, 1.0), _LEAST, _MOST)), run.min_replications)
    if meet_standard:
        return run.replace(cov=DEFAULT_COV, min_replications=count, replications=4 * count)
    return run.replace(replications=count)


def _chosen(fleet: Fleet, limits: Array | None, options: dict[str, Any]) -> tuple[Choice, list[str]]:
    """The choice needs groups that can be simulated apart. It also gives the classes that it had to leave out."""

    def without(all_scripts: bool) -> tuple[Choice, list[str]]:
        scenario, left_out = without_obstacles(fleet.model, all_scripts)
        guide = Fleet(Model.of(scenario), fleet.candidates, fleet.budget, fleet.has_risk)
        with reproducible_arithmetic():
            return Programme(guide, limits, options.get("progress")).best(), left_out

    try:
        return without(all_scripts=False)
    except Unforeseen:
        return without(all_scripts=True)


def _limits(model: Model, options: dict[str, Any]) -> Array:
    """[year, column of a `CutFinder`]. Other indices keep their present proportion to LOLE or EENS."""
    assert model.scenario.standard is not None
    limits = np.full((model.calendar.years, 3), inf)
    for index, limit in model.scenario.standard.arguments().items():
        column = CUT_MW if index in ("eens_mwh", "neue_ppm", "system_minutes", "ait_min") else SHORT
        if index == "neue_ppm":
            limit = limit * 1e-6 * model.demand.expected_mwh.sum(axis=1)
        elif index == "caidi_h":
            raise InputError("a plan cannot be held to a limit on caidi_h, which may rise as the risk falls")
        elif index not in ("eens_mwh", "lole_h"):
            result = Study([model.scenario], **options).run(0, with_causes=False)
            level = result["eens_mwh" if column == CUT_MW else "lole_h"].mean
            limit = limit * level / result[index].mean if result[index].mean else inf
        limits[:, column] = np.minimum(limits[:, column], limit)
    return limits


def _without_each_action(fleet: Fleet, plan: Plan, replications: int, options: dict[str, Any]) -> list[Savings]:
    """For each of the plan's `jobs`: what leaving it out would save, which is mostly below 0."""
    if not plan.jobs:
        return []
    name_step(options.get("progress"), "Finding the risk that each action avoids")
    scenario: Scenario = fleet.carried_out(plan)
    if not can_reweigh(Engine(scenario), options.get("exhaustive", False)):
        replications = min(max(3 * replications // len(plan.jobs), _LEAST_FOR_AN_ACTION), replications)
    scenario = prepared(scenario, replications=replications)
    changes = {
        f"{fleet.model.assets[index].name} in year {action.year + 1}": fleet.change(plan.work, index, without=action)
        for index, action in plan.jobs
    }
    return list(saved_by_changes(Engine(scenario), changes, options).values())
