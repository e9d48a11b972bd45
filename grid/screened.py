"""The default monitor: it lets events pile up in the log, then settles them as a block."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simrel.components.quantities import INSTANT_H
from simrel.components.series import Array, Index
from simrel.grid.load import Chronology
from simrel.grid.monitor import Monitor
from simrel.grid.segments import Segments, after_each
from simrel.grid.storage import Storage

#: A first look takes only the cheapest test, unless that leaves more hours than this to go through.
_FEW_STEPS = 400


class ScreenedMonitor(Monitor):
    """Gives the exhaustive monitor's numbers, with few LPs and no hourly wake-up."""

    def _record(self, until_h: float) -> None:
        hours = self._sim.calendar.hours
        year = int(self._settled_h // hours)
        chronology, offset_h = self.chronology(year), float(year * hours)
        for segments in self._segments(chronology, offset_h, until_h):
            cuts = self._cuts(segments, chronology)
            if self._storage is None:
                for start_h, end_h, cut_mw, shares in cuts:
                    self.shortfalls.add(start_h + offset_h, end_h + offset_h, cut_mw, shares)
            else:
                short_h = [start_h[cut_mw.any(axis=1)] for start_h, _, cut_mw, _ in cuts]
                self._walk(self._storage, segments, np.concatenate([*short_h, [np.inf]]), chronology, offset_h)

    def _segments(self, chronology: Chronology, offset_h: float, until_h: float) -> Iterator[Segments]:
        log = np.fromiter(self._sim.changes, float, len(self._sim.changes)).reshape(-1, 3)
        times_h = np.concatenate(([self._settled_h], log[:, 0], [until_h])) - offset_h
        for begin in range(0, len(log) + 1, most := self._screen.most_rows):
            block = slice(begin, begin + most)
            shares = after_each(self._shares, log[block])
            self._shares = shares[-1].copy()
            start_h, end_h, changed = times_h[:-1][block], times_h[1:][block], log[block, 1].astype(np.intp)
            yield Segments.of(start_h, end_h, shares[: len(start_h)], changed[: len(start_h) - 1], chronology)

    def _cuts(self, segments: Segments, chronology: Chronology) -> Iterator[tuple[Array, Array, Array, Array]]:
        """(start, end, cuts, shares) for each step that may be short, with storage idle."""
        all_rows, all_steps = self._suspects(segments, chronology)
        for begin in range(0, len(all_rows), most := self._screen.most_rows):
            rows, steps = all_rows[begin : begin + most], all_steps[begin : begin + most]
            shares = segments.shares[rows]
            cut_mw = self._screen.cuts(*chronology.state(shares, steps))
            start_h = np.maximum(segments.start_h[rows], chronology.edges_h[steps])
            yield start_h, np.minimum(segments.end_h[rows], chronology.edges_h[steps + 1]), cut_mw, shares

    def _suspects(self, segments: Segments, chronology: Chronology) -> tuple[Index, Index]:
        """(segment, step) for each step that is not shown to be safe by a state that is no better."""
        lasting, screen = segments.end_h > segments.start_h, self._screen
        if not screen.monotone or len(chronology.levels) == 1:
            return segments.steps(lasting.nonzero()[0])
        begins, lowest, ends = segments.valleys(self._network.generators)
        levels, factors = chronology.worst(segments.first[begins], segments.last[ends])
        sizes = ends - begins + 1
        # A branch that is out in some hours only is no worst case: losing a branch can help.
        if factors.size and ((factors == 0) & (chronology.followed >= self._network.branches.start)).any():
            return segments.steps(lasting.nonzero()[0])
        served = screen.prover.plainly_served(*chronology.scaled(segments.shares[lowest], levels, factors))
        rows, steps = segments.steps((lasting & (served < 1).repeat(sizes)).nonzero()[0])
        above = chronology.levels[steps, 0] > (served * levels[:, 0]).repeat(sizes)[rows]
        rows, steps = rows[above], steps[above]
        if len(steps) > _FEW_STEPS:
            some, which = np.unique(rows, return_inverse=True)
            levels, factors = chronology.worst(segments.first, segments.last)
            unsafe = ~screen.safe(*chronology.scaled(segments.shares[some], levels[some], factors[some]))[which]
            rows, steps = rows[unsafe], steps[unsafe]
        return rows, steps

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
