"""Why load is being cut."""

from typing import NamedTuple

import numpy as np

from simrel.grid.monitor import GridState
from simrel.grid.network import NO_LOSS_MW


class Diagnosis(NamedTuple):
    """The curtailment by cause, in MW; the buses outside the largest island; the limits that bind."""

    causes_mw: dict[str, float]
    separated: list[str]
    binding: list[str]


def diagnose(present: GridState) -> Diagnosis:
    """Capacity is what a copperplate would cut, island what islands add to that, and congestion the rest."""
    evaluator, network = present.evaluator, present.evaluator.network
    supply, demand = network.balance(present.shares, present.load_mw)
    if present.stores:
        supply = supply + network.at_stores(present.stores.discharge_mw)
    total_mw = float(present.dispatch.cut_mw.sum())
    labels = np.zeros(len(network.buses), dtype=np.intp)
    if not network.copperplate:
        labels = evaluator.relaxation.power_flow.outage(present.shares[network.branches] == 0).islands.labels.copy()
        for a, b in network.link_ends[present.shares[network.links] > 0]:
            labels[labels == labels[a]] = labels[b]
    capacity_mw = min(max(float((demand - supply).sum()), 0.0), total_mw)
    islands_mw = min(float(np.maximum(np.bincount(labels, demand - supply), 0.0).sum()), total_mw)
    causes = {"capacity": capacity_mw, "island": islands_mw - capacity_mw, "congestion": total_mw - islands_mw}
    causes = {cause: mw for cause, mw in causes.items() if mw > NO_LOSS_MW / 10}
    binding = evaluator.warm.binding(present.shares, present.load_mw, present.stores) if "congestion" in causes else ()
    separated = np.flatnonzero(labels != np.bincount(labels).argmax())
    return Diagnosis(causes, [network.buses[bus] for bus in separated], [network.names[k] for k in binding])
