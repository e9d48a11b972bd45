"""The energy in the stores."""

from collections.abc import Callable, Iterator

import numpy as np

from simrel.core.arrays import Array, Mask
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
        return store_limits(self._network, shares, self.energy_mwh)

    def run(
        self, shares: Array, start_h: float, end_h: float, dispatch: Callable[[StoreLimits], Dispatch]
    ) -> Iterator[tuple[float, float, Array, Mask]]:
        """(start, end, cuts, which stores hold energy) of each part of a constant state."""
        limits = self.limits(shares)
        while end_h - start_h > INSTANT_H:
            (cut_mw, storage_mw), charged = dispatch(limits), self.energy_mwh > 0
            span_h, self.energy_mwh, limits = advance(
                self._network, self.energy_mwh, limits, storage_mw, end_h - start_h
            )
            yield start_h, start_h + float(span_h), cut_mw, charged
            start_h += float(span_h)


def store_limits(network: Network, shares: Array, energy_mwh: Array) -> StoreLimits:
    """For one state, or a row per state."""
    shares = shares[..., network.stores]
    return StoreLimits(
        np.where(energy_mwh > 0, shares * network.capacity_mw[network.stores], 0.0),
        np.where(energy_mwh < network.store_energy_mwh, shares * network.store_charge_mw, 0.0),
    )


def advance(
    network: Network, energy_mwh: Array, limits: StoreLimits, storage_mw: Array, most_h: Array | float
) -> tuple[Array, Array, StoreLimits]:
    """Follow a dispatch for `most_h`, or until a store fills or empties. Gives the hours, the energy and the limits."""
    rate_mw = np.where(storage_mw > 0, -storage_mw, -storage_mw * network.store_efficiency)
    bound_mwh = np.where(rate_mw > 0, network.store_energy_mwh, 0.0)
    lasts_h = np.divide(bound_mwh - energy_mwh, rate_mw, np.full(rate_mw.shape, np.inf), where=rate_mw != 0)
    span_h = np.minimum(most_h, lasts_h.min(axis=-1))
    reached = lasts_h <= span_h[..., None] + INSTANT_H
    # Limits only ever close within one state, so its parts are finitely many.
    emptied, filled = reached & (rate_mw < 0), reached & (rate_mw > 0)
    limits = StoreLimits(np.where(emptied, 0.0, limits.discharge_mw), np.where(filled, 0.0, limits.charge_mw))
    return span_h, np.where(reached, bound_mwh, energy_mwh + rate_mw * span_h[..., None]), limits
