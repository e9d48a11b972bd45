"""A first look at the groups that need histories: how often each component is out, and what a history costs."""

import numpy as np

from simrel.components.exposure import Exposure
from simrel.components.world import COMPONENT
from simrel.core.arrays import Array, Mask
from simrel.core.streams import KeyedDraws
from simrel.outages.groups_alone import GroupsAlone
from simrel.outages.hazards import Hazard
from simrel.outages.histories import Histories
from simrel.outages.layout import HistoryPlan
from simrel.outages.pieces import DRAWN
from simrel.outages.sources import OutageSources

#: Its replications are numbered apart from those of the run, and so do not bias it.
_FIRST_REPLICATION = -1_000_000
#: What it spends on each component, in events; and the fewest and the most histories that it simulates of a group.
_EVENTS_PER_COMPONENT = 1000
_LEAST, _MOST = 5, 100
#: What a history costs, in events: to set up a component, for each change of its state, and for each wait of a policy.
_SET_UP_EVENTS, _PER_CHANGE, _PER_WAIT = 10, 1.3, 2
#: Hazards are not used for a component that they have out for more than this share at some time. They would gain
#: little there, and the weights of its possible outages would often add up to over 1.
_MOST_SHARE_BY_HAZARD = 0.6


def _costs(sources: OutageSources, histories: Histories) -> Array:
    """From one history of all. Its policies' events are shared evenly among the components that have any."""
    model = sources.engine.model
    assets = [model.assets[index] for index in sources.simulated]
    history = histories.all[0]
    changes = np.bincount(history.changes[:, COMPONENT].astype(np.intp), minlength=len(model.assets))
    has_behaviour = np.array([bool(asset.behaviours or asset.model) for asset in assets])
    waits = np.where(has_behaviour, history.events / max(int(has_behaviour.sum()), 1), 0.0)
    # A hazard that changes with age has to be integrated along a series, hour by hour.
    hours = np.where(np.take(sources.structure.ages_along_series, sources.simulated), model.calendar.horizon_h, 0.0)
    costs = _SET_UP_EVENTS + _PER_CHANGE * changes[sources.simulated] + _PER_WAIT * waits + hours
    return np.bincount(histories.layout.group, costs).astype(np.float64)


def _demands(sources: OutageSources, index: int, exposure: Exposure | None) -> float:
    if exposure is None:
        return 0.0
    model = sources.engine.model
    modes = (mode for mode in sources.structure.modes[index] if mode.ends_life)
    return sum(Hazard(model.assets[index], it, exposure, model.calendar.horizon_h, KeyedDraws()).total for it in modes)


class GroupPilot:
    """The arrays have a place for each of the sources' `simulated` components, unless they say otherwise."""

    def __init__(self, sources: OutageSources) -> None:
        model = sources.engine.model
        self._horizon_h = horizon_h = model.calendar.horizon_h
        self.names = [model.assets[index].name for index in sources.simulated]
        first = GroupsAlone(sources, HistoryPlan()).histories(_FIRST_REPLICATION - 1_000)
        #: For each group: what one history costs, in events.
        self.costs = _costs(sources, first)
        wanted = np.clip(_EVENTS_PER_COMPONENT * first.layout.sizes / self.costs, _LEAST, _MOST).astype(int)
        counts = dict(zip(self.names, wanted[first.layout.group].tolist(), strict=True))
        plan = HistoryPlan(counts, by_hazard=frozenset(self.names))
        exposures = {index: Exposure() for index in sources.simulated if model.assets[index].pool}
        self.histories = histories = GroupsAlone(sources, plan).histories(_FIRST_REPLICATION, exposures=exposures)
        layout = histories.layout
        pieces = histories.pieces
        self._counts = layout.counts[layout.group]
        # These have a row for each component of each piece.
        self._place = layout.place_of[pieces.component]
        self._per_history = pieces.weight.repeat(pieces.size) / self._counts[self._place]
        self._span_h = (pieces.end_h - pieces.start_h).repeat(pieces.size)
        self._is_possible = (pieces.cause != DRAWN).repeat(pieces.size)
        #: The spares that each asks for in a history, going by its hazard.
        self.demands = np.array([_demands(sources, k, exposures.get(k)) for k in sources.simulated]) / self._counts
        #: The share of the time in which each is out or derated.
        self.out_shares = self._sum(self._per_history * self._span_h) / horizon_h
        #: How many outages each has in a history.
        self.outages = self._moment(0)
        #: The mean length of the outage in which a random time falls, or 0 if none was seen.
        self.lengths_h = np.minimum(self._moment(2) / np.maximum(self.out_shares * horizon_h, 1e-300), horizon_h)
        is_unfit = (self._sum(self._per_history < 0) > 0) | self._is_mostly_out()
        #: Those whose failures are best counted by their hazard. A script that cuts repairs short rules that out.
        self.by_hazard = frozenset(name for name, unfit in zip(self.names, is_unfit, strict=True) if not unfit)

    def _moment(self, power: int) -> Array:
        """The sum of a power of the lengths of a history's outages: as drawn or as possible, whichever is more."""
        drawn = self.histories.tracks.outages
        place = self.histories.layout.place_of[drawn.component]
        as_drawn = np.bincount(place, (drawn.end_h - drawn.start_h) ** power, len(self.names)) / self._counts
        return np.maximum(
            as_drawn, self._sum(np.where(self._is_possible, self._per_history * self._span_h**power, 0.0))
        )

    def _sum(self, values: Array | Mask) -> Array:
        return np.bincount(self._place, values, len(self.names)).astype(np.float64)

    def _is_mostly_out(self) -> Mask:
        is_possible = self._is_possible
        pieces = self.histories.pieces
        start_h, end_h = (time_h.repeat(pieces.size)[is_possible] for time_h in (pieces.start_h, pieces.end_h))
        place = self._place[is_possible]
        weights = self._per_history[is_possible]
        worst = np.zeros(len(self.names))
        for time_h in np.linspace(0, self._horizon_h, 22)[1:-1]:
            is_out = (start_h <= time_h) & (time_h < end_h)
            worst = np.maximum(worst, np.bincount(place[is_out], weights[is_out], len(worst)))
        return worst > _MOST_SHARE_BY_HAZARD

    def relative_variances(self, times_h: Array) -> Array:
        """Of the share of some rising times at which each is out, from one history to the next."""
        histories = self.histories
        pieces = histories.pieces
        covered = (times_h.searchsorted(pieces.end_h) - times_h.searchsorted(pieces.start_h)) / len(times_h)
        covered = np.where(
            histories.layout.is_steady[pieces.group], (pieces.end_h - pieces.start_h) / self._horizon_h, covered
        )
        counts = self._counts
        owner = self._place * counts.max() + pieces.history.repeat(pieces.size)
        shares = np.bincount(owner, (pieces.weight * covered).repeat(pieces.size), len(counts) * counts.max())
        shares = shares.reshape(len(counts), -1)
        means = shares.sum(axis=1) / counts
        variances = np.maximum((shares**2).sum(axis=1) - counts * means**2, 0.0) / np.maximum(counts - 1, 1)
        seen = self._sum(np.ones(len(self._place)))
        unseen = counts / (1 + seen) ** 2  # one that the pilot has hardly seen out may vary all the more
        return variances / np.maximum(means, np.maximum(self.out_shares, 1e-9)) ** 2 + unseen
