"""The stock of spares through some histories, and how close each demand comes to finding none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array, Index, Mask
from simrel.outages.sort_keys import keyed
from simrel.outages.tracks import History

#: The time that is left for further demands counts as longer by this share of the lead time, so that it is never 0.
_GRACE = 0.2


class RareStockOuts(NamedTuple):
    """A pool that is seldom empty, though that matters. It is run down on side branches, one demand after another."""

    #: Demands are forced from when so many spares are missing, in at most so many steps.
    missing: int
    steps: int
    #: The demands on the pool, and about how long a spare that is taken stays missing.
    demands_per_h: float
    lead_h: float
    #: By the name of each user: about the harm of its outage, beside that of the others.
    harms: Mapping[str, float]

    def with_those_of(self, other: "RareStockOuts") -> "RareStockOuts":
        """What serves two variants of a comparison."""
        missing = min(self.missing, other.missing)
        last = max(self.missing + self.steps, other.missing + other.steps)
        return self._replace(missing=missing, steps=last - missing, harms={**other.harms, **self.harms})


class Stock:
    """That of one pool."""

    def __init__(self, pool: str, plan: RareStockOuts, histories: Sequence[History], horizon_h: float) -> None:
        self._plan = plan
        levels = [history.stocks[pool] for history in histories]
        self._history = history = np.arange(len(levels)).repeat([len(it) for it in levels])
        time_h, self._left = np.concatenate(levels).T
        self._full = self._left[0]
        time_h[np.diff(history, prepend=-1) > 0] = -1.0  # so that each history has a level before any of its events
        self._changes = keyed(history, time_h)
        self._from_h = time_h
        self._until_h = np.where(np.diff(history, append=-1) == 0, np.roll(time_h, -1), horizon_h)
        self._rises_at_h = np.concatenate([_next_rises_h(it, horizon_h) for it in levels])

    def low_spells(self) -> tuple[Index, Array, Array]:
        """(history, start, end) of the times in which a demand is one of those that are forced."""
        rows = self._full - self._left >= self._plan.missing
        return self._history[rows], self._from_h[rows], self._until_h[rows]

    def is_empty(self, history: Index, time_h: Array) -> Mask:
        return self._left[self._just_before(history, time_h)] == 0

    def is_low(self, history: Index, time_h: Array) -> Mask:
        return self._full - self._left[self._just_before(history, time_h)] >= self._plan.missing

    def made_good_at_h(self, history: Index, time_h: Array) -> Array:
        """For some demands that were made: when the stock is first higher than each left it."""
        return self._rises_at_h[self._changes.searchsorted(keyed(history, time_h), "right") - 1]

    def chances_of_a_stock_out(self, history: Index, time_h: Array) -> Array:
        """For some possible demands: about the chance that enough others follow before any spare arrives."""
        plan = self._plan
        row = self._just_before(history, time_h)
        time_left_h = np.minimum(self._rises_at_h[row] - time_h, plan.lead_h) + _GRACE * plan.lead_h
        left = self._left[row]
        return np.where(left > 0, special.gammainc(np.maximum(left, 1), plan.demands_per_h * time_left_h), 1.0)

    def _just_before(self, history: Index, time_h: Array) -> Index:
        return self._changes.searchsorted(keyed(history, time_h)) - 1


def _next_rises_h(levels: Sequence[tuple[float, int]], horizon_h: float) -> list[float]:
    """For each (time, stock): the first later time with a higher stock."""
    rises_h = [horizon_h] * len(levels)
    waiting: list[int] = []
    for place, (time_h, stock) in enumerate(levels):
        while waiting and levels[waiting[-1]][1] < stock:
            rises_h[waiting.pop()] = time_h
        waiting.append(place)
    return rises_h
