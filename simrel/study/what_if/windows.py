"""What a planned outage adds to the unserved energy while it lasts, for each of many starts.

The components are held out for many windows at once, and each window takes its own part of the risk that this adds.
Their clocks run on meanwhile, so no credit is given for the failures that they are spared.
"""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from simrel.components.asset import SWITCHGEAR
from simrel.components.conditions.renewables import Availability
from simrel.core.arrays import Array, Index
from simrel.core.series import Series
from simrel.estimators.convolution import exact_hourly_mwh
from simrel.estimators.importance.preparation.hour_classes import HourClasses
from simrel.estimators.importance.preparation.tuning import Risks, mixture
from simrel.inputs.model.model import Model
from simrel.inputs.scenario import Scenario
from simrel.outages.cut_finder import CUT_MW, CutFinder
from simrel.outages.sources import OutageSources
from simrel.policies.planned import Planned, Window
from simrel.results.estimate import Estimate
from simrel.simulation.engine import Engine
from simrel.study.gathering import Progress
from simrel.study.what_if.changes import Change, changed, said_of
from simrel.study.what_if.instants import Preparation, SharedInstants, history_plan, until_sharp

WEEK_H = 168


def typical(added: Array) -> Estimate:
    """The window whose precision is the median of those in which anything was seen."""
    seen = sorted((Estimate.of(values) for values in added.T if values.any()), key=lambda estimate: estimate.cov)
    return seen[len(seen) // 2] if seen else Estimate(0.0, 0.0)


def held_out(model: Model, indices: list[int], starts_h: Sequence[float], duration_h: float) -> Scenario:
    """A series of hours cannot isolate switchgear, or hold part of an hour. For those it takes maintenance."""
    calendar = model.calendar
    has_switchgear = any(model.assets[index].kind in SWITCHGEAR for index in indices)
    outage: Planned | Availability
    if has_switchgear or any(it % 1 for it in (*starts_h, min(duration_h, calendar.horizon_h))):
        windows = (Window(it + calendar.first_hour, min(duration_h, calendar.horizon_h), once=True) for it in starts_h)
        key, outage = "policies", Planned(tuple(windows), age_factor=1.0, health_gain=0.0, cost=0.0)
    else:
        shares = np.ones(int(max(calendar.horizon_h, calendar.profile_h)))
        for start_h in starts_h:
            shares[int(start_h) : int(min(start_h + duration_h, len(shares)))] = 0.0
        if len(shares) == calendar.profile_h:  # such a series begins with the profile, and not with the study
            shares = np.roll(shares, calendar.first_hour)
        key, outage = "conditions", Availability(Series(shares))
    said = said_of(model, key)
    return changed(model, [Change(index, {key: (*said.get(index, ()), outage)}) for index in indices])


def _packs(model: Model, indices: list[int], starts_h: Array, duration_h: float) -> Iterator[tuple[Index, Scenario]]:
    """Some of the starts, and a scenario that serves them all.

    A store remembers how long the outage has lasted, which matters in a short one. The windows of a pack then lie
    far enough apart for it to fill again. They come in every year, as the estimator's classes of hours do.
    """
    if duration_h >= WEEK_H or not len(model.network.storage):
        yield np.arange(len(starts_h)), held_out(model, indices, [0.0], inf)
        return
    years, into_year_h = np.divmod(starts_h, model.calendar.hours)
    step = starts_h.searchsorted(starts_h[0] + max(WEEK_H, 2 * duration_h))
    packs = years * step + np.arange(len(starts_h)) % step
    for pack in np.unique(packs):
        places = np.flatnonzero(packs == pack)
        yearly_h = np.add.outer(model.calendar.hours * np.arange(model.calendar.years), into_year_h[places])
        yield places, held_out(model, indices, yearly_h.ravel().tolist(), duration_h)


def added_by_windows(
    engine: Engine, indices: list[int], starts_h: Array, duration_h: float, progress: Progress | None
) -> tuple[Array, bool]:
    """[independent estimate, start] in MWh; and whether that is exact."""
    model = engine.model
    ends_h = starts_h + duration_h
    usual = OutageSources(engine)
    packs = []
    for places, scenario in _packs(model, indices, starts_h, duration_h):
        held = OutageSources(Engine(scenario))
        if model.scenario.run.estimator == "auto":
            exact = _by_convolution(held, usual, starts_h, ends_h)
            if exact is not None:
                return exact[None], True
        packs.append((places, _samples(held, usual, starts_h[places[0]], ends_h[places[-1]])))

    def energy_mwh(instants: SharedInstants, places: Index, sets: range) -> Array:
        states = instants.states(sets)
        time_h = states.moments.time_h[:, None]
        inside = (starts_h[places] <= time_h) & (time_h < ends_h[places])
        return model.calendar.years * states.sums(inside * states.readings[:, [CUT_MW]], len(sets))

    def added_mwh(sets: range) -> Array:
        without, with_it = np.zeros((2, len(sets), len(starts_h)))
        for places, samples in packs:
            without[:, places], with_it[:, places] = (energy_mwh(instants, places, sets) for instants in samples)
        return np.where(np.abs(without - with_it) > 1e-7 * np.abs(without), without - with_it, 0.0)

    return until_sharp(model.scenario.run, added_mwh, typical, progress), False


def _samples(held: OutageSources, usual: OutageSources, from_h: float, to_h: float) -> list[SharedInstants]:
    """Of the two, at the same instants. Those aim at what the outage adds between two times."""
    search = Preparation(held, all_margins=True)
    risks = search.variant.risks().beyond(Preparation(usual, like=search).variant.risks())
    proposal = mixture([search.variant], aim=_alike_by_week(risks, search.variant.classes, from_h, to_h))
    plan = history_plan([search])
    return [SharedInstants(sources, proposal, plan, CutFinder(sources.engine)) for sources in (held, usual)]


def _by_convolution(held: OutageSources, usual: OutageSources, starts_h: Array, ends_h: Array) -> Array | None:
    with_it = exact_hourly_mwh(usual)
    without = exact_hourly_mwh(held)
    if with_it is None or without is None:
        return None
    so_far_mwh = np.append(0.0, (without - with_it).cumsum())
    hours = np.arange(len(so_far_mwh))
    return np.interp(ends_h, hours, so_far_mwh) - np.interp(starts_h, hours, so_far_mwh)


def _alike_by_week(risks: Risks, classes: HourClasses, from_h: float, to_h: float) -> Risks:
    """The safe weeks are the ones to tell apart, so each week gets about as many instants as any other."""
    hour = np.arange(len(classes.of_cell)) % classes.hours
    by_week = np.bincount(hour // WEEK_H, (risks.cut_mw.sum(axis=0) / classes.sizes)[classes.of_cell])
    weights = (by_week / (by_week.max() or 1.0) + 1e-12)[hour // WEEK_H] ** -0.9
    wanted = (hour + 1 - from_h) % classes.hours <= to_h - from_h
    return risks.times(np.bincount(classes.of_cell, weights * wanted) / classes.sizes)
