"""What each of some variants saves beside a scenario, as independent estimates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simrel.core.arrays import Array
from simrel.inputs.scenario import Scenario
from simrel.results.estimate import Estimate
from simrel.results.tally import COSTS
from simrel.study.paired_runs import run_each
from simrel.study.result import Result

#: The columns of a saving. The first three are per year, and the next is the present value of the third. Then come
#: the spending per year, its present value, and that less the value left at the end.
LOLE, EENS, UNSERVED, PRESENT_UNSERVED, SPENDING, PRESENT_SPENDING, NET_SPENDING = range(7)
COLUMNS = 7


class Savings(NamedTuple):
    #: [independent estimate, column]
    values: Array
    #: How many replications they stand for.
    replications: int


def largest(savings: Array) -> Estimate:
    """The most EENS that a variant saves, from [estimate, variant, column]."""
    return Estimate.of(savings[:, savings[..., EENS].mean(axis=0).argmax(), EENS])


def by_paired_runs(
    base: Scenario, variants: Mapping[str, Scenario], options: dict[str, Any], with_costs: bool = False
) -> dict[str, Savings]:
    """From a run of each, on the same draws. Without costs those columns mean nothing, and the runs are quicker."""
    runs = run_each({"": base, **variants}, options, with_causes=False, risk_only=not with_costs)
    _, first = next(runs)
    return {name: Savings(_figures(first) - _figures(result), first.replications) for name, result in runs}


def _figures(result: Result) -> Array:
    """[estimate, column]"""
    yearly = result.estimates if len(result.estimates) else result.samples
    years = len(result.years)
    discounts = (1 + result.scenario.economics.discount_rate) ** -np.arange(years, dtype=float)
    present_unserved = yearly["unserved_cost"].to_numpy().reshape(-1, years) @ discounts
    risk = map(result.per_replication, ("lole_h", "eens_mwh", "unserved_cost"))
    spending = sum(map(result.per_replication, COSTS[:-1]))
    present, net = (result.per_replication(name) - present_unserved for name in ("present_value", "net_present_cost"))
    return np.column_stack([*risk, present_unserved, spending, present, net])
