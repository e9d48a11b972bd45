"""What a batch simulates of each group of components, and where in those histories an instant looks."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simrel.core.arrays import Array, Index
from simrel.outages.first_lives import FirstLife
from simrel.outages.sources import OutageSources
from simrel.outages.stocks import RareStockOuts
from simrel.simulation.moments import Moments

#: In a shorter study, nothing is gained by reading a steady history at another time.
_LEAST_STEADY_H = 2000
#: An instant needs the day around it.
_MARGIN_H = 25
#: The histories of a component that no pilot has seen.
_COUNT_OF_A_NEWCOMER = 4
#: Side branches for each history, where they are to be few. Each takes as long as the history itself.
_FEW_BRANCHES = 0.5


@dataclass(frozen=True)
class HistoryPlan:
    """It names its components, so that the variants of a comparison can share it."""

    #: The histories of a group: the most that any of its components has here.
    counts: Mapping[str, int] = field(default_factory=dict)
    least_count: int = 1
    #: The components whose failures are counted by their hazard, where they are groups by themselves.
    by_hazard: frozenset[str] = frozenset()
    #: The components that are to be split off from a group that shares only spares; and some times that are as
    #: dense as the risk is.
    split: Mapping[str, FirstLife] = field(default_factory=dict)
    times_h: tuple[float, ...] = ()
    #: Pairs within a group that are made to fail together on side branches, each with the harm that this does.
    pairs: Mapping[tuple[str, str], float] = field(default_factory=dict)
    branches_per_history: float = 0.0
    #: The pools that are run down on side branches.
    stock_outs: Mapping[str, RareStockOuts] = field(default_factory=dict)
    #: What holds instead of `counts` in a group of several. One variant may want many cheap histories of a unit that
    #: another can simulate only with all its partners.
    counts_in_groups: Mapping[str, int] = field(default_factory=dict)

    def covering(self, names: Collection[str]) -> "HistoryPlan":
        """With some further components, which count by their hazard."""
        counts = dict.fromkeys(names, _COUNT_OF_A_NEWCOMER)
        return replace(self, counts={**self.counts, **counts}, by_hazard=self.by_hazard.union(names))

    def with_few_branches(self) -> "HistoryPlan":
        """For groups that are simulated under many variants, with no precision to reach."""
        return replace(self, branches_per_history=min(self.branches_per_history, _FEW_BRANCHES))


class Layout:
    """A plan, laid on one scenario. An instant has a *lot*, which is a uniform number, to tell where it looks.

    A group's histories lie in *lanes*, and an instant takes the chances of the group's states from one lane. There is
    just one, unless a history holds only in its own weather year, or the group is *split*.

    Units that share only spares fail independently, once it is known when each is replaced. So each unit of a split
    group counts as a group by itself, with a lane for every history, and an instant takes the same lane for all
    such units. Those lanes have weights: see `first_lives`.

    A *steady* group's history at one time is as good as at any other. An instant reads it at a time that is later by
    a *shift* of whole hours, so that the hours of low load are not simulated in vain.
    """

    def __init__(self, sources: OutageSources, plan: HistoryPlan) -> None:
        structure = sources.structure
        model = sources.engine.model
        names = model.network.names
        self.horizon_h = model.calendar.horizon_h
        self.weather_years = model.calendar.weather_years if structure.tied_to_weather else 1
        self.groups: list[list[int]] = []
        rows = []
        in_groups = {**plan.counts, **plan.counts_in_groups}
        for number, group in enumerate(structure.groups):
            counts = in_groups if len(group) > 1 else plan.counts
            count = max(counts.get(names[index], plan.least_count) for index in group)
            can_split = len(group) == 1 or structure.shares_only_spares[number]
            is_run_down = len(group) > 1 and any(model.assets[index].pool in plan.stock_outs for index in group)
            splits = can_split and not is_run_down and all(names[index] in plan.split for index in group)
            parts = [[index] for index in group] if splits else [group]
            self.groups += parts
            rows += [(count, splits, structure.is_steady[number], is_run_down)] * len(parts)
        wanted, is_split, is_steady, run_down = map(np.array, zip(*rows, strict=True))
        #: For each group: whether a pool of its is run down on side branches.
        self.is_run_down = run_down
        wanted[is_split] = wanted[is_split].max(initial=0)
        #: So many histories, the first ones, have each group. They take turns at the weather years.
        self.counts: Index = -(-wanted // self.weather_years) * self.weather_years
        self.is_split = is_split
        self.lanes: Index = np.where(is_split, self.counts, self.weather_years)
        self.is_steady = is_steady & ~is_split & (self.horizon_h >= _LEAST_STEADY_H)
        #: The first and the last hour at which a steady history is read. A store may need many days before an instant.
        self.first_h = int(self.horizon_h / 4) if len(model.network.storage) else _MARGIN_H
        self.last_h = int(self.horizon_h) - _MARGIN_H
        self.sizes = np.array([len(group) for group in self.groups])
        #: The components have *places*, group after group. These are the first place of each group,
        self.firsts = self.sizes.cumsum() - self.sizes
        #: the number in the model and the group of each place,
        self.components = np.array(sources.simulated, dtype=np.intp)
        self.group = np.arange(len(self.groups)).repeat(self.sizes)
        #: and the place and the group of each of the model's components, or −1.
        self.place_of, self.group_of = np.full((2, len(names)), -1)
        self.place_of[self.components] = np.arange(len(self.components))
        self.group_of[self.components] = self.group
        #: The components whose possible outages stand in for their drawn ones, with their ways to fail.
        self.foreseen = {}
        for index, *others in self.groups:
            modes = [mode for mode in structure.modes[index] if mode.is_foreseeable]
            if modes and not others and names[index] in plan.by_hazard:
                self.foreseen[index] = modes
        self.is_foreseen = np.isin(np.arange(len(names)), list(self.foreseen))

    def lane(self, group: Index, moments: Moments, lots: Array) -> Index:
        turn = (lots * (self.lanes[group] // self.weather_years)).astype(np.intp)
        return turn * self.weather_years + moments.weather_year % self.weather_years

    def shift_h(self, group: Index | int, time_h: Array, lots: Array) -> Array:
        hour = np.floor(self.first_h + lots * (self.last_h - self.first_h))
        return np.where(self.is_steady[group], hour - np.floor(time_h), 0.0)

    def weights_for_reading(self, ahead_h: Array, lots: Array) -> Array:
        """For instants that need the histories for so many hours after them. Those whose steady histories end sooner
        count for nothing, and the others make up for them."""
        if not self.is_steady.any():
            return np.ones(len(lots))
        hours = self.last_h - self.first_h
        lasting_h = np.clip(np.floor(self.horizon_h - 1 - ahead_h) - self.first_h, 1, hours)
        return np.where(lots * hours < lasting_h, hours / lasting_h, 0.0)

    def lots_to_find(self, group: Index, lane: Index, time_h: Array, uniforms: Array) -> Array:
        """Those that look at some places in the histories. They are the `uniforms` where any lot would do."""
        in_lane = (lane // self.weather_years + uniforms) / (self.lanes[group] // self.weather_years)
        at_time = (np.floor(time_h) - self.first_h + 0.5) / max(self.last_h - self.first_h, 1)
        return np.where(self.is_steady[group], at_time, in_lane)

    def keys(self, owner: Index, lane: Index, time_h: Array) -> Array:
        """Lays the times of all lanes of some groups or components end to end, so that one search serves them all."""
        return (owner * self.lanes.max() + lane) * (self.horizon_h + 1.0) + time_h

    def keys_of_instants(self, owner: Index, group: Index, moments: Moments, lots: Array) -> Array:
        time_h = moments.time_h + self.shift_h(group, moments.time_h, lots)
        return self.keys(owner, self.lane(group, moments, lots), time_h)
