"""The failures that a component might have had in its histories, each with the weight of the hazard that it ran.

A history has few failures, and their number is a matter of luck. Its hazard tells how many there are on average,
and when. docs/background/estimators.md has the method.
"""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from simrel.components.asset import NEVER, Asset
from simrel.components.component import Component
from simrel.components.distributions.distribution import Distribution, Drawn
from simrel.components.distributions.parametric import Geometric
from simrel.components.distributions.tabulated import Empirical
from simrel.components.exposure import END_OF_LIFE, FAILURE, Exposure, cause_of_mode
from simrel.components.protection import Protection
from simrel.core.arrays import Array, Index, spread
from simrel.core.streams import KeyedDraws
from simrel.outages.sort_keys import keyed
from simrel.policies.replacement import Replacement

#: Steps of this size spread uniform numbers evenly over any run of neighbours, and so even out the outages' lengths.
_GOLDEN_RATIO = 0.6180339887498949


class Failures(NamedTuple):
    """Failures of one component, in one way."""

    history: Index
    time_h: Array
    #: How many failures each stands for in its history.
    weight: Array


class Spells(NamedTuple):
    """Failures of one component, with the outages that follow them."""

    history: Index
    start_h: Array
    end_h: Array
    weight: Array
    #: The switching with which each begins.
    switching_h: Array | float = 0.0


class Mode(NamedTuple):
    """A way to fail that has a hazard."""

    cause: int
    law: Distribution
    #: The stages of the outage, and the factor on their lengths.
    stages: tuple[Distribution, ...]
    slowness: float
    #: Whether the outage can be told from those, without simulating it.
    is_foreseeable: bool
    #: The name of a further mode of the unit, if it is one.
    part: str | None = None
    ends_life: bool = False
    #: If some of its failures are active.
    protection: Protection | None = None

    @property
    def outage_mean_h(self) -> float:
        return self.slowness * sum(stage.mean_h for stage in self.stages)


def modes_of(unit: Component, can_take_spare: bool) -> list[Mode]:
    """Of a unit at time 0. A life cycle of a user's own, or a change of type, leaves only the failures as drawn."""
    asset = unit.asset
    replacement = asset.replacement
    if asset.model is not None or not (replacement is None or _is_like_for_like(replacement)):
        return []
    is_struck = unit.sim.common_modes.members[:, unit.index].any()
    pace = unit.factors.repair
    stages: tuple[Distribution, ...] = (NEVER,)
    if isinstance(replacement, Replacement):
        stages = tuple(law for law in (replacement.order, replacement.install) if law is not None)

    def repaired(cause: int, own: Asset, part: str | None = None) -> Mode:
        is_plain = _are_exact((own.repair,)) and pace.series is None and not is_struck
        protection = asset.protection if asset.has_faults else None
        is_plain = is_plain and _are_exact((protection.switching,) if protection and protection.switching else ())
        return Mode(cause, own.failure, (own.repair,), pace.number, is_plain, part, protection=protection)

    def replaced(cause: int, law: Distribution, part: str | None = None) -> Mode:
        is_plain = _are_exact(stages) and not can_take_spare and not is_struck
        return Mode(cause, law, stages, 1.0, is_plain, part, ends_life=True)

    modes = [repaired(FAILURE, asset), replaced(END_OF_LIFE, asset.life)]
    for place, own in enumerate(asset.modes):
        cause = cause_of_mode(place)
        modes.append(replaced(cause, own.failure, own.mode) if own.ends_life else repaired(cause, own, own.mode))
    return [mode for mode in modes if _has_density(mode.law)]


def _is_like_for_like(replacement: object) -> bool:
    return type(replacement) is Replacement and replacement.updated is None


def _has_density(law: Distribution) -> bool:
    """Whether its cumulative hazard has no steps. One that a user has written may have some."""
    if not law.has_hazard or isinstance(law, Drawn | Geometric | Empirical):
        return False
    return law.has_closed_form or type(law).cumulative_hazard is Distribution.cumulative_hazard


def _are_exact(stages: tuple[Distribution, ...]) -> bool:
    return all(stage.has_closed_form and stage.mean_h < inf for stage in stages)


