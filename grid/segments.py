"""The components' log of changes, as a row of shares for each stretch between events."""

from typing import NamedTuple

import numpy as np

from simrel.components.series import Array, Index
from simrel.grid.load import Chronology


def spread(first: Index, counts: Index) -> tuple[Index, Index]:
    """For ranges of `counts` numbers from `first`: the range that each number belongs to, and the numbers."""
    owner = np.arange(len(first)).repeat(counts)
    return owner, np.arange(len(owner)) + (first - counts.cumsum() + counts)[owner]


def after_each(shares: Array, changes: Array) -> Array:
    """Row k has every component's share after the first k (time, component, share) changes."""
    size, rows = len(shares), len(changes) + 1
    # Laid out component after component, each value is repeated until the next one's place.
    places = np.concatenate((np.arange(size + 1) * rows, changes[:, 1].astype(np.intp) * rows + np.arange(1, rows)))
    order = places.argsort()
    values, places = np.concatenate((shares, [0.0], changes[:, 2]))[order[:-1]], places[order]
    return values.repeat(places[1:] - places[:-1]).reshape(size, rows).T


class Segments(NamedTuple):
    """Consecutive stretches between events, in hours of their pass."""

    start_h: Array
    end_h: Array
    shares: Array
    #: The first and last step of the chronology that each touches.
    first: Index
    last: Index
    #: The component whose change begins each but the first.
    changed: Index

    @classmethod
    def of(cls, start_h: Array, end_h: Array, shares: Array, changed: Index, chronology: Chronology) -> "Segments":
        first = chronology.steps.take(start_h.astype(np.intp), mode="clip")
        last = np.maximum(chronology.steps.take(np.ceil(end_h).astype(np.intp) - 1, mode="clip"), first)
        return cls(start_h, end_h, shares, first, last, changed)

    def steps(self, rows: Index) -> tuple[Index, Index]:
        """(segment, step) for each step of some of the segments."""
        first = self.first[rows]
        owner, steps = spread(first, self.last[rows] - first + 1)
        return rows[owner], steps

    def valleys(self, generators: slice) -> tuple[Index, Index, Index]:
        """Runs in which generators only lose capacity and then only regain it: their first, lowest and last segments.

        No segment of a run has less of any generator than its lowest one, and all have the same branches.
        """
        rows, changed = np.arange(len(self.changed)), self.changed
        gain = np.zeros(len(rows) + 2)  # before each segment, and after the last
        gain[1:-1] = (self.shares[1:][rows, changed] - self.shares[rows, changed]) * (changed < generators.stop)
        falls, rises = gain < 0, gain > 0
        joined = falls.copy()
        joined[:-1] |= rises[:-1] > falls[1:]  # a peak goes with the valley after it
        edges = (~joined).nonzero()[0]
        return edges[:-1], (~(falls[1:] | rises[:-1])).nonzero()[0], edges[1:] - 1
