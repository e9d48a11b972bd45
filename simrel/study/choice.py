"""Chooses one estimator for a scenario, or for all the variants of a comparison.

The choice rests on counts of events, states and LPs, and never on a clock, so every machine makes the same one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt

import numpy as np

from simrel.core.arrays import Array
from simrel.core.errors import SimulationError
from simrel.estimators.convolution import exact_indices
from simrel.estimators.importance.proposal import Proposal
from simrel.estimators.importance.sources import OutageSources
from simrel.estimators.importance.structure import obstacle
from simrel.estimators.importance.tuning import Variant, mixture
from simrel.inputs.scenario import DEFAULT_COV, Run
from simrel.results.certainty import has_chance
from simrel.simulation.engine import Engine
from simrel.simulation.outcome import INDICES, Curtailments
from simrel.simulation.simulation import Simulation

#: With fewer replications than these, `auto` gives their plain mean: the user is looking at histories.
_LEAST_FOR_CONVOLUTION, _LEAST_FOR_IMPORTANCE = 30, 100
_PILOT_HISTORIES = 16
#: The importance estimator stops after no fewer batches than this, of so many instants each.
LEAST_BATCHES, _INSTANTS = 30, 1000
#: Histories in a batch: few where they only serve the other tables, and many where instants are made of them.
_FEW, _MANY, _MOST = 4, 25, 50


@dataclass(frozen=True)
class Method:
    """How a job estimates. By default it takes the plain mean of its replications."""

    proposal: Proposal | None = None
    batch_histories: int = 0
    batch_instants: int = 0
    #: The independent estimates in a batch. There is one if its instants are made of its histories.
    batch_estimates: int = 1
    #: Whether convolution gives the system's three main indices.
    exact: bool = False
    remarks: tuple[str, ...] = ()
    #: Whether only LOLE, EENS and the index that the run follows are wanted, so that the rest may be left undone.
    risk_only: bool = False

    @property
    def name(self) -> str:
        return "convolution" if self.exact else "importance" if self.proposal else "plain"


class Pilot:
    """A few histories that are numbered apart from those of the run, and so do not bias it."""

    def __init__(self, engine: Engine) -> None:
        model, solves = engine.model, engine.evaluator.solves
        outcomes, events = [], 0.0
        for number in range(_PILOT_HISTORIES if len(model.assets) < 1000 else _PILOT_HISTORIES // 4):
            sim = Simulation(engine, -1 - number, trace=False)
            outcomes.append(sim.outcome())
            events += 2 * sum(sum(sim.counts.get(it, ())) for it in ("failures", "maintenance_actions"))
            sim.dismantle()
        cuts, count, size = Curtailments(outcomes, model.calendar), len(outcomes), len(model.assets)
        followed = model.scenario.run.stop_on
        self.values = cuts.indices().mean(axis=1)[:, INDICES.index(followed if followed in INDICES else "lole_h")]
        self.eens_mwh = cuts.indices()[..., 1].mean()
        out_h = sum(
            np.array(it.ledger.get(name, np.zeros(size))) for it in outcomes for name in ("outage_h", "derated_h")
        )
        self.out_shares: Array = np.asarray(out_h) / (count * model.calendar.horizon_h)
        # Rough costs, in the time that one event takes.
        pieces, solves, solve = len(cuts.span_h), engine.evaluator.solves - solves, 80 + 3 * len(model.buses)
        hours = 0.0 if engine.evaluator.monotone and not len(model.network.store_bus) else model.calendar.horizon_h
        by_size = max(1.0, size / 200)
        self.history_cost = (
            2 * size + 30 + hours * by_size + (events * by_size + pieces * (2 + size / 20) + solves * solve) / count
        )
        self.instant_cost = 3 + size / 10 + min(solves / max(pieces, 1), 5.0) * solve / 2

    @property
    def relative_variance(self) -> float:
        """Of one replication. It is infinite where too few of them were short to tell."""
        if 2 * np.count_nonzero(self.values) < len(self.values):
            return inf
        return float(self.values.var(ddof=1) / self.values.mean() ** 2)


def draws_instants(engine: Engine, exhaustive: bool = False) -> bool:
    """Whether a decision about this scenario may rest on instants that all its candidates share."""
    run = engine.model.scenario.run
    wanted = run.estimator == "importance" or (
        run.estimator == "auto" and run.most_replications >= _LEAST_FOR_IMPORTANCE
    )
    return (
        wanted and not exhaustive and run.method == "sequential" and has_chance(engine.model) and not obstacle(engine)
    )


def choose(engines: Sequence[Engine]) -> list[Method]:
    """A method for each variant. All have the same estimator and batches, and where they can the same proposal."""
    settings = engines[0].model.scenario.run
    runs = [engine.model.scenario.run for engine in engines]
    asked = {run.estimator for run in runs}
    auto, most = asked == {"auto"}, settings.most_replications
    if "plain" in asked or (auto and most < _LEAST_FOR_CONVOLUTION):
        return [Method()] * len(engines)
    if any(run.method == "state_sampling" for run in runs):
        return _plain(engines, None if auto else "the method is state sampling")
    if not any(has_chance(engine.model) for engine in engines):
        return _plain(engines, None if auto else "nothing in the scenario is left to chance")
    if reason := next(filter(None, map(obstacle, engines)), None):
        return _plain(engines, None if auto and most < _LEAST_FOR_IMPORTANCE else reason)
    try:
        sources = [OutageSources(engine) for engine in engines]
        exact = auto and all(exact_indices(each) is not None for each in sources)
        if auto and most < _LEAST_FOR_IMPORTANCE:
            return [Method(exact=exact)] * len(engines)
        return _sampled(sources, settings, auto, exact)
    except SimulationError as error:
        return _plain(engines, f"the search for causes met a state that cannot be evaluated ({error})")


def _plain(engines: Sequence[Engine], reason: str | None) -> list[Method]:
    remarks = (f"The estimator is plain, since importance sampling does not apply here: {reason}.",) if reason else ()
    return [Method(remarks=remarks)] * len(engines)


def _sampled(sources: list[OutageSources], settings: Run, auto: bool, exact: bool) -> list[Method]:
    needs_histories = any(each.simulated for each in sources)
    weigh = auto and (needs_histories or settings.target_cov is not None)
    alike: dict[tuple[int, ...], list[Variant]] = defaultdict(list)
    variants: list[Variant] = []
    affordable = inf
    for each in sources:
        pilot = Pilot(each.engine) if each.simulated or (weigh and not variants) else None
        calendar = each.engine.model.calendar
        others = alike[calendar.hours, calendar.years, calendar.weather_years]
        variant = Variant(each, pilot.out_shares if pilot else None, others[0] if others else None)
        # Pairing matters more than speed in a comparison, and instants pair best where they have a closed form.
        may_be_plain = weigh and not variants and (needs_histories or len(sources) == 1)
        if may_be_plain and pilot and _plain_will_do(variant, pilot, settings, exact):
            return [Method(exact=exact)] * len(sources)
        if pilot and each.simulated:  # histories set most of the error, so instants get a small part of the effort
            swapping = 0.03 * _MANY * len(each.simulated)
            affordable = min(affordable, 0.35 * _MANY * pilot.history_cost / (1.5 * pilot.instant_cost + swapping))
        variant.finish_search(settings.seed)
        others.append(variant)
        variants.append(variant)
    proposals = {id(group[0].classes): mixture(group, settings.stop_on) for group in alike.values()}
    histories, instants = _batch_shape(settings, needs_histories, affordable)
    estimates = 1 if needs_histories else min(histories, _FEW)
    return [
        Method(proposals[id(it.classes)], histories, instants, estimates, exact, tuple(it.remarks())) for it in variants
    ]


def _plain_will_do(variant: Variant, pilot: Pilot, settings: Run, exact: bool) -> bool:
    """Whether plain sampling is the quicker way to the target, and would see all that matters on the way."""
    variance = pilot.relative_variance
    cov = settings.target_cov or sqrt(variance / settings.most_replications)
    if exact:  # only the buses and the causes are still to be sampled
        cov = max(cov, 2 * DEFAULT_COV)
    if variance in (0.0, inf) or variant.rare_variance() > pilot.eens_mwh**2 * max(variance, 100 * cov**2) / 2:
        return False
    plain_cost = max(variance / cov**2, settings.min_replications) * pilot.history_cost
    if (
        variant.sources.simulated
    ):  # histories then set the error, and swapping them gains little unless shortfalls are rare
        return variance < 2 or plain_cost < LEAST_BATCHES * _MANY * pilot.history_cost
    least_cost = 50_000 + LEAST_BATCHES * (_FEW * pilot.history_cost + 1.5 * _INSTANTS * pilot.instant_cost)
    return 1.3 * plain_cost < least_cost * max(1.0, 2 / cov**2 / (LEAST_BATCHES * _INSTANTS))


def _batch_shape(settings: Run, needs_histories: bool, affordable: float) -> tuple[int, int]:
    """The histories and the instants in each batch."""
    spread_out = min(max(settings.most_replications // LEAST_BATCHES, 1), _MOST)
    histories = spread_out
    if settings.target_cov is not None:
        histories = min(_MANY if needs_histories else max(_FEW, settings.min_replications // LEAST_BATCHES), spread_out)
    batches = settings.most_replications // histories
    instants = _INSTANTS if (settings.target_cov or 0.0) < 0.03 else _INSTANTS * 3 // 5
    instants = int(min(instants, max(affordable, _INSTANTS / 5)))
    return histories, instants * min(ceil(LEAST_BATCHES / batches), 10)
