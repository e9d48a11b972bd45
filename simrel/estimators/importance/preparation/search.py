"""The search for causes: small sets of outages that cut more load than a lack of generation explains.

A cause that is missed makes an estimate look more precise than it is, so the search is systematic and does not
wait for a sample to show one.
"""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from itertools import chain, combinations, takewhile
from math import comb, prod

import numpy as np

from simrel.causes.minimal_sets import prune
from simrel.core.arrays import Array, Index, Mask
from simrel.core.stages import SEARCH_SHARE, must_stop, report_stage
from simrel.estimators import ShareOut, in_turn
from simrel.estimators.importance.preparation.candidate_sets import CandidateSets
from simrel.estimators.importance.preparation.hour_classes import FEW_PROFILES, HourClasses
from simrel.estimators.importance.preparation.station_sets import Cause, StationSets
from simrel.estimators.importance.preparation.trials import Trials, cuts_mw, excess_mw
from simrel.grid.network import NO_LOSS_MW
from simrel.outages.sources import OutageSources
from simrel.simulation.moments import Moments

#: Of each kind, the likeliest so many sets are tried; and so many of those that cut load are kept.
_MOST_CUTS, _MOST_PAIRS, _MOST_KEPT = 500, 4000, 200
#: All sets of one size are tried where there are no more of them than this.
_FEW = 1400
#: The effort, in states. It is less where that many would have over so many shares in all, but never less than so
#: many for each component.
_EFFORT, _MOST_SHARES, _EFFORT_BY_COMPONENT = 60_000, 40_000_000, 3
#: A large grid's cuts of three branches that are looked at, for each component.
_TRIPLES_BY_COMPONENT = 0.5
#: The states of a pilot that are pruned to causes: as a rule, and in a large grid, where each has many outages.
_PRUNED, _FEWER_PRUNED = 40, 8


