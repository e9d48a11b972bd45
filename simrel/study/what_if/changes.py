"""Variants that change the rules of a component, and the histories of the groups that they touch."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from simrel.components.protection import FAULTED
from simrel.core.arrays import Array, Index, Mask
from simrel.estimators.importance.preparation.group_pilot import GroupPilot
from simrel.inputs.model.model import Model
from simrel.inputs.model.selection import Selector
from simrel.inputs.rules import Rule
from simrel.inputs.scenario import Scenario
from simrel.outages.groups_alone import GroupsAlone
from simrel.outages.histories import NOTHING_OUT, Histories
from simrel.outages.layout import HistoryPlan
from simrel.outages.pieces import DRAWN, Pieces
from simrel.outages.sources import OutageSources
from simrel.outages.spending import Spending
from simrel.simulation.engine import Engine
from simrel.study.what_if.instants import Preparation

#: A group of several has only the outages that are drawn, and so gets so many times the histories of a single unit.
_MORE_FOR_A_GROUP = 6


class Change(NamedTuple):
    """Keys of a rule that hold for one component, after all the scenario's own rules."""

    component: int
    keys: Mapping[str, Any]
    #: It is known to make no difference before this time.
    from_h: float = 0.0


def said_of(model: Model, key: str) -> dict[int, Any]:
    """By component: the value that the last rule with this key gives it."""
    selector = Selector(model.scenario.system)
    rules = (rule for rule in model.scenario.components if getattr(rule, key) is not None)
    return {index: getattr(rule, key) for rule in rules for index in selector.units(rule.select)}


def changed(model: Model, changes: Sequence[Change]) -> Scenario:
    rules = (Rule.parse({"select": {"name": model.assets[it.component].name}, **it.keys}) for it in changes)
    return model.scenario.replace(components=(*model.scenario.components, *rules))


def touched_groups(engine: Engine, components: Collection[int], pools: Collection[str] = ()) -> list[list[int]]:
    """Those that must be simulated together, if some components' rules and some pools' stocks may change."""
    model = engine.model
    stocked = {name for name, pool in model.scenario.spares.items() if pool.stock} | set(pools)
    sharing = ([k for k, asset in enumerate(model.assets) if asset.pool == name] for name in sorted(stocked))
    together = [[index] for index in components] + [it for it in sharing if set(it).intersection(components)]
    return OutageSources(engine, together, alone=True).structure.groups


def in_packs(claims: Sequence[Hashable]) -> list[list[int]]:
    """The places of some changes, in packs that can be simulated at once. No two in a pack have the same claim."""
    packs: list[list[int]] = []
    next_pack: dict[Hashable, int] = {}
    for place, claim in enumerate(claims):
        number = next_pack.get(claim, 0)
        next_pack[claim] = number + 1
        if number == len(packs):
            packs.append([])
        packs[number].append(place)
    return packs


def with_counts(
    plan: HistoryPlan,
    pilot: GroupPilot,
    groups: Sequence[Sequence[int]],
    runs: Sequence[int],
    events: float,
    most: int,
    least: int = 1,
    keeps_more: bool = False,
) -> HistoryPlan:
    """The plan with other counts for some groups, which are simulated so many times each for about so many events.

    With `keeps_more`, a group keeps any larger count that the plan has for it. Its runs multiply its cost, so that
    count falls with their root. A group whose pool is run down on side branches has fewer, for as many events.
    """
    layout = pilot.histories.layout
    costs = np.array([pilot.costs[layout.group_of[group[0]]] for group in groups])
    wanted = np.array([_MORE_FOR_A_GROUP if len(group) > 1 else 1 for group in groups])
    weights = np.clip(events / (least * costs * runs), 1, wanted)  # no group takes all the events by itself
    single = float(np.clip(events / (weights * costs @ runs), least, most))
    names = dict(zip(layout.components.tolist(), pilot.names, strict=True))

    steps = {name: it.steps for it in plan.stock_outs.values() for name in it.harms}

    def recounted(before: Mapping[str, int]) -> dict[str, int]:
        counts = dict(before)
        for group, weight, times in zip(groups, weights, runs, strict=True):
            generations = 1 + max(steps.get(names[index], 0) for index in group)
            for name in (names[index] for index in group):
                kept = round(before.get(name, 0) / times**0.5) if keeps_more else 0
                counts[name] = max(ceil(max(round(single * weight), plan.least_count) / generations), kept)
        return counts

    return replace(plan, counts=recounted(plan.counts), counts_in_groups=recounted(plan.counts_in_groups))


