"""The default monitor: it lets events pile up in the log, then settles them as a block."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from simrel.components.quantities import INSTANT_H
from simrel.components.series import Array, Index
from simrel.grid.load import Chronology
from simrel.grid.monitor import Monitor
from simrel.grid.storage import Storage

#: A first look takes only the cheapest test, unless that leaves more hours than this to go through.
_FEW_STEPS = 400


class Segments(NamedTuple):
    """Stretches between events, in hours of their pass, with the steps of the chronology that each touches."""

    start_h: Array
    end_h: Array
    shares: Array
    first: Index
    last: Index


def spread(first: Index, counts: Index) -> tuple[Index, Index]:
    """For ranges of `counts` numbers from `first`: the range that each number belongs to, and the numbers."""
    owner = np.arange(len(first)).repeat(counts)
    return owner, np.arange(len(owner)) + (first - counts.cumsum() + counts)[owner]


def _after_each(shares: Array, changes: Array) -> Array:
    """Row k has every component's share after the first k (time, component, share) changes."""
    size, rows = len(shares), len(changes) + 1
    # Laid out component after component, each value is repeated until the next one's place.
    places = np.concatenate((np.arange(size + 1) * rows, changes[:, 1].astype(np.intp) * rows + np.arange(1, rows)))
    order = places.argsort()
    values, places = np.concatenate((shares, [0.0], changes[:, 2]))[order[:-1]], places[order]
    return values.repeat(places[1:] - places[:-1]).reshape(size, rows).T


class ScreenedMonitor(Monitor):
    """Gives the exhaustive monitor's numbers, with few LPs and no hourly wake-up."""

    def _record(self, until_h: float) -> None:
        hours = self._sim.calendar.hours
        year = int(self._settled_h // hours)
        chronology, offset_h = self.chronology(year), float(year * hours)
        for segments in self._segments(chronology, offset_h, until_h):
            suspects = self._suspects(segments, chronology)
            if self._storage is None:
                for start_h, end_h, cut_mw, shares in self._hours(segments, suspects, chronology):
                    self.shortfalls.add(start_h + offset_h, end_h + offset_h, cut_mw, shares)
            else:
                short_h = [
                    start_h[cut_mw.any(axis=1)] for start_h, _, cut_mw, _ in self._hours(segments, suspects, chronology)
                ]
                self._walk(self._storage, segments, np.concatenate([*short_h, [np.inf]]), chronology, offset_h)

    def _segments(self, chronology: Chronology, offset_h: float, until_h: float) -> Iterator[Segments]:
        log = np.fromiter(self._sim.changes, float, len(self._sim.changes)).reshape(-1, 3)
        times_h = np.concatenate(([self._settled_h], log[:, 0], [until_h])) - offset_h
        most = self._screen.most_rows
        for begin in range(0, len(log) + 1, most):
            shares = _after_each(self._shares, log[begin : begin + most])
            self._shares = shares[-1].copy()
            start_h, end_h = times_h[:-1][begin : begin + most], times_h[1:][begin : begin + most]
            first = chronology.steps.take(start_h.astype(np.intp), mode="clip")
            last = np.maximum(chronology.steps.take(np.ceil(end_h).astype(np.intp) - 1, mode="clip"), first)
            yield Segments(start_h, end_h, shares[: len(start_h)], first, last)

    def _suspects(self, segments: Segments, chronology: Chronology) -> Index:
        """The segments that are not shown to be safe at their highest load and lowest hourly capacities."""
        first, last, shares = segments.first, segments.last, segments.shares
        lasting = segments.end_h > segments.start_h
        if not self._screen.monotone or len(chronology.levels) == 1:
            return lasting.nonzero()[0]
        stop = last.item(-1) + 1
        levels = np.maximum(np.maximum.reduceat(chronology.levels[:stop], first), chronology.levels[last])
        if len(chronology.followed):
            shares = shares.copy()
            lowest = np.minimum.reduceat(chronology.factors[:stop], first)
            factors = np.minimum(lowest, chronology.factors[last])
            shares[:, chronology.followed] *= factors
            # A branch that is out in some hours only is no worst case: losing a branch can help.
            unsteady = (factors == 0) & (chronology.followed >= self._network.branches.start)
            if unsteady.any():
                return lasting.nonzero()[0]
        load_mw = chronology.load_mw(levels)
        rows = (lasting & ~self._screen.safe(shares, load_mw, thorough=False)).nonzero()[0]
        if (last[rows] - first[rows]).sum() > _FEW_STEPS:
            rows = rows[~self._screen.safe(shares[rows], load_mw[rows], thorough=True)]
        return rows

    def _hours(
        self, segments: Segments, suspects: Index, chronology: Chronology
    ) -> Iterator[tuple[Array, Array, Array, Array]]:
        """(start, end, cuts, shares) for each step of the suspect segments, with storage idle."""
        if not len(suspects):
            return
        first = segments.first[suspects]
        owners, all_steps = spread(first, segments.last[suspects] - first + 1)
        for begin in range(0, len(owners), most := self._screen.most_rows):
            rows, steps = suspects[owners[begin : begin + most]], all_steps[begin : begin + most]
            shares = segments.shares[rows]
            cut_mw = self._screen.cuts(*chronology.state(shares, steps))
            start_h = np.maximum(segments.start_h[rows], chronology.edges_h[steps])
            yield start_h, np.minimum(segments.end_h[rows], chronology.edges_h[steps + 1]), cut_mw, shares

    def _walk(
        self, storage: Storage, segments: Segments, short_h: Array, chronology: Chronology, offset_h: float
    ) -> None:
        """Go through time with the stores, skipping the hours in which they have nothing to do."""
        time_h, end_h = segments.start_h.item(0), segments.end_h.item(-1)
        while time_h < end_h:
            next_short_h = short_h.item(short_h.searchsorted(time_h))
            if next_short_h > time_h and (storage.energy_mwh >= self._network.store_energy_mwh).all():
                time_h = next_short_h
                continue
            row = int(segments.start_h.searchsorted(time_h, "right")) - 1
            stop_h, own = min(segments.end_h.item(row), int(time_h) + 1.0), segments.shares[row]
            shares, load_mw = chronology.state(own, int(time_h))
            safe = next_short_h > time_h
            if stop_h - time_h > INSTANT_H and (not safe or storage.limits(shares).charge_mw.any()):
                dispatch = partial(self._screen.dispatch_with_storage, shares, load_mw, safe=safe)
                for part in storage.run(shares, time_h + offset_h, stop_h + offset_h, dispatch):
                    self.shortfalls.add_one(*part, own)
            time_h = stop_h
