"""How the stores' energy moves under one dispatch, until that dispatch has to change.

Each function takes one state, or a row per state.
"""

import numpy as np

from simrel.core.arrays import Array
from simrel.core.quantities import INSTANT_H
from simrel.grid.stores import TIE_H, StoreLimits, Stores

_ZERO_MW = 1e-8


def reorders(stores: Stores, part: int) -> bool:
    """Whether the order and the limits are worked out afresh after this many parts of one state of the grid.

    In a meshed network two stores could take turns for ever. So in the end the order stays, and limits only close.
    """
    return not stores.by_name and part < 6 * len(stores) + 10


def limits_after(before: StoreLimits, now: StoreLimits, afresh: bool) -> StoreLimits:
    """The limits for the next part of one state."""
    if afresh:
        return now
    discharge_mw, charge_mw, inflow_mw, overflow_mw = map(np.minimum, before[:4], now[:4])
    return StoreLimits(discharge_mw, charge_mw, inflow_mw, overflow_mw, before.rank)


def advance(
    stores: Stores,
    energy_mwh: Array,
    full_mwh: Array,
    limits: StoreLimits,
    storage_mw: Array,
    most_h: Array | float,
    afresh: bool,
) -> tuple[Array, Array]:
    """Go on for `most_h`, or until a store fills, empties or draws level with another. Gives the hours and energy."""
    rate_mw = limits.inflow_mw - np.where(storage_mw > 0, storage_mw, storage_mw * stores.efficiency)
    at_bound = np.where(rate_mw > 0, energy_mwh >= full_mwh, energy_mwh <= 0)
    rate_mw = np.where(at_bound | stores.is_unlimited | (np.abs(rate_mw) < _ZERO_MW / 10), 0.0, rate_mw)
    bound_mwh = np.where(rate_mw > 0, full_mwh, 0.0)
    lasts_h = np.divide(bound_mwh - energy_mwh, rate_mw, np.full(rate_mw.shape, np.inf), where=rate_mw != 0)
    span_h = np.minimum(most_h, lasts_h.min(axis=-1))
    if afresh and len(stores) > 1:
        span_h = np.minimum(span_h, _until_level_h(stores, energy_mwh, rate_mw, limits, storage_mw))
    reached = lasts_h <= span_h[..., None] + INSTANT_H
    return span_h, np.where(reached, bound_mwh, energy_mwh + rate_mw * span_h[..., None])


def _until_level_h(stores: Stores, energy_mwh: Array, rate_mw: Array, limits: StoreLimits, storage_mw: Array) -> Array:
    """The time until two stores have the same time to go, if one could then take over from the other."""
    to_go_h, speed = energy_mwh / stores.rate_mw, rate_mw / stores.rate_mw
    # In each of these, the last two axes are the store with the longer time to go and that with the shorter.
    lead_h, closing = to_go_h[..., :, None] - to_go_h[..., None, :], speed[..., None, :] - speed[..., :, None]
    gives, could_give = storage_mw > _ZERO_MW, np.maximum(storage_mw, 0.0) < limits.discharge_mw - _ZERO_MW
    takes, could_take = storage_mw < -_ZERO_MW, np.maximum(-storage_mw, 0.0) < limits.charge_mw - _ZERO_MW
    matters = (gives[..., :, None] & could_give[..., None, :]) | (could_take[..., :, None] & takes[..., None, :])
    matters &= (lead_h > TIE_H) & (closing > 0) & (stores.is_demand[:, None] == stores.is_demand)
    return np.divide(lead_h, closing, np.full(lead_h.shape, np.inf), where=matters).min(axis=(-2, -1))
