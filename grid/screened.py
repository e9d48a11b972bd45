"""The default monitor: it lets events pile up in the log, then settles them as a block."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simrel.components.quantities import INSTANT_H
from simrel.components.series import Array
from simrel.components.world import World
from simrel.grid import sieve
from simrel.grid.load import Chronology, Demand
from simrel.grid.monitor import Monitor
from simrel.grid.screen import Screen
from simrel.grid.segments import Segments
from simrel.grid.shortfalls import Shortfalls
from simrel.grid.storage import Storage

_MOST_WAITING_ROWS = 8000


class _Job(NamedTuple):
    log: Array
    end_h: float
    #: The time at which the log's pass began.
    offset_h: float
    shortfalls: Shortfalls


class Backlog:
    """Logs that wait to be screened. One year of a small system is too little work for NumPy, so several go at once."""

    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        self._jobs: dict[Chronology, list[_Job]] = defaultdict(list)
        self._rows = 0

    def add(self, job: _Job, chronology: Chronology) -> None:
        self._jobs[chronology].append(job)
        self._rows += len(job.log)
        if (
            self._rows > _MOST_WAITING_ROWS or not self.screen.monotone
        ):  # then every hour is looked at, which is work enough
            self.work_off()

    def work_off(self) -> None:
        """Give each log's shortfalls to their record."""
        waiting, self._jobs, self._rows = self._jobs, defaultdict(list), 0
        for chronology, jobs in waiting.items():
            logs, ends_h, _, _ = zip(*jobs, strict=True)
            segments = Segments(logs, ends_h, len(self.screen.network.names), chronology)
            for rows, start_h, end_h, cut_mw, shares in sieve.cuts(self.screen, segments):
                for job, (a, b) in zip(jobs, pairwise(rows.searchsorted(segments.bounds).tolist()), strict=True):
                    if a < b:
                        job.shortfalls.add(
                            start_h[a:b] + job.offset_h, end_h[a:b] + job.offset_h, cut_mw[a:b], shares[a:b]
                        )


class ScreenedMonitor(Monitor):
    """Gives the exhaustive monitor's numbers, with few LPs and no hourly wake-up."""

    def __init__(self, sim: World, backlog: Backlog, demand: Demand) -> None:
        super().__init__(sim, backlog.screen, demand)
        self._backlog = backlog
        self.shortfalls = Shortfalls(backlog.work_off)

    def _record(self, until_h: float) -> None:
        year = int(self._settled_h // self._sim.calendar.hours)
        chronology, offset_h = self.chronology(year), float(year * self._sim.calendar.hours)
        log = self._take_log()
        log[:, 0] -= offset_h
        if self._storage is None:
            self._backlog.add(_Job(log, until_h - offset_h, offset_h, self.shortfalls), chronology)
            return
        segments = Segments([log], [until_h - offset_h], len(self._shares), chronology)
        short_h = [cuts.start_h[cuts.cut_mw.any(axis=1)] for cuts in sieve.cuts(self._screen, segments)]
        self._walk(self._storage, segments, np.concatenate([*short_h, [np.inf]]), offset_h)

    def _take_log(self) -> Array:
        """The shares when the record was last complete and the changes since, as rows of (time, component, share)."""
        size, changes = len(self._shares), self._sim.changes
        log = np.empty((size + len(changes) // 3, 3))
        log[:size, 0], log[:size, 1], log[:size, 2] = self._settled_h, np.arange(size), self._shares
        log[size:] = np.fromiter(changes, float, len(changes)).reshape(-1, 3)
        self._shares = np.empty(size)
        self._shares[log[:, 1].astype(np.intp)] = log[:, 2]  # of repeated places, the last one counts
        return log

    def _walk(self, storage: Storage, segments: Segments, short_h: Array, offset_h: float) -> None:
        """Go through time with the stores, skipping the hours in which they have nothing to do."""
        lasting = segments.lasting.nonzero()[0]
        for block in self._screen.blocks(len(lasting)):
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
                    dispatch = partial(self._screen.dispatch_with_storage, shares, load_mw, safe=safe)
                    for part in storage.run(shares, time_h + offset_h, stop_h + offset_h, dispatch):
                        self.shortfalls.add_one(*part, own)
                time_h = stop_h