class GroupsAgain:
    """Some groups of a variant, without the rest. They have the random numbers that they have in any other."""

    def __init__(self, scenario: Scenario, groups: Sequence[Sequence[int]], plan: HistoryPlan) -> None:
        self._sources = OutageSources(Engine(scenario), groups, alone=True)
        self._groups_alone = GroupsAlone(self._sources, plan)

    def simulated(self, first_replication: int) -> tuple[Histories, Array]:
        """Their histories; and the rows of `Spending`, as means."""
        spending = Spending(self._sources, set(self._sources.simulated))
        histories = self._groups_alone.histories(first_replication, spending)
        return histories, mean_spending(spending, histories)


def mean_spending(spending: Spending, histories: Histories) -> Array:
    return spending.totals / histories.layout.counts[histories.layout.group_of]


class WiderHistories(Histories):
    """With *trial* pieces, in which a group is in a state that some variant may have and these histories may lack.

    Each comes twice, with opposite weights, so no chance changes. But instants are drawn in them, which tell what
    those states cost.
    """

    def __init__(self, histories: Histories, trials: Sequence[Pieces]) -> None:
        opposites = [it._replace(weight=-it.weight) for it in trials]
        pieces = Pieces.join([histories.pieces, *trials, *opposites])
        super().__init__(histories.layout, histories.all, histories.tracks, pieces, np.ones(0))
        self._first_trial = len(histories.lane)

    def pieces_to_thin(self) -> Index:
        """None, since trials are to have instants however light they are."""
        return np.zeros(0, dtype=np.intp)

    def is_in_trial(self, piece: Index) -> Mask:
        return piece >= self._first_trial

    def telling(self, piece: Index) -> Mask:
        """[instant, group]: whether it has anything out, while no other group is in a trial piece."""
        is_in_trial = self.is_in_trial(piece)
        return (piece != NOTHING_OUT) & (is_in_trial.sum(axis=1, keepdims=True) == is_in_trial)


def out_all_the_time(histories: Histories, sets: Sequence[Sequence[int]], chances: Sequence[float]) -> Pieces:
    """Trial pieces that give each of some sets of components, within one group, a chance of being out at any time.

    The components' faults are numbered on from the components themselves.
    """
    layout = histories.layout
    size = len(layout.group_of)
    lanes = layout.weather_years
    sizes = np.array([len(members) for members in sets], dtype=np.intp).repeat(lanes)
    group = layout.group_of[[members[0] % size for members in sets]].repeat(lanes)
    history = np.tile(np.arange(lanes), len(sets))
    start_h = np.zeros(len(group))
    end_h = np.full(len(group), layout.horizon_h)
    weight = np.repeat(chances, lanes) * layout.counts[group] / lanes
    outage = np.array([index for members in sets for _ in range(lanes) for index in members], dtype=np.intp)
    about = np.full(len(group), DRAWN), start_h, end_h, np.zeros(len(group))
    share = np.where(outage < size, 0.0, FAULTED)
    return Pieces(group, history, start_h, end_h, weight, *about, sizes, outage % size, share)


def single_outages(search: Preparation, components: Iterable[int]) -> dict[int, float]:
    """Some components that need histories and any faults of theirs, numbered as above, with their usual chances."""
    sources = search.variant.sources
    size = len(sources.engine.model.assets)
    first = len(sources) - len(sources.simulated)
    usual = dict(zip(sources.simulated, search.variant.chances[first:].tolist(), strict=True))
    chances = {index: usual[index] for index in components}
    for source in sources.faults_in_histories:
        index = sources.members[source][0]
        if index in chances:
            chances[size + index] = search.variant.chances.item(source)
    return chances
