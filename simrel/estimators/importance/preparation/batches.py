"""Whether importance sampling is the quicker way, and what each of its batches then does."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import ceil, inf, sqrt
from typing import NamedTuple

import numpy as np

from simrel.estimators import NotSuited, Request
from simrel.estimators.importance.preparation.allocation import MOST_HISTORIES, Allocation, Effort, for_all
from simrel.estimators.importance.preparation.group_pilot import GroupPilot
from simrel.estimators.importance.preparation.pilot import Pilot
from simrel.estimators.importance.preparation.proposal import Proposal
from simrel.estimators.importance.preparation.tuning import mixture
from simrel.estimators.importance.preparation.variant import VARIANCE_OF_A_DAY, Variant
from simrel.estimators.importance.sampling.instants import InstantSampler, most_at_a_time
from simrel.inputs.scenario import DEFAULT_COV, Run
from simrel.outages.first_lives import MOST_LOOKS
from simrel.outages.groups_alone import GroupsAlone
from simrel.outages.layout import HistoryPlan
from simrel.outages.sources import OutageSources

#: A run stops after no fewer independent estimates than this, so that their scatter tells the error.
LEAST_BATCHES = 30
#: The instants in a batch: for a sharp run, and for one on default settings.
_INSTANTS, _FEWER_INSTANTS = 1000, 600
#: Beside histories there may be fewer or more, as long as [instant, source] stays within so many cells.
_LEAST_INSTANTS, _MOST_INSTANTS, _MOST_CELLS = 300, 6000, 600_000
#: A run of a large grid has at least so many batches. Its instants are so many for each single outage that cuts load,
#: within limits, so that most buses that are cut have figures of their own.
_FEW_BATCHES = 4
_INSTANTS_PER_CAUSE, _LEAST_IN_A_RUN, _MOST_IN_A_RUN = 6, 6400, 12_800
#: With stores each instant stands for a day. A batch has at least so many, so that a run sees its lesser causes too.
_LEAST_DAYS = 100
#: A run of a given count has days for about this COV.
_COV_OF_A_COUNT = 0.02
#: Whole replications in a batch: as a rule, and at most.
_FEW, _MOST = 4, 50
#: They serve only the other tables, and so take no more than this share of a batch beside histories.
_SHARE_FOR_REPLICATIONS = 0.1
#: Days get about this share of such a batch. One costs as much as so many instants.
_SHARE_FOR_DAYS, _INSTANTS_PER_DAY = 0.2, 3.0
#: In events: what the search for causes costs; and a batch with histories, at least and at most. The least keeps the
#: figures sharp where that is cheap, and the most keeps the memory well under 1 GB.
_SEARCH_COST, _LEAST_COST, _MOST_COST = 50_000, 10_000, 500_000
#: For the sake of the others in a comparison, a variant tries at most so many times the instants that it needs itself.
_MOST_FOR_PAIRING = 2.0


@dataclass(frozen=True)
class Batches:
    """What each batch of one variant does."""

    proposal: Proposal
    plan: HistoryPlan
    instants: int
    replications: int
    #: The independent estimates in a batch. There is one if its instants are made of its histories.
    estimates: int
    #: A large grid's batch draws its instants and its estimates so many times over, one *round* after another.
    rounds: int


class _Shape(NamedTuple):
    """The same but for the proposal; and a share of the instants that can well be followed through their days."""

    plan: HistoryPlan
    instants: int
    replications: int
    estimates: int
    rounds: int = 1
    day_share: float = 0.0


def first_replication(batch: int) -> int:
    """Of a batch's histories of groups alone. They are numbered far beyond the run's whole replications."""
    return 1_000_000_000 + (batch + 1) * (MOST_LOOKS + MOST_HISTORIES)


def _shape_of_time(sources: OutageSources) -> tuple[int, ...]:
    calendar = sources.engine.model.calendar
    return calendar.hours, calendar.years, calendar.weather_years


def planned_batches(request: Request) -> list[tuple[Batches, tuple[str, ...]]]:
    """For each variant, with what its result must say. Raises `NotSuited` if `auto` should take plain sampling."""
    settings = request.settings
    needs_histories = any(sources.simulated for sources in request.sources)
    has_stores = any(len(sources.engine.model.network.storage) for sources in request.sources)
    # The hundred replications of plain sampling would take longer there than all the rest.
    is_large = any(sources.is_large for sources in request.sources) and not (needs_histories or has_stores)
    has_one_target = settings.target_cov and len(request.sources) == 1
    # Only the first variant is weighed, and a larger stock than its own may be empty too seldom for the plain mean.
    stocks = [it.engine.model.scenario.spares for it in request.sources]
    has_one_stock = all(it == stocks[0] for it in stocks)
    may_be_plain = request.is_auto and (needs_histories or has_one_target) and not is_large and has_one_stock
    alike: dict[tuple[int, ...], list[Variant]] = defaultdict(list)
    variants: list[Variant] = []
    pilots: list[tuple[Variant, Pilot, GroupPilot]] = []
    for sources in request.sources:
        # Pairing matters more than speed in a comparison, and instants pair best where they have a closed form.
        is_weighed = may_be_plain and not variants
        pilot = Pilot(sources) if sources.simulated or is_weighed else None
        groups = GroupPilot(sources) if sources.simulated else None
        time = _shape_of_time(sources)
        earlier = alike[time]
        if earlier:
            variant = Variant(sources, groups, like=earlier[0], share_out=request.share_out)
        else:  # its classes of hours are to serve the others too
            others = [it for it in request.sources if it is not sources and _shape_of_time(it) == time]
            variant = Variant(sources, groups, share_out=request.share_out, others=others)
        if is_weighed and pilot and _plain_will_do(variant, pilot, groups, settings, request.has_exact_indices):
            raise NotSuited
        variant.finish_search(settings.seed)
        earlier.append(variant)
        variants.append(variant)
        if pilot and groups:
            pilots.append((variant, pilot, groups))
    if pilots:
        shape = _with_histories(settings, pilots)
    elif has_stores:
        shape = _with_days(settings)
    elif is_large:
        shape = _in_rounds(settings, variants)
    else:
        replications = _replications(settings, _FEW)
        instants = _INSTANTS if (settings.target_cov or 0.0) < 0.03 else _FEWER_INSTANTS
        instants *= _batches_in_one(settings, replications)
        shape = _Shape(HistoryPlan(), instants, replications, min(replications, _FEW))
    proposals: dict[Variant, Proposal] = {}
    for group in alike.values():
        proposals |= _with_retries(mixture(group, settings.stop_on, day_share=shape.day_share), group, shape.plan)
    return [(Batches(proposals[it], *shape[:5]), tuple(it.remarks())) for it in variants]


def _plain_will_do(variant: Variant, pilot: Pilot, groups: GroupPilot | None, settings: Run, exact: bool) -> bool:
    """Whether plain sampling is the quicker way to the target, and would see all that matters on the way."""
    variance = pilot.relative_variance
    cov = settings.target_cov or sqrt(variance / settings.most_replications)
    if exact:  # only the buses and the causes are still to be sampled
        cov = max(cov, 2 * DEFAULT_COV)
    if variance in (0.0, inf):
        return False
    stock_outs = Allocation(variant, groups, pilot.instant_cost).stock_outs if groups else []
    rare_variance = variant.rare_variance() + sum(it.variance for it in stock_outs) * pilot.eens_mwh**2
    if rare_variance > pilot.eens_mwh**2 * max(variance, 100 * cov**2) / 2:
        return False
    plain_cost = max(variance / cov**2, settings.min_replications) * pilot.history_cost
    sources = variant.sources
    if pilot.walk_cost:
        batch_cost = pilot.history_cost + pilot.walk_cost + _LEAST_DAYS * pilot.instant_cost
    elif sources.simulated:
        batch_cost = pilot.history_cost + max(_LEAST_COST, 2 * pilot.history_cost)
    else:
        batch_cost = _FEW * pilot.history_cost + 1.5 * _INSTANTS * pilot.instant_cost
    cost = _SEARCH_COST + max(LEAST_BATCHES * batch_cost, 3 / cov**2 * pilot.instant_cost)
    if sources.simulated:  # what swapping gains falls with the share of the components that must stay together
        cost += max(map(len, sources.structure.groups)) / len(sources) * plain_cost
    return 1.3 * plain_cost < cost


def _replications(settings: Run, wanted: int) -> int:
    """The whole replications in each batch."""
    spread_out = min(max(settings.most_replications // LEAST_BATCHES, 1), _MOST)
    if settings.target_cov is None:
        return spread_out
    return min(max(wanted, settings.least_asked_for // LEAST_BATCHES), spread_out)


def _batches_in_one(settings: Run, replications: int) -> int:
    """A run of very few replications has few batches, and makes up for some of that with larger ones."""
    return min(ceil(LEAST_BATCHES / (settings.most_replications // replications)), 10)


def _in_rounds(settings: Run, variants: list[Variant]) -> _Shape:
    """For a large grid. Whole replications are dear, so a few batches have one each, and many estimates."""
    single_causes = max(sum(len(cause) == 1 for cause in it.search.causes()) for it in variants)
    wanted = np.clip(_INSTANTS_PER_CAUSE * single_causes, _LEAST_IN_A_RUN, _MOST_IN_A_RUN)
    replications = _replications(settings, 1)
    batches = settings.most_replications // replications
    if settings.target_cov:
        batches = min(max(settings.least_asked_for // replications, _FEW_BATCHES), batches)
    most = min(most_at_a_time(it.sources) for it in variants)
    rounds = max(ceil(LEAST_BATCHES / batches), ceil(wanted / batches / most))
    return _Shape(HistoryPlan(), ceil(wanted / batches / rounds), replications, 1, rounds)


def least_batches(batches: Batches) -> int:
    """A run stops after no fewer."""
    return max(ceil(LEAST_BATCHES / batches.rounds), _FEW_BATCHES)


def _with_days(settings: Run) -> _Shape:
    """For stores. Days and whole replications are both dear, so a batch has no more of them than the target needs."""
    days = VARIANCE_OF_A_DAY / (settings.target_cov or _COV_OF_A_COUNT) ** 2 / LEAST_BATCHES
    replications = _replications(settings, 1)
    instants = int(np.clip(days, _LEAST_DAYS, _INSTANTS)) * _batches_in_one(settings, replications)
    return _Shape(HistoryPlan(), instants, replications, 1)


def _with_histories(settings: Run, pilots: list[tuple[Variant, Pilot, GroupPilot]]) -> _Shape:
    """Such that about twice the least number of batches reach the target, which leaves room for a poor forecast."""
    efforts: list[Effort] = []
    affordable = day_share = inf
    # The years of a long study need more than the whole does, and larger batches waste less. But a comparison of a
    # given count is about the whole, and pays for its batches once for each variant.
    least_cost = _LEAST_COST * (sqrt(settings.years) if settings.target_cov or len(pilots) == 1 else 1.0)
    for variant, pilot, groups in pilots:
        instant_cost = 1.5 * pilot.instant_cost + 0.1 * len(groups.names)
        allocation = Allocation(variant, groups, instant_cost)
        largest = allocation.cost_to_reach(settings.target_cov or DEFAULT_COV) / LEAST_BATCHES
        # Every batch has a few histories of everything, so where those are dear there are as few batches as may be.
        cost = max(largest / 2, min(largest, pilot.history_cost / _SHARE_FOR_REPLICATIONS))
        cost = max(cost, min(allocation.cost_with(_INSTANTS), least_cost))
        if settings.target_cov is None:
            cost = max(cost, _replications(settings, _FEW) * pilot.history_cost)
        most_instants = np.clip(_MOST_CELLS / len(variant.sources), _INSTANTS, _MOST_INSTANTS)
        cost = min(cost, allocation.cost_with(most_instants), _MOST_COST)
        effort = allocation.effort(cost)
        effort = effort._replace(instants=max(effort.instants, _LEAST_DAYS if pilot.walk_cost else _LEAST_INSTANTS))
        efforts.append(effort)
        days = _SHARE_FOR_DAYS * max(cost, 2 * pilot.history_cost) / (_INSTANTS_PER_DAY * instant_cost)
        day_share = min(day_share, days / effort.instants)
        has_scripts = variant.sources.engine.model.has_scripts  # whose scopes are checked in whole replications
        affordable = min(affordable, _FEW if has_scripts else _SHARE_FOR_REPLICATIONS * cost / pilot.history_cost)
    plan, instants = for_all(efforts, [groups for *_, groups in pilots])
    replications = _replications(settings, int(np.clip(affordable, 1, _FEW)))
    return _Shape(plan, int(instants) * _batches_in_one(settings, replications), replications, 1, day_share=day_share)


def _with_retries(proposal: Proposal, variants: list[Variant], plan: HistoryPlan) -> dict[Variant, Proposal]:
    """From a trial batch of each variant that needs histories. They all go by the most, and so draw the same times."""
    needed = {}
    for variant in variants:
        if variant.sources.simulated:
            histories = GroupsAlone(variant.sources, plan).histories(first_replication(-1))
            needed[variant] = InstantSampler(variant.sources, proposal, histories.layout).parts.tries_needed(histories)
    retries = np.max(list(needed.values()), axis=0, initial=1.0)
    shares = {variant: np.minimum(_MOST_FOR_PAIRING * own / retries, 1.0) for variant, own in needed.items()}
    return {it: replace(proposal, retries=retries, share_tried=shares.get(it, 1.0)) for it in variants}