class Hazard:
    """One way in which one component can fail, over all the histories that it has had so far."""

    def __init__(self, asset: Asset, mode: Mode, exposure: Exposure, horizon_h: float, draws: KeyedDraws) -> None:
        self._mode = mode
        self._exposure = exposure if mode.part is None else exposure.of_mode(mode.part)
        self._draws = draws
        self._purpose = f"{asset.name} {mode.cause}"
        self._last_h = min(asset.retired_h, horizon_h)
        history, self._born_h, age_h, self._due_h, self._ended_h = np.reshape(exposure.lives, (-1, 5)).T
        self._first_age_h = age_h
        self._lived_in = history.astype(np.intp)
        if mode.cause != END_OF_LIFE:
            stretches = np.reshape(self._exposure.running, (-1, 6)).T
        else:
            end_h = np.minimum(self._ended_h, self._last_h)
            stretches = np.array([history, self._born_h, end_h, age_h, np.ones(len(end_h)), np.zeros(len(end_h))])
        self._history, self._start_h, self._end_h, self._age_h, self._factor, self._series = stretches

    @cached_property
    def _reached(self) -> Array:
        """The cumulative hazard at the start of each stretch."""
        return _cumulative_hazards(self._mode.law, self._age_h)

    @cached_property
    def _hazards(self) -> Array:
        """What each stretch adds to that."""
        has_run = self._end_h > self._start_h
        rows = np.flatnonzero(has_run if self._mode.law.memoryless else has_run & (self._reached < inf))
        hazards = np.zeros(len(has_run))
        hazards[rows] = self._used_by(rows, self._end_h[rows])
        return np.maximum(hazards, 0.0)

    @cached_property
    def _running_total(self) -> Array:
        return (self._factor * self._hazards).cumsum()

    @property
    def total(self) -> float:
        """The number of failures that the histories have on average, hourly factors aside."""
        return float(self._running_total[-1]) if len(self._running_total) else 0.0

    def possible_failures(self, count: int) -> Failures:
        """One at random in each of so many equal parts of the whole hazard."""
        steps = np.arange(count if self.total > 0 else 0)
        positions = (steps + self._draws.uniform(f"time {self._purpose}", steps)) * (self.total / count)
        row = np.minimum(self._running_total.searchsorted(positions), len(self._running_total) - 1)
        used = np.maximum(self._hazards[row] - (self._running_total[row] - positions) / self._factor[row], 0.0)
        return self._failures_at(row, used, np.full(len(row), self.total / count))

    def possible_failures_within(self, times: Spells, count: int) -> Failures:
        """So many or more in some weighted times of the histories, and at least one in each, however short it is."""
        history, start_h, end_h, weight, _ = times
        if not (start_h < end_h).any():
            return Failures(history[:0], start_h[:0], weight[:0])
        stretch_history = self._history.astype(np.intp)
        first = keyed(stretch_history, self._end_h).searchsorted(keyed(history, start_h), "right")
        last = keyed(stretch_history, self._start_h).searchsorted(keyed(history, end_h))
        owner, row = spread(first, np.maximum(last - first, 0))
        has_hazard = (self._hazards[row] > 0) & (start_h < end_h)[owner]
        owner = owner[has_hazard]
        row = row[has_hazard]
        before, after = (self._used_by(row, time_h[owner]) for time_h in (start_h, end_h))
        whole = weight[owner] * self._factor[row] * (after - before)
        each = np.ceil(count * whole / max(whole.sum(), 1e-300)).astype(np.intp)
        part, place = spread(np.zeros(len(each), dtype=np.intp), each)
        shares = (place + self._draws.uniform(f"time {self._purpose}", np.arange(len(part)))) / each[part]
        return self._failures_at(row[part], before[part] + shares * (after - before)[part], whole[part] / each[part])

    def _used_by(self, row: Index, time_h: Array) -> Array:
        """What each of some stretches has added to the cumulative hazard by a time."""
        law = self._mode.law
        gone_h = np.clip(time_h, self._start_h[row], self._end_h[row]) - self._start_h[row]
        if law.memoryless:
            return gone_h / law.mean_h
        return _cumulative_hazards(law, self._age_h[row] + gone_h) - self._reached[row]

    def _failures_at(self, row: Index, used: Array, weight: Array) -> Failures:
        """Where some stretches have added so much. Their weights are still without any hourly factor."""
        law = self._mode.law
        if law.memoryless:
            gone_h = used * law.mean_h
        else:
            gone_h = law._ages_at(self._reached[row] + used) - self._age_h[row]
        time_h = np.clip(self._start_h[row] + gone_h, self._start_h[row], self._end_h[row])
        all_series = list(self._exposure.series)
        numbers = self._series[row].astype(np.intp)
        order = numbers.argsort(kind="stable")
        for under in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(row) else ():
            series = all_series[numbers[under[0]]]
            if series is not None:
                weight[under] *= series.at_each(time_h[under])
        can_be = weight > 0
        return Failures(self._history[row[can_be]].astype(np.intp), time_h[can_be], weight[can_be])

    def possible_outages(self, count: int) -> Spells:
        history, time_h, weight = self.possible_failures(count)
        switching_h = self._switching_h(len(time_h))
        end_h = self._end_of(history, time_h, switching_h + self._lengths_h(len(time_h)))
        return Spells(history, time_h, end_h, weight, switching_h)

    def _switching_h(self, count: int) -> Array | float:
        protection = self._mode.protection
        if protection is None or protection.switching is None:
            return 0.0
        kind, length = (self._draws.uniform(f"{it} {self._purpose}", np.arange(count)) for it in ("kind", "switching"))
        return np.where(kind < protection.active_share, protection.switching.lengths(length), 0.0)

    def drawn_outages(self) -> Spells:
        """Those that the hazard did bring, with the end that `possible_outages` would foresee for them."""
        if self._mode.cause != END_OF_LIFE:
            history, time_h, switching_h, work_h = np.reshape(self._exposure.failures, (-1, 4)).T
            history = history.astype(np.intp)
            lengths_h = work_h * self._mode.slowness
            never_begun = np.isnan(work_h)
            if self._mode.is_foreseeable and never_begun.any():
                lengths_h[never_begun] = self._lengths_h(int(never_begun.sum()))
            end_h = self._end_of(history, time_h, switching_h + lengths_h)
            return Spells(history, time_h, end_h, np.ones(len(history)))
        is_followed = np.diff(self._lived_in, append=-1) == 0
        end_h = np.where(is_followed, np.roll(self._born_h, -1), self._last_h)
        wore_out = (self._ended_h == self._due_h) & (self._born_h < self._due_h) & (self._due_h < self._last_h)
        return Spells(*(part[wore_out] for part in (self._lived_in, self._due_h, end_h, np.ones(len(end_h)))))

    def calendar_ages_h(self, history: Index, time_h: Array) -> Array:
        """Of the unit that is in service just before each of some times."""
        life = np.maximum(keyed(self._lived_in, self._born_h).searchsorted(keyed(history, time_h)) - 1, 0)
        return self._first_age_h[life] + time_h - self._born_h[life]

    def _lengths_h(self, count: int) -> Array:
        lengths_h = np.zeros(count)
        for number, stage in enumerate(self._mode.stages):
            if number == 0:
                uniforms = (self._draws.uniform(f"length {self._purpose}", 0) + _GOLDEN_RATIO * np.arange(count)) % 1
            else:
                uniforms = self._draws.uniform(f"stage {self._purpose}", number, np.arange(count))
            lengths_h += stage.lengths(np.maximum(uniforms, 1e-16))
        return lengths_h * self._mode.slowness

    def _end_of(self, history: Index, time_h: Array, lengths_h: Array) -> Array:
        """The end of a unit's life cuts its repair short, and so does its retirement."""
        end_h = np.minimum(time_h + lengths_h, self._last_h)
        if not self._mode.ends_life and len(self._due_h):
            life = keyed(self._lived_in, self._born_h).searchsorted(keyed(history, time_h), "right") - 1
            end_h = np.minimum(end_h, self._due_h[life])
        return end_h


def _cumulative_hazards(law: Distribution, ages_h: Array) -> Array:
    return np.array([law.cumulative_hazard(age_h) for age_h in ages_h.tolist()])
