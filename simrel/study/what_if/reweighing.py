"""What changes to single components save, from one sample of instants.

A change touches one group, and the other groups are independent of that. So the cut in any state stays as it is,
and only the chances of that group's states change. Each instant with anything of the group out tells what its state
costs, and is weighed by how much less likely the change makes that state.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from simrel.core.arrays import Array, Index, Mask, any_in_row, spread
from simrel.estimators.importance.preparation.batches import first_replication
from simrel.estimators.importance.preparation.tuning import mixture
from simrel.outages.chances import Chances, state_codes
from simrel.outages.cut_finder import CutFinder
from simrel.outages.histories import Histories
from simrel.outages.pieces import DRAWN, Pieces
from simrel.outages.sources import OutageSources, Unforeseen
from simrel.outages.spending import PAID, PRESENT_VALUE, VALUE_LEFT, Spending
from simrel.results.estimate import with_room_for_one_unseen
from simrel.simulation.engine import Engine, reproducible_arithmetic
from simrel.study.runner import warn_of_inputs
from simrel.study.what_if.changes import (
    Change,
    GroupsAgain,
    WiderHistories,
    changed,
    in_packs,
    mean_spending,
    out_all_the_time,
    single_outages,
    touched_groups,
    with_counts,
)
from simrel.study.what_if.instants import (
    SET_REPLICATIONS,
    Preparation,
    SharedInstants,
    States,
    as_savings,
    draws_instants,
    history_plan,
    until_sharp,
)
from simrel.study.what_if.savings import (
    COLUMNS,
    NET_SPENDING,
    PRESENT_SPENDING,
    SPENDING,
    Savings,
    by_paired_runs,
    largest,
)

#: For one set: about the events in all the histories of the touched groups, and the most histories of a single unit.
_EVENTS, _MOST_HISTORIES = 15_000, 12
#: A trial piece has this share of the weight that a variant gives it. One that lasts throughout has this share of its
#: component's usual chance, and more in a long study, where the histories' own outages leave wider gaps.
_SHARE_OF_A_PIECE, _SHARE_OF_A_CHANCE = 0.1, 0.02
#: Possible outages lie at other times in each variant. Their chance is taken over a week, or a twentieth of the study.
_WINDOW_H, _WINDOWS_IN_A_STUDY = 168.0, 20
#: What a unit saves shows in shortages of generation, so only this share of the instants favours the lesser causes.
_EVENED_BESIDE_UNITS = 0.2
#: About how often a set takes a small unit out. That costs about as much as the set's other states.
_UNITS_TAKEN_OUT = 3000


class _Prices(NamedTuple):
    """What some states of some groups cost, each at one time."""

    group: Index
    #: The code of its state, and the lane of the histories.
    code: Index
    lane: Index
    time_h: Array
    #: [row, column of a saving]: what a chance of 1 of that state would add.
    worth: Array


def can_reweigh(engine: Engine, exhaustive: bool = False) -> bool:
    """What a store holds depends on a group's past, and not only on its state."""
    return draws_instants(engine, exhaustive) and not len(engine.model.network.storage)


def saved_by_changes(engine: Engine, changes: Mapping[str, Change], options: dict[str, Any]) -> dict[str, Savings]:
    """Each alone, by its name. The options are those of `run` that do not change the scenario."""
    model = engine.model
    if can_reweigh(engine, options.get("exhaustive", False)):
        try:
            with reproducible_arithmetic():
                reweighing = _Reweighing(engine, list(changes.values()))
                warn_of_inputs(model)
                values = until_sharp(model.scenario.run, reweighing.savings, largest, options.get("progress"))
            values = with_room_for_one_unseen(values, np.array(reweighing.shared_risks))
            return {name: Savings(values[:, k], len(values) * SET_REPLICATIONS) for k, name in enumerate(changes)}
        except Unforeseen:
            pass
    variants = {name: changed(model, [change]) for name, change in changes.items()}
    return by_paired_runs(model.scenario, variants, options, with_costs=True)


def _chances(histories: Histories, codes: Index, weights: Array) -> Chances:
    """A state is known by its code, plus the number of the lane."""
    return Chances(codes + histories.lane, histories.pieces.start_h, histories.pieces.end_h, weights)


