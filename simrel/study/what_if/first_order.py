"""What thousands of changes to a scenario would each save, to first order. It serves to choose, and not to report.

The risk is linear in the chance that a component is out at some time, if the component is independent of the others.
Within a group, the chance that two are out together counts as well. A sample of instants gives the *price* of each of
those chances: the risk that one more unit of it would add. The histories of a variant tell how it changes them.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from simrel.components.asset import NEVER, Asset
from simrel.core.arrays import Array, Index
from simrel.estimators.importance.preparation.batches import first_replication
from simrel.estimators.importance.preparation.proposal import whole_sets
from simrel.estimators.importance.preparation.tuning import mixture
from simrel.inputs.scenario import Scenario
from simrel.outages.chances import Chances
from simrel.outages.cut_finder import CUT_MW, CutFinder
from simrel.outages.histories import Histories
from simrel.outages.sources import OutageSources
from simrel.outages.spending import PRESENT_VALUE, VALUE_LEFT
from simrel.results.certainty import has_chance
from simrel.results.estimate import mean_and_error
from simrel.simulation.engine import Engine
from simrel.study.what_if.changes import GroupsAgain, WiderHistories, out_all_the_time, single_outages, with_counts
from simrel.study.what_if.instants import Preparation, SharedInstants, States, history_plan

#: The sets that choose are numbered from here, apart from those of any result.
_FIRST_SET = 10_000
#: About the events in the histories of all the changes together; and the fewest and most histories of a single unit.
_EVENTS, _LEAST_HISTORIES, _MOST_HISTORIES = 1_500_000, 16, 50
#: In events: the most that a set of instants spends on histories. Prices need be known only roughly.
_COST_OF_A_SET = 20_000
#: So many pairs count, of those that cause the most.
_MOST_PAIRS = 60
#: A price is a mean over about so many instants: those of the steps around it, up to this share of a year, and then
#: those of the same season in other years.
_INSTANTS_IN_A_PRICE, _SHARE_OF_A_SEASON = 50, 0.15
#: A trial piece has this share of the usual chance of its state.
_SHARE_OF_A_CHANCE = 0.02


class GroupOutcome(NamedTuple):
    """What some groups do under a variant."""

    #: The net present cost of each component.
    costs: Array
    #: [outage, step]: the chance of each of `FirstOrderModel.outages`.
    chances: NDArray[np.float32]


class Prices(NamedTuple):
    """What one more unit of each chance adds to the risk of its year: [outage, step, column of a `CutFinder`]."""

    #: If the chances of the pairs are counted apart; and for single components, if those follow in proportion.
    apart: Array
    in_all: Array
    #: [mean | error, year, column]: the risk as it is.
    levels: Array


class FirstOrderModel:
    def __init__(self, engine: Engine, groups: list[list[int]], runs: Sequence[int], has_risk: bool) -> None:
        """The changes are to some `groups`, each of which is to be simulated about so many times."""
        self._model = model = engine.model
        self._groups = groups
        self._has_risk = has_risk
        sources = OutageSources(engine, groups)
        search = Preparation(sources)
        assert search.pilot is not None
        self._proposal = mixture([search.variant], aim=search.variant.risks().evened())
        plan = history_plan([search], may_split=False, most_cost=_COST_OF_A_SET).with_few_branches()
        # To run a pool down on side branches, under every change, would take several times as long.
        self._sample_plan = replace(plan, stock_outs={})
        most = _MOST_HISTORIES if has_chance(model) else 1
        self._plan = with_counts(
            self._sample_plan, search.pilot, groups, runs, _EVENTS, most, min(_LEAST_HISTORIES, most)
        )
        self._finder = CutFinder(engine)
        #: Failures that no plan can change make nearly all the events of a history, and so are left out of it.
        #: This is the share of the time that each component spends in their repairs.
        self._in_repair = np.array([it.unavailability if _fails_alike(it) else 0.0 for it in model.assets])
        usual = single_outages(search, (index for group in groups for index in group))
        #: The sets of outages whose chance of being together counts: each alone, and then some pairs.
        self.outages: list[tuple[int, ...]] = [(outage,) for outage in usual]
        self.singles = len(self.outages)
        self.outages += _pairs(search, groups)
        #: The first component of each.
        self.owners = np.array([outages[0] for outages in self.outages]) % len(model.assets)
        self._trial_chances = [_SHARE_OF_A_CHANCE * np.prod([usual[k] for k in it]) for it in self.outages]
        rows = [index for members in self.outages for index in members]
        columns = np.arange(len(self.outages)).repeat([len(members) for members in self.outages])
        self._membership = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), (2 * len(model.assets), len(self.outages))
        )
        #: A thousand steps or more, and none much longer than a week.
        self.steps_per_year = 52 * ceil(20 / model.calendar.years)
        self._edges_h = np.linspace(0, model.calendar.horizon_h, self.steps_per_year * model.calendar.years + 1)

    def outcome(self, scenario: Scenario, groups: Sequence[Sequence[int]]) -> GroupOutcome:
        """The figures of all other groups are 0."""
        names = [self._model.assets[index].name for index in np.flatnonzero(self._in_repair)]
        scenario = scenario.with_rule(select={"name": names}, failure=NEVER) if names else scenario
        histories, spending = GroupsAgain(scenario, groups, self._plan).simulated(first_replication(_FIRST_SET - 1))
        chances = np.zeros((len(self.outages), len(self._edges_h) - 1), dtype=np.float32)
        if self._has_risk:
            pieces = histories.pieces
            piece, outage = self._in_pieces(histories)
            weights = (pieces.weight / histories.layout.counts[pieces.group])[piece]
            found = Chances(outage, pieces.start_h[piece], pieces.end_h[piece], weights)
            seen = np.unique(outage)
            hours = found.hours_until(seen.repeat(len(self._edges_h)), np.tile(self._edges_h, len(seen)))
            chances[seen] = np.diff(hours.reshape(len(seen), len(self._edges_h))) / self._edges_h[1]
            self._add_repairs(chances)
        return GroupOutcome(spending[PRESENT_VALUE] - spending[VALUE_LEFT], chances)

    def _add_repairs(self, chances: NDArray[np.float32]) -> None:
        """Put back the repairs that were left out of the histories, as far as they differ between variants."""
        places = {outages: place for place, outages in enumerate(self.outages)}
        for place, (one, other) in enumerate(self.outages[self.singles :], self.singles):
            chances[place] += self._in_repair[one] * chances[places[other,]]
            chances[place] += self._in_repair[other] * chances[places[one,]]
        chances[: self.singles] *= 1 - self._in_repair[self.owners[: self.singles], None]

    def _in_pieces(self, histories: Histories) -> tuple[Index, Index]:
        """(piece, outage) for each of the outages that a piece has."""
        piece, component, share = histories.members(np.arange(len(histories.lane)))
        size = len(self._model.assets)
        is_out = share <= 0
        outage = np.where(share < 0, size + component, component)
        out = sparse.csr_array(
            (np.ones(is_out.sum()), (piece[is_out], outage[is_out])), (len(histories.lane), 2 * size)
        )
        return whole_sets(out, self._membership)

    def prices(self, scenario: Scenario, sets: int) -> Prices:
        """While the system is as in some variant. Stores are taken to hold energy."""
        years = self._model.calendar.years
        apart, in_all = np.zeros((2, len(self.outages), len(self._edges_h) - 1, 3))
        if not self._has_risk:
            return Prices(apart, in_all, np.zeros((2, years, 3)))
        levels = np.zeros((sets, years, 3))
        sizes, squares = np.zeros((2, len(self.outages)))
        sources = OutageSources(Engine(scenario), self._groups)
        instants = SharedInstants(sources, self._proposal, self._sample_plan, self._finder)
        for number in range(sets):
            drawn = instants.histories(_FIRST_SET + number)
            assert drawn is not None
            histories = WiderHistories(drawn, [out_all_the_time(drawn, self.outages, self._trial_chances)])
            states = instants.one_set(_FIRST_SET + number, histories, walks_stores=False).spot_checked()
            real = states.take(np.flatnonzero(~histories.is_in_trial(states.piece).any(axis=1)))
            year = (real.moments.time_h // self._model.calendar.hours).astype(np.intp)
            np.add.at(levels[number], year, years * real.weight_h[:, None] * real.readings)
            outage, step, with_pairs_apart, whole = self._sampled(states, histories)
            np.add.at(apart, (outage, step), with_pairs_apart * years / sets)
            np.add.at(in_all, (outage, step), whole * years / sets)
            np.add.at(sizes, outage, np.abs(whole[:, CUT_MW]))
            np.add.at(squares, outage, whole[:, CUT_MW] ** 2)
        for place in np.flatnonzero(squares):
            for prices in (apart, in_all):
                prices[place] = self._smoothed(prices[place], sizes[place] ** 2 / squares[place])
        return Prices(apart, in_all, np.array(mean_and_error(levels)))

    def _smoothed(self, prices: Array, instants: float) -> Array:
        """One outage's prices, each as a mean over enough of the so many instants that bear on them.

        Planned work would otherwise be put wherever the sample happens to have none.
        """
        years = self._model.calendar.years
        wanted = _INSTANTS_IN_A_PRICE * len(prices) / instants
        steps = min(wanted, _SHARE_OF_A_SEASON * self.steps_per_year)
        by_year = ndimage.uniform_filter1d(prices, _odd(steps), axis=0).reshape(years, self.steps_per_year, -1)
        return ndimage.uniform_filter1d(by_year, _odd(min(wanted / steps, years)), axis=0).reshape(prices.shape)

    def _sampled(self, states: States, histories: WiderHistories) -> tuple[Index, Index, Array, Array]:
        """(outage, step, what an instant adds to its price with the pairs apart, the same in all)"""
        layout = histories.layout
        usual = self._finder.hourly.usual_shares(states.moments)
        is_telling = histories.telling(states.piece)[:, layout.group_of] & (usual > 0)
        # A unit that comes back cannot cause a shortfall, but a branch can.
        is_telling[~states.is_short, : self._model.network.first_in_topology] = False
        is_telling = np.hstack((is_telling & (states.shares == 0), is_telling & (states.shares < 0)))
        row, outage = whole_sets(sparse.csr_array(is_telling.astype(float)), self._membership)
        own = states._replace(piece=states.piece[:, :0]).take(row)
        members = np.logical_or(*np.hsplit(self._membership.T.tocsr()[outage].toarray() > 0, 2))
        gain = self._finder.gain(own.readings, np.where(members, usual[row], own.shares), own.moments)
        piece, of_piece = self._in_pieces(histories)
        pieces = histories.pieces
        keys = of_piece * layout.weather_years + histories.lane[piece]
        chances = Chances(keys, pieces.start_h[piece], pieces.end_h[piece], np.abs(histories.chances[piece]))
        lanes = own.moments.weather_year % layout.weather_years
        drawn_with = chances.at(outage * layout.weather_years + lanes, own.moments.time_h)
        signs = np.sign(histories.chances[states.piece[row, layout.group_of[members.argmax(axis=1)]]])
        # An outage that is in no piece, such as one that hourly factors bring, has no chance that could change.
        weight_h = np.divide(signs * own.weight_h, drawn_with, np.zeros(len(row)), where=drawn_with > 1e-15)
        step = np.minimum(self._edges_h.searchsorted(own.moments.time_h, "right"), len(self._edges_h) - 1) - 1
        return outage, step, weight_h[:, None] * self._with_pairs_apart(row, outage, gain), weight_h[:, None] * gain

    def _with_pairs_apart(self, row: Index, outage: Index, gain: Array) -> Array:
        """A pair has what its two outages cost beyond each by itself, and each of those has the rest."""
        places = {
            (instant, self.outages[it]): k for k, (instant, it) in enumerate(zip(row.tolist(), outage, strict=True))
        }
        apart = gain.copy()
        for place in np.flatnonzero(outage >= self.singles):
            one, other = (places[row[place], (index,)] for index in self.outages[outage[place]])
            apart[place] = gain[one] + gain[other] - gain[place]
            apart[[one, other]] -= apart[place]
        return apart


def _fails_alike(asset: Asset) -> bool:
    """Whether its failures come at one rate at any age, and have no say in anything else."""
    is_plain = not (asset.behaviours or asset.modes or asset.model or asset.crew or asset.initial)
    return is_plain and asset.failure.memoryless and getattr(asset.replacement, "updated", None) is None


def _odd(width: float) -> int:
    return 2 * int(width / 2) + 1


def _pairs(search: Preparation, groups: list[list[int]]) -> list[tuple[int, ...]]:
    """Those within a group that are in the largest causes; and all those of a small group."""
    group_of = {index: number for number, group in enumerate(groups) for index in group}
    causes, cut_mw, _ = search.variant.risks()
    members = search.variant.sources.members
    pairs: list[tuple[int, ...]] = [pair for group in groups if len(group) <= 4 for pair in combinations(group, 2)]
    for place in (-cut_mw[1:].sum(axis=1)).argsort(kind="stable"):
        out = sorted({index for source in causes[place] for index in members[source]} & group_of.keys())
        pairs += [(one, other) for one, other in combinations(out, 2) if group_of[one] == group_of[other]]
    return list(dict.fromkeys(pairs))[:_MOST_PAIRS]
