"""More histories of the units that share spares than a run has whole replications, to show how well a pool serves."""

from math import ceil

import numpy as np

from simrel.core.arrays import Array
from simrel.outages.sources import OutageSources
from simrel.simulation.simulation import Simulation

#: About the events that a batch may spend on them, which is a tenth of a second; and the most histories.
_EVENTS, _MOST_HISTORIES = 8000, 100
#: Without any stock every demand finds none, and only the wait is left to chance. That needs fewer histories.
_SHARE_WITHOUT_STOCK = 0.25
#: Setting up a simulation, and each of its components, takes as long as so many events.
_START_EVENTS, _SET_UP_EVENTS = 40, 10


class PoolsAlone:
    def __init__(self, sources: OutageSources, members: list[int], count: int) -> None:
        self._engine = sources.engine
        self._subsystem = sources.engine.subsystem(members)
        self._count = count

    @classmethod
    def of(cls, sources: OutageSources) -> "PoolsAlone | None":
        """None if nothing can ask for a spare, or if what does is too dear to simulate."""
        model = sources.engine.model
        groups = (group for group in sources.structure.groups if any(_may_ask(sources, index) for index in group))
        members = [index for group in groups for index in group]
        events = sum(_SET_UP_EVENTS + 2 * model.calendar.horizon_h / model.assets[k].rough_cycle_h for k in members)
        count = min(int(_EVENTS / (_START_EVENTS + events)), _MOST_HISTORIES)
        if not any(pool.stock for pool in model.scenario.spares.values()):
            count = ceil(count * _SHARE_WITHOUT_STOCK)
        return cls(sources, members, count) if members and count and model.scenario.spares else None

    def service(self, first_replication: int) -> Array:
        """[history, pool, figure of `SparePool.service`]"""
        rows = []
        for replication in range(first_replication, first_replication + self._count):
            sim = Simulation(self._engine, replication, trace=False, only=self._subsystem)
            sim.run_alone(sim.horizon_h)
            rows.append([pool.service for pool in sim.spare_pools.values()])
            sim.dismantle()
        return np.array(rows, dtype=float)


def _may_ask(sources: OutageSources, index: int) -> bool:
    asset = sources.engine.model.assets[index]
    return bool(asset.pool) or any(sources.engine.model.scenario.spares.keys() & it.shares for it in asset.declarations)
