"""The outages of simulated histories, as they were drawn."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simrel.components.world import COMPONENT, SHARE, TIME
from simrel.core.arrays import Array, Index, Mask, spread
from simrel.outages.sort_keys import keyed


class History(NamedTuple):
    """What one simulation of some components has left."""

    replication: int
    weather_year: int
    #: Rows of (time, component, share of its capacity from then on), in order of time.
    changes: Array
    common_mode_log: Sequence[float]
    #: The events that its policies and conditions have waited for, roughly.
    events: int
    #: By pool: (time, stock) at the start and at each change.
    stocks: Mapping[str, Sequence[tuple[float, int]]]


class Outages(NamedTuple):
    """Each time in which a component has another share of its capacity than its usual one."""

    history: Index
    component: Index
    start_h: Array
    end_h: Array
    share: Array

    def take(self, rows: Index | Mask) -> "Outages":
        return Outages(*(part[rows] for part in self))  # type: ignore[arg-type]


class Tracks:
    """The outages of some histories, which are numbered from 0, in order of history, component and time."""

    def __init__(self, histories: Sequence[History], usual_shares: Array, horizon_h: float) -> None:
        """`usual_shares` is [history, component]."""
        self._size = usual_shares.shape[1]
        changes = np.concatenate([history.changes for history in histories])
        history = np.arange(len(histories)).repeat([len(history.changes) for history in histories])
        track = history * self._size + changes[:, COMPONENT].astype(np.intp)
        order = track.argsort(kind="stable")
        track = track[order]
        start_h = changes[order, TIME]
        end_h = np.where(np.diff(track, append=-1) == 0, np.roll(start_h, -1), horizon_h)
        history, component = np.divmod(track, self._size)
        every = Outages(history, component, start_h, end_h, changes[order, SHARE])
        is_outage = (every.share != usual_shares[history, component]) & (start_h < end_h)
        self.outages = every.take(is_outage)
        self._starts = keyed(track[is_outage], self.outages.start_h)
        self._ends = keyed(track[is_outage], self.outages.end_h)

    def between(self, history: Index, component: Index, from_h: Array, to_h: Array) -> tuple[Index, Outages]:
        """The outages of each of some components, in a history and a time of its own; and whose each is."""
        track = history * self._size + component
        first = self._ends.searchsorted(keyed(track, from_h), "right")
        last = self._starts.searchsorted(keyed(track, to_h), "right")
        owner, rows = spread(first, np.maximum(last - first, 0))
        return owner, self.outages.take(rows)
