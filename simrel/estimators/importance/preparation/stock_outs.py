"""Foresees the pools of spares that are seldom empty, but whose stock-outs carry a part of the risk.

An order may take a hundred times as long as an installation, so a stock-out that no history has can still be most of
the risk. The demands within a lead time are taken to be Poisson. That only guides the sampling, so it may be rough.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array, Index
from simrel.estimators.importance.preparation.group_pilot import GroupPilot
from simrel.outages.sources import OutageSources
from simrel.outages.stocks import RareStockOuts

#: What comes this often in a history is seen well enough as it is drawn.
_OFTEN = 0.5
#: Stock-outs are forced if they add this share to the risk. It is far below the usual error, as the forecast is rough.
_LEAST_SHARE = 0.002
#: They must also add this much to the relative variance of a history. Lighter ones are seen often enough in a run.
_LEAST_VARIANCE = 0.02


class Forecast(NamedTuple):
    pool: str
    group: int
    plan: RareStockOuts
    #: The share of the risk that comes from its stock-outs.
    share: float
    #: What they would add to the relative variance of one history, if they were left to chance.
    variance: float


def rare_stock_outs(
    sources: OutageSources, pilot: GroupPilot, harms: Array, harms_of_pairs: Mapping[tuple[int, int], float]
) -> Iterator[Forecast]:
    """A harm is the share by which the risk rises while a component with histories is out, or while two are."""
    model = sources.engine.model
    horizon_h = model.calendar.horizon_h
    layout = pilot.histories.layout
    assets = [model.assets[index] for index in sources.simulated]
    orders = [getattr(asset.replacement, "order", None) for asset in assets]
    waits_h = np.array([min(order.mean_h, horizon_h) if order else 0.0 for order in orders])
    harms = harms.copy()
    for pair, harm in harms_of_pairs.items():  # the partner may fail during the wait, and then has to wait too
        harms[list(pair)] += harm * (pilot.demands * waits_h / horizon_h / 2)[list(pair[::-1])]
    for pool, spares in model.scenario.spares.items():
        users: Index = np.flatnonzero([asset.pool == pool for asset in assets] & (pilot.demands > 0))
        if not spares.stock or len(users) < 2:
            continue
        demands = pilot.demands[users]
        lead_h = spares.lead_time.mean_h if spares.lead_time else np.average(waits_h[users], weights=demands)
        lead_h = float(min(lead_h, horizon_h) if spares.restock else horizon_h)
        in_a_lead_time = demands.sum() * lead_h / horizon_h
        # In a history: the demands that find at least 0, 1, 2 and so on of the spares missing.
        finding = demands.sum() * np.append(1.0, special.gammainc(np.arange(spares.stock) + 1, in_a_lead_time))
        sizes = (harms * waits_h / horizon_h)[users]
        added, squares = (finding[-1] * np.average(it, weights=demands) for it in (sizes, sizes**2))
        if finding[-1] < _OFTEN and added > _LEAST_SHARE and squares > _LEAST_VARIANCE:
            missing = int(np.argmax(finding < _OFTEN))
            by_name = {pilot.names[place]: float(harms[place]) for place in users}
            plan = RareStockOuts(missing, spares.stock - missing + 1, demands.sum() / horizon_h, lead_h, by_name)
            yield Forecast(pool, layout.group[users[0]], plan, added / (1 + added), squares / (1 + added) ** 2)
