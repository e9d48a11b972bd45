"""Sets up the example hour of a cause again, and explains it."""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np

from simrel.grid.monitor import GridState
from simrel.inputs.scenario import Scenario
from simrel.simulation.engine import Engine
from simrel.simulation.explanation import Explanation, explain_state
from simrel.simulation.moments import HourlyData, Moments
from simrel.simulation.trace import Trace


def explain_example(scenario: Scenario, example: Mapping[str, Any]) -> Explanation:
    """One that came from a replication is replayed, and so has the time at which each outage began and its reason."""
    if example["replication"] is not None:
        return Trace(scenario, example["replication"]).explain(example["time_h"])
    engine = Engine(scenario)
    hourly, network = HourlyData(engine), engine.model.network
    moment = Moments(*(np.array([example[name]]) for name in Moments._fields))
    own = np.array(
        [example["shares"].get(*pair) for pair in zip(network.names, hourly.usual_shares(moment)[0], strict=True)]
    )
    shares, load_mw = (part[0] for part in hourly.states(own[None], moment))
    state = GridState(engine.evaluator, shares, load_mw)
    if len(network.store_bus):
        empty = np.isin(network.names[network.stores], example["empty_stores"])
        state.stores = hourly.store_limits(shares[None], load_mw[None], moment, ~empty).take(0)
    out = [
        [asset.name, asset.kind, "derated", "", nan, share * asset.capacity_mw, asset.capacity_mw]
        if own_share > 0
        else [asset.name, asset.kind, "out", "", nan, 0.0, asset.capacity_mw]
        for asset, own_share, share in zip(engine.model.assets, own, shares, strict=True)
        if own_share < 1
    ]
    return explain_state(engine.model.calendar, example["time_h"], state, out)
