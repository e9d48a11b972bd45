"""The DC-OPF's answer with storage, for many states at once and mostly without an LP.

The relaxed problem bounds each of the LP's objectives in turn: the cuts, then the discharge, then the charge.
A dispatch that reaches all three bounds within the ratings is therefore the LP's own.
"""

import numpy as np

from simrel.core.arrays import Array
from simrel.grid.network import NO_LOSS_MW
from simrel.grid.opf.curtailment import Dispatch, StoreLimits
from simrel.grid.screening.evaluator import StateEvaluator

_SAME_MW = NO_LOSS_MW / 10


def _in_order(total_mw: Array, limits_mw: Array) -> Array:
    """Shares each row's total among the stores so that the first does the most."""
    return np.clip(total_mw[:, None] - (limits_mw.cumsum(axis=1) - limits_mw), 0.0, limits_mw)


def dispatch_many(evaluator: StateEvaluator, shares: Array, load_mw: Array, stores: StoreLimits) -> Dispatch:
    """A row of cuts, and of what the stores give or take, for each state."""
    network, relaxation = evaluator.network, evaluator.relaxation
    cut_mw, proved = relaxation.curtailment(shares, load_mw)
    discharge_mw = np.zeros_like(stores.discharge_mw)
    if len(rows := (cut_mw.max(axis=1) > NO_LOSS_MW).nonzero()[0]):
        state, limits_mw = (shares[rows], load_mw[rows]), stores.discharge_mw[rows]
        least_mw, least_proved = relaxation.curtailment(*state, limits_mw)
        saved_mw = (cut_mw[rows] - least_mw).sum(axis=1)
        discharge_mw[rows] = _in_order(np.where(saved_mw > _SAME_MW, saved_mw, 0.0), limits_mw)
        cut_mw[rows], delivered = relaxation.curtailment(*state, discharge_mw[rows])
        proved[rows] &= least_proved & delivered & (np.abs(cut_mw[rows] - least_mw).max(axis=1) < _SAME_MW)
    supply, demand = network.balance(shares, load_mw)
    spare_mw = (supply - demand + cut_mw).sum(axis=1) + discharge_mw.sum(axis=1)
    charge_mw = _in_order(np.where(spare_mw > _SAME_MW, spare_mw, 0.0), stores.charge_mw)
    if len(rows := (proved & charge_mw.any(axis=1)).nonzero()[0]):
        charging_mw = load_mw[rows] - cut_mw[rows] + network.at_stores(charge_mw[rows])
        left_mw, delivered = relaxation.curtailment(shares[rows], charging_mw, discharge_mw[rows])
        proved[rows] = delivered & (left_mw.max(axis=1) < _SAME_MW)
    cut_mw, storage_mw = np.where(cut_mw > NO_LOSS_MW, cut_mw, 0.0), discharge_mw - charge_mw
    for row in (~proved).nonzero()[0].tolist():
        limits = StoreLimits(stores.discharge_mw[row], stores.charge_mw[row])
        cut_mw[row], storage_mw[row] = evaluator.dispatch(shares[row], load_mw[row], limits)
    return Dispatch(cut_mw, storage_mw)
