"""The DC-OPF, stated once in PuLP.

A state of the grid changes only the variables' bounds, and a question changes only their costs.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import pulp

from simrel.core.arrays import Array
from simrel.grid.network import Network


class Columns(NamedTuple):
    """Where each group of variables lies."""

    output: slice
    served: slice
    angle: slice
    flow: slice
    #: On each flow equation: fixed at the phase shift, and freed when the branch is out.
    slack: slice
    forward: slice
    back: slice
    discharge: slice
    charge: slice
    #: For sharing fairly: x_bus = weight_bus · level + gap_bus, where x is `served` or `output`.
    gap: slice
    level: slice

    @classmethod
    def of(cls, network: Network) -> "Columns":
        buses, stores = len(network.buses), len(network.store_bus)
        angles, branches, links = buses, len(network.ends), len(network.link_ends)
        if network.copperplate:
            angles = branches = links = 0
        sizes = buses, buses, angles, branches, branches, links, links, stores, stores, buses, 1
        return cls(*(slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)))


def formulate(network: Network, levelled: str, weights: Array) -> tuple[Any, list[Any]]:
    """The problem and its variables. Its first rows are those of the gaps."""
    problem, columns = pulp.LpProblem("dc_opf", pulp.LpMinimize), Columns.of(network)
    groups = {
        name: [problem.add_variable(f"{name}_{k}", 0, 0) for k in range(where.stop - where.start)]
        for name, where in columns._asdict().items()
    }
    output, served, angle, flow, slack, forward, back, discharge, charge, gap, (level,) = groups.values()
    for bus, weight in enumerate(weights.tolist()):
        problem += groups[levelled][bus] == weight * level + gap[bus]
    surplus = [output[bus] - served[bus] for bus in range(len(network.buses))]
    for k, bus in enumerate(network.store_bus.tolist()):
        surplus[bus] += discharge[k] - charge[k]
    if network.copperplate:
        surplus = [pulp.lpSum(surplus)]
    else:
        for k, (a, b) in enumerate(network.ends.tolist()):
            scale = network.equation_scale.item(k)
            problem += scale * network.reactance.item(k) * flow[k] == scale * (angle[a] - angle[b] - slack[k])
            surplus[a] -= flow[k]
            surplus[b] += flow[k]
        for k, (a, b) in enumerate(network.link_ends.tolist()):
            surplus[a] -= forward[k] - back[k]
            surplus[b] += forward[k] - back[k]
    for balance in surplus:
        problem += balance == 0
    return problem, [variable for group in groups.values() for variable in group]
