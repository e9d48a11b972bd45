"""Failures within a group that do much harm, and that its histories seldom have.

Two kinds are *critical*: a failure while a partner is out, and a demand for a spare while the stock is low. Such a
failure is forced on a *side branch*: a replay of the group's history up to that time, which then goes on by itself.
The branch has the weight of the hazard that the unit ran meanwhile.

A critical failure opens a *window*, which lasts until its outage is over, and for the second kind until the stock is
made good. Any that follow meanwhile keep it open. Within a window a history does not count, and its branches do
instead. They have branches in turn, for some generations. This is multilevel splitting, with forced failures.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from simrel.components.exposure import Exposure
from simrel.core.arrays import Array, Index, Mask
from simrel.core.streams import KeyedDraws
from simrel.outages.hazards import Failures, Hazard, Mode, Spells
from simrel.outages.layout import HistoryPlan, Layout
from simrel.outages.pieces import Pieces, Stretches, Windows
from simrel.outages.sources import OutageSources
from simrel.outages.stocks import Stock
from simrel.outages.tracks import History, Tracks
from simrel.results.short_states import thin, year_scales

#: The possible failures from which each branch is picked, at least.
_TRIES_PER_BRANCH = 20


class Forced(NamedTuple):
    component: int
    cause: int
    time_h: float


class Branch(NamedTuple):
    """A history as it is drawn is a branch with nothing forced."""

    #: The number of the history from which it comes in the end.
    stem: int
    #: In order of time. The last is its own.
    forced: tuple[Forced, ...] = ()
    weight: float = 1.0


class Generation(NamedTuple):
    """Histories in which equally many failures were forced. They are numbered from 0."""

    branches: Sequence[Branch]
    histories: Sequence[History]
    tracks: Tracks
    exposures: Mapping[int, Exposure]

    @property
    def number(self) -> int:
        return len(self.branches[0].forced)


class _Way(NamedTuple):
    """One way in which one component can fail."""

    component: int
    mode: Mode
    hazard: Hazard


class _Candidates(NamedTuple):
    """Critical failures that some histories might have had."""

    history: Index
    component: Index
    cause: Index
    time_h: Array
    weight: Array
    #: [candidate, kind of harm]: about how much it would do.
    harms: Array


class SideBranches:
    """Which failures of one scenario are critical."""

    def __init__(self, sources: OutageSources, plan: HistoryPlan, layout: Layout) -> None:
        self.model = model = sources.engine.model
        self.modes = sources.structure.modes
        self.plan = plan
        self.layout = layout
        group_of = layout.group_of
        numbers = {name: index for index, name in enumerate(model.network.names)}
        #: For each component: its partners, and the harm that each pair does.
        self.partners: dict[int, dict[int, float]] = defaultdict(dict)
        for names, harm in plan.pairs.items():
            one, other = (numbers.get(name, -1) for name in names)
            if min(one, other) >= 0 and group_of[one] == group_of[other] >= 0:
                self.partners[one][other] = self.partners[other][one] = harm
        in_groups = layout.components[layout.sizes[layout.group] > 1].tolist()
        #: The pool of each component whose demands may be forced.
        self.pools = {index: pool for index in in_groups if (pool := model.assets[index].pool) in plan.stock_outs}
        self.components = sorted(index for index in {*self.partners, *self.pools} if self.modes[index])
        steps = np.zeros(len(layout.groups), dtype=np.intp)
        for index, pool in self.pools.items():
            steps[group_of[index]] = max(plan.stock_outs[pool].steps, steps[group_of[index]])
        #: For each group: the last generation in which second failures are forced, and the last for demands. Any
        #: later ones count as they are drawn.
        self.last_generations = steps + 1, steps


class Branching:
    """What one generation counts for, and the branches that take over from it."""

    def __init__(self, rules: SideBranches, generation: Generation, draws: KeyedDraws) -> None:
        self._rules = rules
        self._generation = generation
        self._draws = draws
        self._layout = layout = rules.layout
        self._weights = np.array([branch.weight for branch in generation.branches])
        self._stocks = {
            pool: Stock(pool, rules.plan.stock_outs[pool], generation.histories, layout.horizon_h)
            for pool in set(rules.pools.values())
        }
        assets = rules.model.assets
        self._hazards = [
            _Way(index, mode, Hazard(assets[index], mode, generation.exposures[index], layout.horizon_h, draws))
            for index in rules.components
            for mode in rules.modes[index]
            if index in rules.partners or mode.ends_life
        ]
        #: The window of each history's own. That of a stem is all of it.
        self._from_h = np.zeros(len(self._weights))
        self._until_h = np.full(len(self._weights), layout.horizon_h)
        outages = generation.tracks.outages
        in_groups = outages.take(layout.sizes[layout.group_of[outages.component]] > 1)
        self._stretches = Stretches(in_groups, self._windows_not_counted(), layout.group_of)

    def pieces(self) -> Pieces:
        stretches = self._stretches
        return stretches.pieces(np.where(stretches.open_windows == 0, self._weights[stretches.history], 0.0))

    def next_branches(self) -> list[Branch]:
        by_group = defaultdict(list)
        for way in self._hazards:
            by_group[self._layout.group_of[way.component]].append(way)
        return [branch for group, hazards in by_group.items() for branch in self._branches_of(group, hazards)]

    # When a history counts

    def _windows_not_counted(self) -> Windows:
        """Those that open by themselves; and on a branch, all that lies outside its own."""
        drawn, can_open = self._drawn_windows()
        if not self._generation.number:
            return self._merged(drawn, can_open)
        own = self._own_windows()
        self._from_h = own.start_h
        is_later = drawn.start_h > own.start_h[drawn.history]
        drawn = drawn.take(is_later)
        with_own = Windows.join([own, drawn])
        self._until_h = self._merged(with_own, np.arange(len(with_own.history)) < len(own.history)).end_h
        before = own._replace(start_h=np.zeros(len(own.history)), end_h=self._from_h)
        after = own._replace(start_h=self._until_h, end_h=np.full(len(own.history), self._layout.horizon_h))
        return Windows.join([before, after, self._merged(drawn, can_open[is_later])])

    def _within_own_window(self, history: Index, start_h: Array, end_h: Array) -> Spells:
        start_h = np.maximum(start_h, self._from_h[history])
        return Spells(history, start_h, np.minimum(end_h, self._until_h[history]), self._weights[history])

    def _drawn_windows(self) -> tuple[Windows, Mask]:
        """Of each critical failure by itself; and whether the next generation has branches for it."""
        number = self._generation.number
        parts = []
        have_branches = [np.zeros(0, dtype=bool)]
        for index, mode, hazard in self._hazards:
            history, time_h, *_ = hazard.drawn_outages()
            is_second = self._partners_out(index, history, time_h) > 0
            rows = is_second | self._is_on_low_stock(index, mode, history, time_h)
            if not rows.any():
                continue
            parts.append(self._windows(index, mode, history[rows], time_h[rows]))
            last = np.where(is_second[rows], *(it[self._layout.group_of[index]] for it in self._rules.last_generations))
            have_branches.append(number < last)
        return Windows.join(parts), np.concatenate(have_branches)

    def _own_windows(self) -> Windows:
        """Of each branch in turn."""
        component, cause, time_h = map(np.array, zip(*(it.forced[-1] for it in self._generation.branches), strict=True))
        end_h = time_h.copy()
        for index in np.unique(component).tolist():
            for mode in self._rules.modes[index]:
                rows = np.flatnonzero((component == index) & (cause == mode.cause))
                end_h[rows] = self._windows(index, mode, rows, time_h[rows]).end_h
        return Windows(np.arange(len(time_h)), component, time_h, end_h, cause)

    def _windows(self, index: int, mode: Mode, history: Index, time_h: Array) -> Windows:
        """Of some critical failures that did happen."""
        ones = np.ones(len(history), dtype=np.intp)
        end_h = time_h.copy()
        owner, found = self._generation.tracks.between(history, index * ones, time_h, time_h)
        end_h[owner] = found.end_h
        is_low = self._is_on_low_stock(index, mode, history, time_h)
        is_low &= self._partners_out(index, history, time_h) == 0
        if is_low.any():
            made_good_h = self._stocks[self._rules.pools[index]].made_good_at_h(history, time_h)
            end_h = np.where(is_low, np.maximum(end_h, made_good_h), end_h)
        return Windows(history, index * ones, time_h, end_h, mode.cause * ones)

    def _merged(self, windows: Windows, can_open: Mask) -> Windows:
        """Each that opens lasts until all of its group that begin within it are over too."""
        end_h = windows.end_h.copy()
        opens = np.zeros(len(end_h), dtype=bool)
        keys = list(zip(windows.history.tolist(), self._layout.group_of[windows.component].tolist(), strict=True))
        latest: dict[tuple[int, int], int] = {}
        for row in windows.start_h.argsort(kind="stable").tolist():
            earlier = latest.get(keys[row])
            if earlier is not None and windows.start_h[row] < end_h[earlier]:
                end_h[earlier] = max(end_h[earlier], end_h[row])
            elif can_open[row]:
                latest[keys[row]] = row
                opens[row] = True
        return windows._replace(end_h=end_h).take(opens)

    # Which failures are critical

    def _is_on_low_stock(self, index: int, mode: Mode, history: Index, time_h: Array) -> Mask:
        if not (mode.ends_life and index in self._rules.pools):
            return np.zeros(len(history), dtype=bool)
        return self._stocks[self._rules.pools[index]].is_low(history, time_h)

    def _overlaps(self, index: int, history: Index, time_h: Array) -> Iterator[tuple[float, Index, Array]]:
        """For each partner: the harm of the pair, at which of some times it is already out, and for how long yet."""
        for partner, harm in self._rules.partners.get(index, {}).items():
            owner, found = self._generation.tracks.between(history, np.full(len(history), partner), time_h, time_h)
            is_earlier = found.start_h < time_h[owner]
            yield harm, owner[is_earlier], (found.end_h - time_h[owner])[is_earlier]

    def _partners_out(self, index: int, history: Index, time_h: Array) -> Index:
        count = np.zeros(len(history), dtype=np.intp)
        for _, owner, _ in self._overlaps(index, history, time_h):
            count[owner] += 1
        return count

    # The next generation

    def _branches_of(self, group: int, hazards: list[_Way]) -> Iterator[Branch]:
        """A group has so many of each kind for each of its histories."""
        stems = int(self._layout.counts[group])
        with_partners = [way for way in hazards if way.component in self._rules.partners]
        with_pools = [way for way in hazards if way.mode.ends_life and way.component in self._rules.pools]
        kinds = (
            (self._second_failures, with_partners, ceil(stems * self._rules.plan.branches_per_history)),
            (self._demands, with_pools, stems),
        )
        for kind, (candidates, ways, count) in enumerate(kinds):
            if ways and count and self._generation.number < self._rules.last_generations[kind][group]:
                parts = (candidates(way, ceil(count * _TRIES_PER_BRANCH / len(ways))) for way in ways)
                found = _Candidates._make(map(np.concatenate, zip(*parts, strict=True)))
                yield from self._picked(found, count, int(self._draws.uniform("branches", group, kind).item() * 2**52))

    def _second_failures(self, way: _Way, tries: int) -> _Candidates:
        index, mode, hazard = way
        outages = self._generation.tracks.outages
        outages = outages.take(np.isin(outages.component, list(self._rules.partners[index])))
        times = self._within_own_window(outages.history, outages.start_h, outages.end_h)
        history, time_h, weight = hazard.possible_failures_within(times, tries)
        if not len(history):
            return _Candidates(history, history, history, time_h, weight, time_h[:, None])
        length_h = np.full(len(history), mode.outage_mean_h)
        if mode.ends_life and index in self._rules.pools:
            length_h[~self._stocks[self._rules.pools[index]].is_empty(history, time_h)] = mode.stages[-1].mean_h
        year_h = self._rules.model.calendar.hours
        harm = np.zeros(len(history))
        for harm_of_pair, owner, left_h in self._overlaps(index, history, time_h):
            # It counts up to the year's end, as each year is to be sharp. A short overlap gets more than its part,
            # or its branch would have a great weight, and seldom an instant.
            overlap_h = np.minimum(left_h, length_h[owner])
            overlap_h = np.minimum(overlap_h, year_h - time_h[owner] % year_h) + 0.3 * overlap_h
            harm[owner] += harm_of_pair * overlap_h**0.7
        # A time at which several partners are out is tried for each of them.
        weight = weight / np.maximum(self._partners_out(index, history, time_h), 1)
        return self._where_counted(way, Failures(history, time_h, weight), harm[:, None])

    def _demands(self, way: _Way, tries: int) -> _Candidates:
        """One may do harm by its own outage, by a stock-out that follows, or in some way that is not foreseen."""
        index, _, hazard = way
        pool = self._rules.pools[index]
        stock = self._stocks[pool]
        possible = hazard.possible_failures_within(self._within_own_window(*stock.low_spells()), tries)
        history, time_h, _ = possible
        ones = np.ones(len(history))
        own_harm = self._rules.plan.stock_outs[pool].harms.get(self._rules.model.assets[index].name, 0.0)
        harms = np.column_stack((own_harm * ones, stock.chances_of_a_stock_out(history, time_h), ones))
        harms[self._partners_out(index, history, time_h) > 0] = 0.0  # those are among the second failures
        return self._where_counted(way, possible, harms)

    def _where_counted(self, way: _Way, possible: Failures, harms: Array) -> _Candidates:
        history, time_h, weight = possible
        ones = np.ones(len(history), dtype=np.intp)
        about = history, way.component * ones, way.mode.cause * ones, time_h, weight, harms
        is_counted = harms.any(axis=1) & ~self._stretches.is_in_a_window(history, way.component, time_h)
        return _Candidates._make(part[is_counted] for part in about)

    def _picked(self, found: _Candidates, count: int, seed: int) -> Iterator[Branch]:
        """The more often the more harm each is likely to do. Every kind of harm has an equal say."""
        harm = (found.harms / (found.weight @ found.harms + 1e-300)).mean(axis=1)
        harm /= year_scales(found.weight * harm, (found.time_h // self._rules.model.calendar.hours).astype(np.intp))
        # A branch takes over all that its parent would have counted for, and so must not weigh more than that.
        per_weight = np.maximum(count * harm, 1 / self._weights[found.history])
        kept, picks = thin(found.weight * per_weight, max(round(found.weight @ per_weight), 1), seed)
        for row, weight in zip(kept.tolist(), (picks / per_weight[kept]).tolist(), strict=True):
            parent = self._generation.branches[found.history[row]]
            own = Forced(found.component.item(row), found.cause.item(row), found.time_h.item(row))
            yield Branch(parent.stem, (*parent.forced, own), weight)
