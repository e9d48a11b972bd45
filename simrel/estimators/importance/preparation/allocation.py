"""Shares the effort of a batch between its instants and the histories of each group.

Each gets samples in proportion to √(variance / cost), which gives the least error for the time (Neyman's allocation).
The variances are rough forecasts. A poor one costs time, but brings no bias.
"""

from collections import defaultdict
from itertools import combinations, compress
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array
from simrel.core.streams import KeyedDraws
from simrel.estimators.importance.preparation.group_pilot import GroupPilot
from simrel.estimators.importance.preparation.stock_outs import rare_stock_outs
from simrel.estimators.importance.preparation.variant import Variant
from simrel.outages.first_lives import FirstLife
from simrel.outages.layout import HistoryPlan
from simrel.outages.stocks import RareStockOuts

#: With a single history, the errors of many small groups would multiply.
_LEAST_HISTORIES = 2
#: Counts are rounded to powers of this, so that there are few different parts of the system to set up.
_COUNT_STEP = 1.3
#: There is room for the numbers of so many in a batch.
MOST_HISTORIES = 60_000
#: Starting a simulation takes as long as so many events, however few components it has.
_START_EVENTS = 40
#: Side branches for each outage of a partner, and the most for each history.
_BRANCHES_PER_OUTAGE, _MOST_BRANCHES = 2.0, 2.0
#: The relative variance of what one history and its side branches say about such pairs.
_VARIANCE_WITH_BRANCHES = 1.0
#: Pairs get side branches only if they have this share of the risk, and for as long as all of a group's pairs together
#: overlap less often than this in a history. More common overlaps are seen well enough as they are drawn.
_LEAST_SHARE, _MOST_OVERLAPS = 1e-4, 0.5
#: A group is split if a shortage of generation multiplies its variance by 1 plus this, or more. Otherwise its risk is
#: in a few known causes, for which side branches are the better way.
_LEAST_TO_SPLIT = 0.5
#: It stays whole if its rare stock-outs would add more than this to the relative variance of a history.
_MOST_FOR_A_SPLIT = 1.0
#: An instant then takes its lane at random, which multiplies its variance by about this much.
_FOR_LANES = 2.0
#: The times at which the groups' outages are valued; and fewer of them, for picking replications.
_PROBES, _FEW_PROBES = 2000, 40


class Effort(NamedTuple):
    """A batch's plan for the histories, and its number of instants."""

    plan: HistoryPlan
    instants: float


