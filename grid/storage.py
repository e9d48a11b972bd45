"""The energy in the stores."""

from collections.abc import Callable, Iterator

import numpy as np

from simrel.core.arrays import Array
from simrel.core.quantities import INSTANT_H
from simrel.grid.network import Network
from simrel.grid.opf.curtailment import Dispatch, StoreLimits


class Storage:
    """Without foresight: discharge only to avoid curtailment, and recharge from what the network can spare.

    The round-trip loss is taken on charging. A store that is out keeps its energy.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.energy_mwh = network.store_initial_mwh.copy()

    def limits(self, shares: Array) -> StoreLimits:
        network = self._network
        shares = shares[network.stores]
        return StoreLimits(
            np.where(self.energy_mwh > 0, shares * network.capacity_mw[network.stores], 0.0),
            np.where(self.energy_mwh < network.store_energy_mwh, shares * network.store_charge_mw, 0.0),
        )

    def run(
        self, shares: Array, start_h: float, end_h: float, dispatch: Callable[[StoreLimits], Dispatch]
    ) -> Iterator[tuple[float, float, Array]]:
        """(start, end, cuts) of each part of a constant state. A part ends when a store fills or empties."""
        network, limits = self._network, self.limits(shares)
        while end_h - start_h > INSTANT_H:
            cut_mw, storage_mw = dispatch(limits)
            rate_mw = np.where(storage_mw > 0, -storage_mw, -storage_mw * network.store_efficiency)
            bound_mwh = np.where(rate_mw > 0, network.store_energy_mwh, 0.0)
            lasts_h = np.divide(bound_mwh - self.energy_mwh, rate_mw, np.full(len(rate_mw), np.inf), where=rate_mw != 0)
            span_h = min(end_h - start_h, float(lasts_h.min(initial=np.inf)))
            reached = lasts_h <= span_h + INSTANT_H
            self.energy_mwh = np.where(reached, bound_mwh, self.energy_mwh + rate_mw * span_h)
            # Limits only ever close within one state, so the parts are finitely many.
            emptied, filled = reached & (rate_mw < 0), reached & (rate_mw > 0)
            limits = StoreLimits(np.where(emptied, 0.0, limits.discharge_mw), np.where(filled, 0.0, limits.charge_mw))
            yield start_h, start_h + span_h, cut_mw
            start_h += span_h
