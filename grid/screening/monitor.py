"""The default monitor: it lets events pile up in the log, then settles them as a block."""

from collections import defaultdict
from functools import partial
from itertools import pairwise

import numpy as np

from simrel.components.world import World
from simrel.core.arrays import Array
from simrel.core.quantities import INSTANT_H
from simrel.grid.load import Chronology, Demand
from simrel.grid.monitor import Monitor
from simrel.grid.screening import doubtful_hours
from simrel.grid.screening.evaluator import StateEvaluator
from simrel.grid.screening.outage_log import OutageLog, Segments
from simrel.grid.shortfalls import Shortfalls
from simrel.grid.storage import Storage

_MOST_WAITING_ROWS = 8000


class Backlog:
    """Logs that wait to be screened. A year of a small system is too little work for NumPy, so several go at once."""

    def __init__(self, evaluator: StateEvaluator) -> None:
        self.evaluator = evaluator
        self._waiting: dict[Chronology, list[tuple[OutageLog, Shortfalls]]] = defaultdict(list)
        self._rows = 0

    def add(self, log: OutageLog, chronology: Chronology, shortfalls: Shortfalls) -> None:
        self._waiting[chronology].append((log, shortfalls))
        self._rows += len(log.rows)
        # Where every hour has to be looked at, one log is work enough.
        if self._rows > _MOST_WAITING_ROWS or not self.evaluator.monotone:
            self.work_off()

    def work_off(self) -> None:
        """Give each log's shortfalls to their record."""
        waiting, self._waiting, self._rows = self._waiting, defaultdict(list), 0
        for chronology, entries in waiting.items():
            segments = Segments([log for log, _ in entries], chronology)
            for rows, start_h, end_h, cut_mw, shares in doubtful_hours.cuts(self.evaluator, segments):
                edges = pairwise(rows.searchsorted(segments.bounds).tolist())
                for (log, shortfalls), (a, b) in zip(entries, edges, strict=True):
                    if a < b:
                        shortfalls.add(start_h[a:b] + log.offset_h, end_h[a:b] + log.offset_h, cut_mw[a:b], shares[a:b])


class ScreenedMonitor(Monitor):
    """Gives the exhaustive monitor's numbers, with few LPs and no hourly wake-up."""

    def __init__(self, sim: World, backlog: Backlog, demand: Demand) -> None:
        super().__init__(sim, backlog.evaluator, demand)
        self._backlog = backlog
        self.shortfalls = Shortfalls(backlog.work_off)

    def _record(self, until_h: float) -> None:
        hours = self._sim.calendar.hours
        year = int(self._settled_h // hours)
        log = OutageLog.of(self._shares, self._sim.changes, self._settled_h, until_h, offset_h=float(year * hours))
        self._shares = log.final_shares()
        if self._storage is None:
            self._backlog.add(log, self.chronology(year), self.shortfalls)
            return
        segments = Segments([log], self.chronology(year))
        short_h = [cuts.start_h[cuts.cut_mw.any(axis=1)] for cuts in doubtful_hours.cuts(self._evaluator, segments)]
        self._walk(self._storage, segments, np.concatenate([*short_h, [np.inf]]), log.offset_h)

    def _walk(self, storage: Storage, segments: Segments, short_h: Array, offset_h: float) -> None:
        """Go through time with the stores, skipping the hours in which they have nothing to do."""
        lasting = segments.lasting.nonzero()[0]
        for block in self._evaluator.blocks(len(lasting)):
            rows = lasting[block]
            ends_h, all_shares = segments.end_h[rows], segments.shares(rows)
            time_h = segments.start_h.item(rows[0])
            while time_h < ends_h.item(-1):
                next_short_h = short_h.item(short_h.searchsorted(time_h))
                safe = next_short_h > time_h
                if safe and (storage.energy_mwh >= self._network.store_energy_mwh).all():
                    time_h = next_short_h
                    continue
                row = int(ends_h.searchsorted(time_h, "right"))
                stop_h, own = min(ends_h.item(row), int(time_h) + 1.0), all_shares[row]
                shares, load_mw = segments.chronology.state(own, int(time_h))
                if stop_h - time_h > INSTANT_H and (not safe or storage.limits(shares).charge_mw.any()):
                    dispatch = partial(self._evaluator.dispatch_with_storage, shares, load_mw, safe=safe)
                    for part in storage.run(shares, time_h + offset_h, stop_h + offset_h, dispatch):
                        self.shortfalls.add_one(own, *part)
                time_h = stop_h