class CauseSearch:
    """Tries sets of sources at a few *probes*: hours that stand for the clusters, the hardest first."""

    def __init__(
        self, sources: OutageSources, classes: HourClasses, chances: Array, share_out: ShareOut = in_turn
    ) -> None:
        self._sources = sources
        self._classes = classes
        self._chances = chances
        self._share_out = share_out
        self._network = network = sources.engine.model.network
        self._sets = CandidateSets(sources)
        self._station_sets = StationSets(sources, network.stations, chances) if network.stations else None
        self.margin_mw, load_mw = classes.balance(sources)
        self._choose_probes(load_mw)
        self._tried: set[Cause] = set()
        #: What each cause cuts at each probe, beyond what a copperplate would.
        self._found: dict[Cause, Array] = {}
        self._effort = 0
        size = max(len(network.names), 1)
        self._budget = max(min(_EFFORT, _MOST_SHARES // size), _EFFORT_BY_COMPONENT * size)
        #: False once the search has had to leave out some of what it would try.
        self.complete = True
        self.has_every_single_outage = True
        self.needed = not network.copperplate and (len(network.buses) > 1 or network.stations is not None)
        if self.needed:
            self._keep([()])

    def _choose_probes(self, load_mw: Array) -> None:
        """Some cells of each cluster: its highest load, its middle, its lowest margin, and the peak of each profile."""
        classes = self._classes
        demand = self._sources.engine.model.demand
        sizes = np.bincount(classes.cluster)
        first = sizes.cumsum() - sizes
        by_load = np.lexsort((-load_mw, classes.cluster))
        tightest = np.lexsort((self.margin_mw, classes.cluster))[first]
        chosen = np.array([by_load[first], by_load[first + sizes // 2], tightest])
        hard = [int(load_mw.argmax()), int(self.margin_mw.argmin())]
        hard += [int(np.where(classes.era == era, load_mw, -np.inf).argmax()) for era in np.unique(classes.era)]
        if not demand.together:  # a local cause bites when its own load is high
            levels = np.concatenate([self._sources.hourly.of(year).levels for year in range(classes.weather_years)])
            hard += (len(load_mw) - len(levels) + np.unique(levels.argmax(axis=0))[:6]).tolist()
            for level in levels.T if levels.shape[1] <= FEW_PROFILES else ():
                highest = np.lexsort((-np.resize(level, len(load_mw)), classes.cluster))[first]
                chosen = np.vstack((chosen, highest))
        hard += chosen[0, load_mw[chosen[0]].argsort()[::-1][:4]].tolist() if len(sizes) > 7 else []
        hard = list(dict.fromkeys(hard))
        self._hard_count = len(hard)
        self._cells = np.array(list(dict.fromkeys([*hard, *chosen.ravel().tolist()])))
        places = {cell: place for place, cell in enumerate(self._cells.tolist())}
        self._of_cluster = np.array([[places[cell] for cell in row] for row in chosen.tolist()])
        self._moments = classes.moments(demand, self._cells)

    def try_single_outages_and_cuts(self) -> None:
        if not self.needed:
            return
        cuts = self._sets.cuts
        singles: list[Cause] = [(source,) for source in self._sets.outages]
        if self._sources.is_large:
            self._keep_cuts_that_leave_load(cuts)
            self._try(singles, budget=False)
        else:
            self._try([cut for cut in cuts if len(cut) == 1], budget=False)
            self._try(singles, np.unique([*range(self._hard_count), *self._of_cluster[0]]))
        self.has_every_single_outage = self.complete
        if self._station_sets:
            self._try(self._likeliest(self._station_sets.faults_with_stuck_breakers(1), _MOST_PAIRS), budget=False)
        for size in (2, 3):
            self._try(self._likeliest((cut for cut in cuts if len(cut) == size), _MOST_CUTS), budget=False)

    def try_likely_sets(self) -> None:
        if not self.needed:
            return
        sets = self._sets
        small_cuts = self._likeliest((cut for cut in sets.cuts if len(cut) < 3), 200)
        self._try(self._likeliest(sets.with_units_behind(small_cuts), _MOST_PAIRS))
        self._try(self._likeliest(sets.neighbours(), _MOST_PAIRS))
        self._try(self._likeliest(sets.large_units(), _MOST_PAIRS))
        for units in (2, 3, 4):
            self._try(self._likeliest(sets.plants_and_branches(units), _MOST_PAIRS // 4))
        if self._station_sets:
            self._try(self._likeliest(self._station_sets.faults_with_stuck_breakers(2), _MOST_CUTS), budget=False)
            self._try(self._likeliest(self._station_sets.with_stand_ins(self._found), _MOST_PAIRS // 2), budget=False)
        count = len(sets.outages)
        for size in takewhile(lambda size: comb(count, size) <= _FEW, range(2, 8)):
            self._try(self._likeliest(combinations(sets.outages, size), _FEW))
        for size in (3, 4, 5):
            local = (combinations(sorted(sources), size) for sources in sets.at_sites if len(sources) <= 12)
            self._try(self._likeliest(chain.from_iterable(local), _MOST_CUTS))

    def learn_from(self, out: Mask, moments: Moments, classes: Index, weights_h: Array) -> Array:
        """Prune the sampled states that matter most to new causes. Gives the cut in each of the states."""
        self._sources.evaluator.forget()
        cut_mw, deficit_mw = self._cuts_mw(out, moments)
        added_mw = excess_mw(cut_mw, deficit_mw)
        most = _FEWER_PRUNED if self._sources.is_large else _PRUNED
        rows = (-weights_h * added_mw).argsort(kind="stable")[: min(np.count_nonzero(added_mw), most)]
        if not self.needed or not len(rows) or self._spent(1.5) or must_stop(SEARCH_SHARE):
            return cut_mw
        moments = moments.take(rows)
        planned = self._sources.planned(moments.time_h)

        def still_adds_half(states: Index, fewer: Mask) -> Mask:
            left_mw = np.subtract(*self._cuts_mw(fewer | planned[states], moments.take(states)))
            return left_mw > added_mw[rows[states]] / 2

        minimal = prune(out[rows] & ~planned, self._chances, still_adds_half)
        causes = [tuple(row.nonzero()[0].tolist()) for row in minimal]
        self._keep([cause for cause in dict.fromkeys(causes) if cause not in self._found])
        clusters = self._classes.cluster_of_class[classes[rows]]
        for cause, cluster, mw in zip(causes, clusters, added_mw[rows], strict=True):
            probe = self._of_cluster[0, cluster]
            known_mw = self._found.setdefault(cause, np.zeros(len(self._cells)))
            known_mw[probe] = max(known_mw[probe], mw / 2)  # even if no probe shows it
        return cut_mw

    def causes(self) -> dict[Cause, tuple[Array, Array]]:
        """By cause and cluster: the root mean square over the hours of the MW that it adds, and of whether it does.

        Sampling in proportion to those, and not to the means, gives the least variance.
        """
        if not self._found:
            return {}
        weights = np.full(len(self._of_cluster), 0.5 / (len(self._of_cluster) - 1))
        weights[1] = 0.5  # the middle stands for half of the hours, and the hard ones share the rest
        added_mw = np.array([cut_mw - self._explained_mw(cause) for cause, cut_mw in self._found.items()])
        added_mw = np.maximum(added_mw, 0.0)[:, self._of_cluster]
        adds = added_mw > NO_LOSS_MW
        rows = zip(self._found, np.sqrt(weights @ added_mw**2), np.sqrt(weights @ adds), strict=True)
        return {cause: (mw, share) for cause, mw, share in rows if share.any()}

    def _explained_mw(self, cause: Cause) -> Array:
        """The most that a known part of a cause cuts at each probe."""
        explained_mw = np.zeros(len(self._cells))
        for size in range(min(len(cause), 5)):
            for part in filter(self._found.__contains__, combinations(cause, size)):
                explained_mw = np.maximum(explained_mw, self._found[part])
        return explained_mw

    def _keep_cuts_that_leave_load(self, cuts: list[Cause]) -> None:
        """A large grid has thousands, and each may be all the risk of some bus. What an island lacks needs no flows."""
        sources = self._sources
        network = self._network
        if network.stations or len(network.link_ends) or len(network.parts):
            self._try([cut for cut in cuts if len(cut) == 1], budget=False)
            return
        supply, demand = network.balance(
            *sources.hourly.states(sources.hourly.usual_shares(self._moments), self._moments)
        )
        lack_mw = (demand - supply).T
        triples = self._likeliest((it for it in cuts if len(it) == 3), int(_TRIPLES_BY_COMPONENT * len(network.names)))
        cuts = sorted((cut for cut in cuts if len(cut) < 3), key=len) + triples
        for number, cut in enumerate(cuts):
            if number % 100 == 0:
                report_stage("searching the cuts of the network", number / len(cuts))
                if must_stop(SEARCH_SHARE):
                    return
            out = np.array([index for source in cut for index in sources.members[source]]) - network.branches.start
            apart = sources.evaluator.power_flow.topology.cut_off(out)
            cut_mw = self._found[()] + np.maximum(lack_mw[apart].sum(axis=0), 0.0)
            if (cut_mw > self._explained_mw(cut) + 10 * NO_LOSS_MW).any():
                self._found[cut] = cut_mw
                self._tried.add(cut)

    def _try(self, candidates: list[Cause], probes: Index | None = None, budget: bool = True) -> None:
        """Without `budget` they may take twice the effort."""
        probes = np.arange(self._hard_count) if probes is None else probes
        candidates = [it for it in candidates if it not in self._tried]
        share = 1.0 if budget else 2.0
        biting = {}
        with closing(self._trials(candidates, probes)) as trials:
            while candidates and candidates[-1] not in self._tried:
                if self._spent(share) or must_stop(SEARCH_SHARE):
                    self.complete = False
                    break
                sets, cuts_by_set_mw = next(trials, ((), np.zeros(0)))  # workers give up when time runs out
                self._tried.update(sets)
                for cause, cut_mw in zip(sets, cuts_by_set_mw, strict=True):
                    added_mw = (cut_mw - self._explained_mw(cause)[probes]).max() if cut_mw.any() else 0.0
                    if added_mw > 10 * NO_LOSS_MW:
                        biting[cause] = added_mw * self._chances[list(cause)].prod()
        self._keep(sorted(biting, key=biting.__getitem__, reverse=True)[:_MOST_KEPT])

    def _keep(self, causes: list[Cause]) -> None:
        for sets, cuts_by_set_mw in self._trials(causes, np.arange(len(self._cells))):
            self._found.update(zip(sets, cuts_by_set_mw, strict=True))
            if sets[-1] != causes[-1] and must_stop(SEARCH_SHARE):
                break

    def _trials(self, sets: list[Cause], probes: Index) -> Generator[tuple[Sequence[Cause], Array], None, None]:
        with closing(self._share_out(Trials(self._sources, sets, self._moments.take(probes)))) as batches:
            for some, cut_mw, effort in batches:
                self._effort += effort
                report_stage("searching for causes", min(self._effort / self._budget, 1.0))
                yield some, cut_mw

    def _spent(self, share: float) -> bool:
        return self._effort > share * self._budget

    def _cuts_mw(self, out: Mask, moments: Moments) -> tuple[Array, Array]:
        cut_mw, deficit_mw, effort = cuts_mw(self._sources, out, moments)
        self._effort += effort
        return cut_mw, deficit_mw

    def _likeliest(self, sets: Iterable[Iterable[int]], most: int) -> list[Cause]:
        if self._spent(2.0) or must_stop(SEARCH_SHARE):
            self.complete = False
            return []
        chances = self._chances.tolist()
        causes = sorted({tuple(sorted(set(sources))) for sources in sets})
        return sorted(causes, key=lambda cause: -prod(chances[source] for source in cause))[:most]