class Allocation:
    """For one variant. Variances are relative to the square of the EENS, and costs are in events."""

    def __init__(self, variant: Variant, pilot: GroupPilot, instant_cost: float, may_split: bool = True) -> None:
        self._pilot = pilot
        self._variant = variant
        self._first = len(variant.sources.structure.two_states)
        self._group = pilot.histories.layout.group
        self._chances = variant.chances[self._first :]
        causes, cut_mw, _ = variant.risks()
        shares = cut_mw / max(cut_mw.sum(), 1e-300)
        own = variant.sources.faults_in_histories
        self._cause_shares: dict[tuple[int, ...], float] = defaultdict(float)
        for cause, share in zip(causes, shares[1:].sum(axis=1).tolist(), strict=True):
            self._cause_shares[tuple(sorted({own.get(source, source) for source in cause}))] += share
        on_shortage = self._leverage_on_shortage(shares[0])
        leverage = on_shortage.copy()
        for cause, share in self._cause_shares.items():
            leverage[[source - self._first for source in cause if source >= self._first]] += share
        times_h = self._risky_times_h(shares.sum(axis=0) + 0.01 * variant.classes.chances)
        self._times_h = tuple(times_h[_PROBES // _FEW_PROBES // 2 :: _PROBES // _FEW_PROBES].tolist())
        self._variances = self._by_group(leverage**2 * self._evened(pilot.relative_variances(times_h), leverage))
        pair_shares = self._shares_of_pairs()
        harms_of_pairs = {pair: share / self._chances[list(pair)].prod() for pair, share in pair_shares.items()}
        #: The pools that are to be run down on side branches.
        self.stock_outs = list(rare_stock_outs(variant.sources, pilot, leverage / self._chances, harms_of_pairs))
        self._plan_splits(on_shortage, may_split)
        self._costs: Array = pilot.costs.copy()
        self._pairs: dict[tuple[str, str], float] = {}
        self._plan_branches(pair_shares)
        self._costs[(self._variances / self._costs).argmax()] += _START_EVENTS
        self._instant_cost = instant_cost
        self._instant_variance = variant.instant_variance * (_FOR_LANES if self._split else 1.0)
        #: The cost of reaching a relative variance of 1 is the square of this.
        self._root_cost = np.sqrt(self._variances * self._costs).sum() + sqrt(self._instant_variance * instant_cost)

    def _by_group(self, values: Array) -> Array:
        return np.bincount(self._group, values).astype(np.float64)

    def _plan_splits(self, on_shortage: Array, may_split: bool) -> None:
        """A shortage takes several units at once. Unless their group is split, one history must have them all out."""
        sources = self._variant.sources
        together = np.where(self._pilot.histories.layout.sizes > 1, self._by_group(on_shortage**2 / self._chances), 0.0)
        self._is_split = (together > _LEAST_TO_SPLIT) & sources.structure.shares_only_spares & may_split
        for forecast in self.stock_outs:  # a split group has no side branches
            self._is_split[forecast.group] &= forecast.variance < _MOST_FOR_A_SPLIT
        self.stock_outs = [it for it in self.stock_outs if not self._is_split[it.group]]
        self._variances *= np.where(self._is_split, 1.0, 1 + together)
        assets = [sources.engine.model.assets[index] for index in sources.simulated]
        harms = (1 + on_shortage / self._chances).tolist()
        to_split = compress(zip(assets, harms, strict=True), self._is_split[self._group])
        self._split = {asset.name: FirstLife.of(asset, harm) for asset, harm in to_split}

    def _leverage_on_shortage(self, shortage_by_class: Array) -> Array:
        """For each component: the share by which the EENS rises if its chance of being out rises by a small share."""
        variant = self._variant
        chances = self._chances
        tilts = np.minimum(variant.theta[:, None] * variant.lost_mw[self._first :], 30.0)
        return shortage_by_class @ (special.expit(special.logit(chances) + tilts) - chances)

    def _evened(self, variances: Array, leverage: Array) -> Array:
        """A few histories may hide what a component can do, so each is drawn halfway to the others of its kind."""
        sources = self._variant.sources
        kinds = [sources.engine.model.assets[index].kind for index in sources.simulated]
        _, kind = np.unique(kinds, return_inverse=True)
        weights = leverage**2 + 1e-300
        usual = np.exp(np.bincount(kind, weights * np.log(variances + 1e-6)) / np.bincount(kind, weights))
        return (variances + usual[kind]) / 2

    def _risky_times_h(self, by_class: Array) -> Array:
        """Rising times, as dense as the risk is."""
        draws = KeyedDraws("probes")
        steps = np.arange(_PROBES)
        classes = by_class.cumsum().searchsorted((steps + 0.5) * by_class.sum() / _PROBES)
        demand = self._variant.sources.engine.model.demand
        return np.sort(self._variant.classes.draw(demand, classes, lambda it: draws.uniform(it, steps)).time_h)

    def _shares_of_pairs(self) -> dict[tuple[int, int], float]:
        """Of the risk, in the causes that need two of one group."""
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for cause, share in self._cause_shares.items():
            for one, other in combinations((source - self._first for source in cause if source >= self._first), 2):
                if self._group[one] == self._group[other]:
                    shares[one, other] += share
        return shares

    def _plan_branches(self, pair_shares: dict[tuple[int, int], float]) -> None:
        """The overlaps of a pair add to its group's variance. Rare ones get side branches, as rare stock-outs do."""
        pilot = self._pilot
        sources = self._variant.sources
        chances = self._chances
        shares = {pair: share for pair, share in pair_shares.items() if not self._is_split[self._group[pair[0]]]}
        outages = np.maximum(pilot.outages, 1 / pilot.histories.layout.counts[self._group])
        overlaps = {(a, b): outages[a] * chances[b] + outages[b] * chances[a] for a, b in shares}
        so_far, branched = np.zeros((2, len(self._costs)))
        for (one, other), count in sorted(overlaps.items(), key=lambda item: item[1]):
            group = self._group[one]
            share = shares[one, other]
            has_hazards = all(sources.structure.modes[sources.simulated[it]] for it in (one, other))
            if has_hazards and share > _LEAST_SHARE and so_far[group] + count < _MOST_OVERLAPS:
                so_far[group] += count
                branched[group] += share
                self._pairs[pilot.names[one], pilot.names[other]] = float(share / (chances[one] * chances[other]))
            else:
                self._variances[group] += 2 * share**2 / count
        self._variances += _VARIANCE_WITH_BRANCHES * branched**2
        first_outages = outages[np.isin(pilot.names, list(self._pairs))].sum()
        self._branches = float(min(_BRANCHES_PER_OUTAGE * first_outages, _MOST_BRANCHES))
        steps = np.zeros(len(self._costs))
        for forecast in self.stock_outs:
            steps[forecast.group] = max(forecast.plan.steps, steps[forecast.group])
            self._variances[forecast.group] += _VARIANCE_WITH_BRANCHES * forecast.plan.steps * forecast.share**2
        branches = steps + (steps + 1) * np.where(branched > 0, self._branches, 0.0)
        self._costs += branches * (self._costs + _START_EVENTS)

    def cost_to_reach(self, cov: float) -> float:
        return float(self._root_cost / cov) ** 2

    def cost_with(self, instants: float) -> float:
        """Of a batch that has so many instants, and histories to match."""
        return float(instants * self._root_cost * sqrt(self._instant_cost / self._instant_variance))

    def effort(self, cost: float) -> Effort:
        counts = np.sqrt(self._variances / self._costs) * cost / self._root_cost
        steps = np.round(np.log(np.maximum(counts, 1.0)) / np.log(_COUNT_STEP))
        counts = np.clip(_COUNT_STEP**steps, _LEAST_HISTORIES, MOST_HISTORIES / 2)
        by_name = {name: ceil(count) for name, count in zip(self._pilot.names, counts[self._group], strict=True)}
        plan = HistoryPlan(
            by_name,
            _LEAST_HISTORIES,
            self._pilot.by_hazard,
            self._split,
            self._times_h,
            self._pairs,
            self._branches,
            stock_outs={it.pool: it.plan for it in self.stock_outs},
        )
        return Effort(plan, cost / self.cost_with(1.0))


def for_all(efforts: list[Effort], pilots: list[GroupPilot]) -> Effort:
    """What serves every variant of a comparison, so that each component has the same histories in all."""
    counts: dict[str, int] = {}
    pairs: dict[tuple[str, str], float] = {}
    in_groups: dict[str, int] = {}
    stock_outs: dict[str, RareStockOuts] = {}
    for (plan, _), pilot in zip(efforts, pilots, strict=True):
        layout = pilot.histories.layout
        for name in compress(pilot.names, layout.sizes[layout.group] > 1):
            in_groups[name] = max(plan.counts[name], in_groups.get(name, 0))
        counts |= {name: max(count, counts.get(name, 0)) for name, count in plan.counts.items()}
        pairs |= plan.pairs
        stock_outs |= {pool: stock_outs.get(pool, it).with_those_of(it) for pool, it in plan.stock_outs.items()}
    as_drawn = {name for pilot in pilots for name in pilot.names if name not in pilot.by_hazard}
    branches = max(plan.branches_per_history for plan, _ in efforts)
    split = {name: life for plan, _ in reversed(efforts) for name, life in plan.split.items()}
    by_hazard = frozenset(counts.keys() - as_drawn)
    plan = HistoryPlan(
        counts, _LEAST_HISTORIES, by_hazard, split, efforts[0].plan.times_h, pairs, branches, stock_outs, in_groups
    )
    return Effort(plan, max(effort.instants for effort in efforts))
