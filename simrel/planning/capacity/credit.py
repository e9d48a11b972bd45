"""Capacity credit: what an addition to the system is worth, as load carried (ELCC) or as firm capacity (EFC)."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from simrel.core.errors import InputError
from simrel.inputs.additions import with_rows
from simrel.inputs.loading import Source
from simrel.inputs.scenario import Scenario
from simrel.planning.capacity.risk_curve import Reading, RiskCurve, metric_called, with_more_load
from simrel.planning.capacity.search import load_at_target
from simrel.planning.capacity.sizing import Sizing, points_of
from simrel.planning.comparison import with_options
from simrel.results.estimate import Estimate
from simrel.results.tables import LABELS

Addition = Source | Mapping[str, Any]
#: Short runs may show next to no error. Their answer is no better than this share of the addition's MW all the same.
_LEAST_ROUGH_ERROR = 0.03


def capacity_credit(scenario: Source, addition: Addition, *, metric: str = "eens_mwh", **options: Any) -> Estimate:
    """The ELCC: the MW by which the load can rise in every hour, with the addition, for the same risk as without it.

    The addition is a row of `generators` (which may have `availability` or `wind`), of `storage` or of
    `demand_response`, or a whole scenario that has it.
    """
    return credit(scenario, addition, "elcc", metric, **options).mw


def equivalent_firm_capacity(
    scenario: Source, addition: Addition, *, metric: str = "eens_mwh", **options: Any
) -> Estimate:
    """The EFC: the MW that never fail, spread over the loads, which lower the risk as much as the addition."""
    return credit(scenario, addition, "efc", metric, **options).mw


def _nameplate_mw(scenario: Scenario) -> float:
    system = scenario.system
    stores = (*system.storage, *system.demand_response)
    return sum(row["capacity_mw"] for row in system.generators) + sum(row["power_mw"] for row in stores)


def credit(scenario: Source, addition: Addition, kind: str, metric: str, **options: Any) -> Sizing:
    """For the ELCC the system with the addition gets more load. For the EFC the system without it gets less."""
    base, how = with_options(scenario, options)
    metric = metric_called(metric)
    larger, _ = with_options(with_rows(base, [addition]) if isinstance(addition, Mapping) else addition, options)
    added_mw = abs(_nameplate_mw(larger) - _nameplate_mw(base))
    fixed, moved, sign, side = (base, larger, 1.0, "without") if kind == "elcc" else (larger, base, -1.0, "with")
    curve = RiskCurve([fixed, with_more_load(moved, sign * added_mw / 2)], metric, how)
    demand_mwh = curve.demand_mwh if kind == "efc" else 0.0  # firm capacity leaves the demand as it is
    target = curve.read(0, fixed, f"Step 1: the system {side} the addition").values
    if not target.mean() > 0:
        raise InputError(f"no shortfall was seen {side} the addition, so there is no {LABELS[metric][0]} to match")
    steps = count(2)
    what = "more load" if kind == "elcc" else "of firm capacity"

    def read(mw: float, rough: bool = False) -> Reading:
        step = f"Step {next(steps)}: {sign * mw:,.1f} MW {what}"
        return curve.read(1, with_more_load(moved, mw), step, demand_mwh, rough)

    size_mw = added_mw or 0.01 * sum(max(row.get("peak_load_mw", 0.0), 0.0) for row in base.system.buses) or 1.0
    found, search = load_at_target(curve, read, target, size_mw, sign * size_mw, _LEAST_ROUGH_ERROR * size_mw)
    mw = Estimate(sign * found.mean + 0.0, found.stderr)
    table = points_of([search], metric, sign)
    name, unit = ("Capacity credit", " of load in every hour") if kind == "elcc" else ("Equivalent firm capacity", "")
    answer = f"{name}: {mw} MW{unit}, at equal {LABELS[metric][0]}"
    quantity = "Load added, MW" if kind == "elcc" else "Firm capacity added, MW"
    title = f"{name}: {base.name}"
    return Sizing(mw, metric, search.goal, table, answer, quantity, curve.estimator, title, curve.per, f"{kind}_mw")
