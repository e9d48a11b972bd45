"""Outages from simulated histories.

Groups of components that share nothing are independent, so any group's history may stand beside any other's.
A few histories of each thus hold a vast number of states of the system.
"""

from collections.abc import Sequence

import numpy as np

from simrel.components.protection import FAULTED
from simrel.core.arrays import Array, Index, Mask, spread
from simrel.outages.layout import Layout
from simrel.outages.pieces import DRAWN, Pieces
from simrel.outages.tracks import History, Tracks
from simrel.outages.two_state import Downtimes
from simrel.simulation.moments import Moments

#: In place of a piece: the group has nothing out.
NOTHING_OUT = -1


class Histories:
    """The histories of one batch, as weighted pieces."""

    def __init__(
        self, layout: Layout, histories: Sequence[History], tracks: Tracks, pieces: Pieces, lane_weights: Array
    ) -> None:
        self._lane_weights = lane_weights
        self.layout = layout
        self.all = histories
        self.tracks = tracks
        self.pieces = pieces
        weather_year = np.array([history.weather_year for history in histories])[pieces.history]
        #: The lane of each piece, and what it adds to the chance of its state there.
        self.lane = np.where(layout.is_split[pieces.group], pieces.history, weather_year)
        self.chances = pieces.weight * (layout.lanes / layout.counts)[pieces.group]
        self._first_member = pieces.size.cumsum() - pieces.size
        #: Whether the first component of each piece has a fault on it.
        self.is_fault = pieces.share[self._first_member] < 0
        self._replications = np.array([history.replication for history in histories])
        self._starts = layout.keys(pieces.group, self.lane, pieces.start_h)
        self._ends = layout.keys(pieces.group, self.lane, pieces.end_h)

    def weights_of_lanes(self, moments: Moments, lots: Array) -> Array:
        """The factor on the weight of each of some instants, for the lane that it takes in the split groups."""
        if not len(self._lane_weights):
            return np.ones(len(lots))
        return self._lane_weights[self.layout.lane(np.flatnonzero(self.layout.is_split)[:1], moments, lots)]

    def pieces_to_thin(self) -> Index:
        """Where a pool is run down, side branches cover much time with pieces of little weight."""
        return self.layout.is_run_down[self.pieces.group].nonzero()[0]

    def covered(self, keys: Array) -> tuple[Index, Index]:
        """The range of some rising keys of groups that each piece covers."""
        return keys.searchsorted(self._starts), keys.searchsorted(self._ends)

    def members(self, pieces: Index) -> tuple[Index, Index, Array]:
        """(place in `pieces`, component, share) of all that is out in some pieces."""
        owner, rows = spread(self._first_member[pieces], self.pieces.size[pieces])
        return owner, self.pieces.component[rows], self.pieces.share[rows]

    def put_shares(self, shares: Array, chosen: Index) -> None:
        """Into [instant, component] of the usual shares, given [instant, group] of the pieces."""
        instant, group = (chosen != NOTHING_OUT).nonzero()
        owner, component, share = self.members(chosen[instant, group])
        shares[instant[owner], component] = share

    def origins(self, chosen: Index) -> Index:
        """The replication that has each piece, or else the way of a failure that none has."""
        origins = np.zeros(chosen.shape, dtype=np.intp)
        pieces = chosen[chosen != NOTHING_OUT]
        cause = self.pieces.cause[pieces]
        replication = self._replications[self.pieces.history[pieces]]
        origins[chosen != NOTHING_OUT] = np.where(cause == DRAWN, replication, cause)
        return origins

    def shifts_h(self, time_h: Array, lots: Array) -> Array:
        """[instant, group]"""
        return self.layout.shift_h(np.arange(len(self.layout.groups)), time_h[:, None], lots[:, None])

    def outages(self, chosen: Index, moments: Moments, lots: Array, from_h: Array, to_h: Array) -> Downtimes:
        """The course of each instant between two times. Nothing is known of what follows a possible outage."""
        layout = self.layout
        shifts_h = self.shifts_h(moments.time_h, lots)
        history = self._with_nothing_out(chosen == NOTHING_OUT, moments, lots, shifts_h)
        instant, group = (chosen != NOTHING_OUT).nonzero()
        piece = chosen[instant, group]
        history[instant, group] = self.pieces.history[piece]
        is_possible = self.pieces.cause[piece] != DRAWN
        instant = instant[is_possible]
        group = group[is_possible]
        piece = piece[is_possible]
        since_h = self.pieces.since_h[piece]
        component = self.pieces.component[self._first_member[piece]]
        share = self.pieces.share[self._first_member[piece]]
        failed_h = since_h - self.pieces.switching_h[piece]
        switching = Downtimes(instant, component, failed_h, since_h, np.full(len(piece), FAULTED))
        possible = Downtimes.join([Downtimes(instant, component, since_h, self.pieces.end_h[piece], share), switching])
        holds_until_h = np.full(chosen.shape, np.inf)
        holds_until_h[instant, group] = failed_h
        instant, place = (history[:, layout.group] >= 0).nonzero()
        cells = instant, layout.group[place]
        limits_h = from_h[instant] + shifts_h[cells], to_h[instant] + shifts_h[cells]
        owner, found = self.tracks.between(history[cells], layout.components[place], *limits_h)
        end_h = np.minimum(found.end_h, holds_until_h[cells][owner])
        both = Downtimes.join([Downtimes(instant[owner], found.component, found.start_h, end_h, found.share), possible])
        back_h = shifts_h[both.instant, layout.group_of[both.subject]]
        both = both._replace(start_h=both.start_h - back_h, end_h=both.end_h - back_h)
        is_within = (both.start_h < both.end_h) & (both.end_h > from_h[both.instant])
        return both.take(is_within)

    def _with_nothing_out(self, is_wanted: Mask, moments: Moments, lots: Array, shifts_h: Array) -> Index:
        """[instant, group]: the first such history of its lane, from one that its lot picks; or −1 if there is none."""
        layout = self.layout
        found = np.full(is_wanted.shape, -1)
        instant, group = is_wanted.nonzero()
        turns = layout.counts // layout.lanes
        first_turns = (lots * 2**40).astype(np.int64)
        step = 0
        while len(instant):
            lane = layout.lane(group, moments.take(instant), lots[instant])
            history = (first_turns[instant] + step) % turns[group] * layout.lanes[group] + lane
            cell, place = spread(layout.firsts[group], layout.sizes[group])
            time_h = (moments.time_h[instant] + shifts_h[instant, group])[cell]
            owner, _ = self.tracks.between(history[cell], layout.components[place], time_h, time_h)
            has_outage = np.bincount(cell[owner], minlength=len(instant)) > 0
            found[instant[~has_outage], group[~has_outage]] = history[~has_outage]
            step += 1
            is_open = has_outage & (step < turns[group])
            instant = instant[is_open]
            group = group[is_open]
        return found
