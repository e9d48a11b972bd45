"""Capacity credit: the effective load-carrying capability (ELCC) of an addition to the system."""

from collections.abc import Mapping
from math import inf, log
from typing import Any

from simrel.core.errors import InputError, SimulationError
from simrel.inputs.scenario import Scenario
from simrel.planning.comparison import split
from simrel.results.estimate import Estimate
from simrel.study.runner import Source, Study, prepared

_MOST_STEPS = 30


def _with_row(base: Scenario, row: Mapping[str, Any]) -> Scenario:
    row = {"name": "added"} | dict(row)
    if "bus" not in row and (base.network == "copperplate" or len(base.system.buses) == 1):
        row["bus"] = base.system.buses[0]["bus"]
    rule = {key: row.pop(key) for key in ("availability", "wind") if key in row}
    larger = base.set({"system.add": {"storage" if "power_mw" in row else "generators": [row]}})
    return larger.with_rule(select={"name": row["name"]}, **rule) if rule else larger


def _nameplate_mw(scenario: Scenario) -> float:
    system = scenario.system
    return sum(row["capacity_mw"] for row in system.generators) + sum(row["power_mw"] for row in system.storage)


def capacity_credit(scenario: Source, addition: Source | Mapping[str, Any], **options: Any) -> Estimate:
    """The MW by which the load can rise in every hour, with the addition, for the same EENS as without it.

    The addition is a row of `generators` (which may have `availability` or `wind`) or of `storage`, or
    a whole scenario that has it. The error is that of the paired difference in EENS over its slope.
    """
    settings, options = split(options)
    base = prepared(scenario, **settings)
    larger = prepared(_with_row(base, addition) if isinstance(addition, Mapping) else addition, **settings)
    added_mw = abs(_nameplate_mw(larger) - _nameplate_mw(base))
    study = Study([base, larger.set({"load.add_mw": larger.load.add_mw + added_mw / 2})], **options)
    first = study.run_changed(0, base)
    if not (target := first["eens_mwh"].mean) > 0:
        raise InputError("no shortfall was seen without the addition, so there is no EENS to match")
    size_mw = added_mw or 0.01 * float(first.buses["peak_load_mw"].sum())
    low, high, mw, before = -inf, inf, size_mw, None
    for _ in range(_MOST_STEPS):
        result = study.run_changed(1, larger.set({"load.add_mw": larger.load.add_mw + mw}), first)
        eens = result["eens_mwh"].mean
        low, high = (low, mw) if eens > target else (mw, high)
        # On a copperplate one more MW is one more MWh in each short hour. Storage makes it more, and shortfalls
        # at a few buses make it less, so that is only the guess until two runs show the slope.
        seen = eens * log(eens / before[1]) / (mw - before[0]) if before and eens > 0 and before[1] > 0 else 0.0
        slope = seen if seen > 0 else result["lole_h"].mean
        step = -log(eens / target) * eens / slope if eens > 0 and slope > 0 else inf
        difference = Estimate.of(result.per_replication("eens_mwh") - first.per_replication("eens_mwh"))
        error = difference.stderr / (slope or inf)
        if abs(step) < 1e-4 * size_mw or (before and abs(step) < 0.05 * error) or high - low < 1e-4 * size_mw:
            return Estimate(min(max(mw + step, low), high), error)
        before = mw, eens
        if low < mw + step < high:
            mw += step
        else:
            mw = (low + high) / 2 if high < inf else mw + 2 * max(abs(mw), size_mw)
    raise SimulationError(f"the capacity credit did not settle; it lies between {low:.4g} and {high:.4g} MW")