class _Reweighing:
    def __init__(self, engine: Engine, changes: list[Change]) -> None:
        self._model = model = engine.model
        self._changes = changes
        groups = touched_groups(engine, {change.component for change in changes})
        self._sources = sources = OutageSources(engine, groups)
        search = Preparation(sources)
        assert search.pilot is not None
        group_of = {index: tuple(group) for group in groups for index in group}
        #: The members of each change's group.
        self._members = [group_of[change.component] for change in changes]
        sizes = Counter(self._members)
        runs = [1 + sizes[tuple(group)] for group in groups]
        # A target for the error is reached sooner if the groups that carry the variance keep their histories.
        keeps_more = bool(model.scenario.run.target_cov)
        plan = history_plan([search], may_split=False)
        plan = plan if keeps_more else plan.with_few_branches()
        plan = with_counts(plan, search.pilot, groups, runs, _EVENTS, _MOST_HISTORIES, keeps_more=keeps_more)
        touches_units = any(group[0] < model.network.branches.start for group in groups)
        aim = search.variant.risks().evened(_EVENED_BESIDE_UNITS if touches_units else 1.0)
        proposal = mixture([search.variant], aim=aim)
        self._instants = SharedInstants(sources, proposal, plan, CutFinder(engine))
        self._search = search
        sizes_mw = {index: it.capacity_mw for index, it in enumerate(model.assets) if it.kind == "generator"}
        self._small_units = {index for index, size_mw in sizes_mw.items() if size_mw <= max(sizes_mw.values()) / 2}
        #: [set, change, column]: the risk that its group adds in the scenario as it is, if that is a group of several.
        self.shared_risks: list[Array] = []
        self._packs = []
        for places in in_packs(self._members):
            scenario = changed(model, [changes[place] for place in places])
            self._packs.append((places, GroupsAgain(scenario, [self._members[place] for place in places], plan)))

    def savings(self, sets: range) -> Array:
        """[set, change, column]"""
        return np.array([self._of_one_set(number) for number in sets])

    def _of_one_set(self, number: int) -> Array:
        spending = Spending(self._sources, {index for members in self._members for index in members})
        base = self._instants.histories(number, spending)
        assert base is not None
        variants = [again.simulated(first_replication(number)) for _, again in self._packs]
        prices, is_foreseen = self._prices(number, base, [histories for histories, _ in variants])
        before = self._chances_in(base, prices, is_foreseen)
        savings, risks = np.zeros((2, len(self._changes), COLUMNS))
        for (places, _), (histories, spent) in zip(self._packs, variants, strict=True):
            after = self._chances_in(histories, prices, is_foreseen)
            fall = np.where(np.isclose(before, after, rtol=1e-6, atol=1e-13), 0.0, before - after)  # less the rounding
            for place in places:
                members = list(self._members[place])
                own = prices.group == base.layout.group_of[members[0]]
                # An earlier difference is mere chance, but for what a window spreads back.
                own &= prices.time_h >= self._changes[place].from_h - _WINDOW_H
                savings[place] = fall[own] @ prices.worth[own]
                risks[place] = before[own] @ prices.worth[own] if len(members) > 1 else 0.0
                saved = (mean_spending(spending, base) - spent)[:, members].sum(axis=1)
                savings[place, SPENDING] = saved[PAID] / self._model.calendar.years
                savings[place, PRESENT_SPENDING] = saved[PRESENT_VALUE]
                savings[place, NET_SPENDING] = saved[PRESENT_VALUE] - saved[VALUE_LEFT]
        self.shared_risks.append(risks)
        return savings

    def _prices(self, number: int, base: Histories, variants: list[Histories]) -> tuple[_Prices, Mask]:
        """From one set of instants, for all the states that the touched groups have in any of some histories.

        It also tells which of them are outages of single components, which the histories foresee from the hazard.
        """
        foreseen = {index for histories in (base, *variants) for index in histories.layout.foreseen}
        usual = single_outages(self._search, sorted(foreseen.intersection(chain(*self._members))))
        share = _SHARE_OF_A_CHANCE * np.sqrt(self._model.calendar.years)
        throughout = out_all_the_time(base, [[it] for it in usual], [share * chance for chance in usual.values()])
        codes = dict(zip(usual, state_codes(throughout)[:: base.layout.weather_years].tolist(), strict=True))
        units = {index: code for index, code in codes.items() if index in self._small_units}
        wider = WiderHistories(base, [throughout, *(_new_pieces(it, base) for it in variants)])
        states = self._instants.one_set(number, wider)
        parts = self._where_out(states.spot_checked(), wider, [*units.values()]), self._taken_out(states, wider, units)
        prices = _Prices._make(map(np.concatenate, zip(*parts, strict=True)))
        return prices, np.isin(prices.code, list(codes.values()))

    def _where_out(self, states: States, histories: WiderHistories, left_out: list[int]) -> _Prices:
        """Each instant serves every touched group that has anything out in it.

        Where the network is whole, the states with some codes are `left_out`, since `_taken_out` has them.
        """
        finder = self._instants.finder
        layout = histories.layout
        is_touched = np.isin(np.arange(len(layout.groups)), layout.group_of[[it[0] for it in self._members]])
        # A unit that comes back cannot cause a shortfall, but a branch can.
        has_branch = np.array([group[-1] >= self._model.network.first_in_topology for group in layout.groups])
        row, group = (histories.telling(states.piece) & is_touched & (states.is_short[:, None] | has_branch)).nonzero()
        piece = states.piece[row, group]
        states = states._replace(piece=states.piece[:, :0]).take(row)
        owner, component, _ = histories.members(piece)
        states.shares[owner, component] = finder.hourly.usual_shares(states.moments)[owner, component]
        gain = finder.gain(states.readings, states.shares, states.moments)
        codes = state_codes(histories.pieces)
        gain[self._has_whole_network(states) & np.isin(codes[piece], left_out)] = 0.0
        lane = states.moments.weather_year % layout.weather_years
        time_h = states.moments.time_h
        drawn_with = _chances(histories, codes, np.abs(histories.chances)).at(codes[piece] + lane, time_h)
        weight_h = states.weight_h * np.sign(histories.chances[piece]) / drawn_with
        return _Prices(group, codes[piece], lane, time_h, as_savings(self._model, time_h, gain) * weight_h[:, None])

    def _taken_out(self, states: States, histories: WiderHistories, units: dict[int, int]) -> _Prices:
        """Few instants have a small unit out. So where the network is whole, it is taken out at any instant."""
        finder = self._instants.finder
        usable = states.take(self._has_whole_network(states) & ~histories.is_in_trial(states.piece).any(axis=1))
        share = min(_UNITS_TAKEN_OUT / max(len(usable.set) * len(units), 1), 1.0)
        usable = usable.thinned(np.full(len(usable.set), share))
        row, place = np.indices((len(usable.set), len(units))).reshape(2, -1)
        unit, code = np.array([list(units), list(units.values())], dtype=np.intp)[:, place]
        states = usable._replace(piece=usable.piece[:, :0]).take(row)
        cells = np.arange(len(row)), unit
        states.shares[cells] = finder.hourly.usual_shares(usable.moments)[row, unit]
        was_out = states.shares[cells] != usable.shares[row, unit]
        states.readings[was_out] = finder.read(states.shares[was_out], states.moments.take(was_out))
        states.shares[cells] = 0.0
        loss = -finder.gain(states.readings, states.shares, states.moments)
        lane = states.moments.weather_year % histories.layout.weather_years
        time_h = states.moments.time_h
        worth = as_savings(self._model, time_h, loss) * states.weight_h[:, None]
        return _Prices(histories.layout.group_of[unit], code, lane, time_h, worth)

    def _has_whole_network(self, states: States) -> Mask:
        usual = self._instants.finder.hourly.usual_shares(states.moments)
        return ~any_in_row((states.shares < usual)[:, self._model.network.branches.start :])

    def _chances_in(self, histories: Histories, prices: _Prices, is_foreseen: Mask) -> Array:
        """Of each state that has a price, at its time."""
        chances = _chances(histories, state_codes(histories.pieces), histories.chances)
        key = prices.code + prices.lane
        time_h = prices.time_h
        horizon_h = self._model.calendar.horizon_h
        to_an_end_h = np.minimum(time_h, horizon_h - time_h)
        reach_h = np.minimum(min(_WINDOW_H, horizon_h / _WINDOWS_IN_A_STUDY) / 2, to_an_end_h)
        hours = chances.hours_until(key, time_h + reach_h) - chances.hours_until(key, time_h - reach_h)
        over_the_window = hours / np.maximum(2 * reach_h, 1e-300)
        return np.where(is_foreseen & (reach_h > 0), over_the_window, chances.at(key, time_h))


def _new_pieces(variant: Histories, base: Histories) -> Pieces:
    """Trials from the drawn pieces of a variant that the base does not have just so."""

    def identities(histories: Histories, rows: Index) -> Index:
        pieces = histories.pieces
        times = (time_h[rows].view(np.int64) * factor for time_h, factor in ((pieces.start_h, 3), (pieces.end_h, 5)))
        return state_codes(pieces)[rows] + histories.lane[rows] + sum(times)

    own, known = ((it.pieces.cause == DRAWN).nonzero()[0] for it in (variant, base))
    rows = own[~np.isin(identities(variant, own), identities(base, known))]
    pieces = variant.pieces
    firsts = pieces.size.cumsum() - pieces.size
    _, members = spread(firsts[rows], pieces.size[rows])
    new = Pieces(*(part[rows] for part in pieces[:-2]), pieces.component[members], pieces.share[members])  # type: ignore[call-arg]
    group = base.layout.group_of[pieces.component[firsts[rows]]]
    # The first histories are one of each weather year.
    history = variant.lane[rows] % base.layout.weather_years
    return new._replace(group=group, history=history, weight=_SHARE_OF_A_PIECE * new.weight)
