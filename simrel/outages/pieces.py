"""Weighted pieces of histories. The chance of a group's state at a time is the weight of the pieces that have it then.

All the rest of the chance belongs to the state with nothing out.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simrel.components.protection import FAULTED
from simrel.core.arrays import Array, Index, Mask, spread
from simrel.outages.hazards import Spells
from simrel.outages.sort_keys import keyed
from simrel.outages.tracks import Outages

#: The cause of a piece that is part of a history as it was simulated.
DRAWN = 0


class Pieces(NamedTuple):
    """In each, one group of components stays in one state."""

    group: Index
    history: Index
    start_h: Array
    end_h: Array
    #: What it counts for within its history.
    weight: Array
    #: `DRAWN`, or the way of a failure that its history did not have. The history then holds only until `since_h`.
    cause: Index
    #: When the latest of its outages began.
    since_h: Array
    #: How long that outage lasts in all.
    length_h: Array
    #: For the repair of a possible outage: how long the switching before it took.
    switching_h: Array
    #: How many components are out or derated in it.
    size: Index
    #: Those components and their shares of capacity, piece after piece.
    component: Index
    share: Array

    @classmethod
    def join(cls, parts: Sequence["Pieces"]) -> "Pieces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_spells(cls, spells: Spells, group: Index | int, component: Index | int, cause: Index | int) -> "Pieces":
        """Each of a component that is a group by itself. Any switching makes a piece of its own."""
        ones = np.ones(len(spells.history), dtype=np.intp)
        isolated_h = np.minimum(spells.start_h + spells.switching_h, spells.end_h)

        def stage(start_h: Array, end_h: Array, share: float, rows: Mask) -> Pieces:
            where = group * ones, spells.history, start_h, end_h, spells.weight
            about = cause * ones, start_h, end_h - start_h, start_h - spells.start_h
            parts: tuple[Any, ...] = *where, *about, ones, component * ones, share * ones
            return cls(*(part[rows] for part in parts))

        if not np.any(spells.switching_h):
            return stage(spells.start_h, spells.end_h, 0.0, ones > 0)
        switching = stage(spells.start_h, isolated_h, FAULTED, spells.start_h < isolated_h)
        return cls.join([switching, stage(isolated_h, spells.end_h, 0.0, isolated_h < spells.end_h)])


class Windows(NamedTuple):
    """The outages of some histories whose failures are counted by their hazard, and so must not be counted as drawn."""

    history: Index
    component: Index
    start_h: Array
    end_h: Array
    cause: Index

    @classmethod
    def join(cls, parts: Sequence["Windows"]) -> "Windows":
        none = np.zeros(0, np.intp)
        return cls(*map(np.concatenate, zip(cls(none, none, np.zeros(0), np.zeros(0), none), *parts, strict=True)))

    def take(self, rows: Index | Mask) -> "Windows":
        return Windows._make(part[rows] for part in self)

    @classmethod
    def of(cls, spells: Spells, component: int, cause: int) -> "Windows":
        ones = np.ones(len(spells.history), dtype=np.intp)
        return cls(spells.history, component * ones, spells.start_h, spells.end_h, cause * ones)


class Stretches:
    """The history of each group, cut wherever one of its outages or windows begins or ends."""

    def __init__(self, outages: Outages, windows: Windows, group_of: Index) -> None:
        self._outages = outages
        self._windows = windows
        self._group_of = group_of
        self._groups = groups = group_of.max() + 1
        limits = [
            keyed(it.history * groups + group_of[it.component], time_h)
            for it in (outages, windows)
            for time_h in (it.start_h, it.end_h)
        ]
        self._edges = edges = np.unique(np.concatenate(limits))
        self.history, self.group = np.divmod(edges.real.astype(np.intp), groups)
        self.start_h = edges.imag
        self.end_h = np.roll(edges.imag, -1)
        first, last, first_of_window, last_of_window = map(edges.searchsorted, limits)
        #: Each pair of an outage and a stretch of it, the outages in order of their start; and the same for windows.
        outage, stretch = spread(first, last - first)
        order = np.lexsort((outages.end_h[outage], outages.start_h[outage], stretch))
        self._outage = outage[order]
        self._stretch = stretch[order]
        self._window, self._in_window = spread(first_of_window, np.maximum(last_of_window - first_of_window, 0))

    @cached_property
    def open_windows(self) -> Index:
        """How many there are in each stretch."""
        return np.bincount(self._in_window, minlength=len(self.start_h))

    def is_in_a_window(self, history: Index, component: int, time_h: Array) -> Mask:
        """Whether the group of a component has one open at each of some times."""
        keys = keyed(history * self._groups + self._group_of[component], time_h)
        return np.append(0, self.open_windows)[self._edges.searchsorted(keys, "right")] > 0

    def pieces(self, weights: Array) -> Pieces:
        """Those stretches in which anything is out, and which have a weight."""
        has_weight = weights[self._stretch] != 0
        outages = self._outages.take(self._outage[has_weight])
        kept, sizes = np.unique(self._stretch[has_weight], return_counts=True)
        latest = outages.take(sizes.cumsum() - 1)
        where = self.group[kept], self.history[kept], self.start_h[kept], self.end_h[kept]
        about = np.full(len(kept), DRAWN), latest.start_h, latest.end_h - latest.start_h, np.zeros(len(kept))
        return Pieces(*where, weights[kept], *about, sizes, outages.component, outages.share)

    def less_foreseen(self) -> Pieces:
        """The histories of single components, less the outages that their windows foresee.

        Nearly always the two cancel. Where a script has cut a repair short, the rest of the window has the weight −1.
        That makes up for the possible outages, which are as much too long.
        """
        is_out = np.zeros(len(self.start_h), dtype=bool)
        is_out[self._stretch] = self._outages.share[self._outage] <= 0
        cancelled, pairs = np.unique(self._in_window, return_index=True)
        pairs = pairs[is_out[cancelled]]
        weights = np.ones(len(is_out))
        weights[self._in_window[pairs]] = 0.0
        stretch = np.delete(self._in_window, pairs)
        window = np.delete(self._window, pairs)
        windows = self._windows.take(window)
        spells = Spells(self.history[stretch], self.start_h[stretch], self.end_h[stretch], -np.ones(len(stretch)))
        missing = Pieces.of_spells(spells, self.group[stretch], windows.component, windows.cause)
        missing = missing._replace(since_h=windows.start_h, length_h=windows.end_h - windows.start_h)
        return Pieces.join([self.pieces(weights), missing])
