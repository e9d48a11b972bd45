"""Preventive maintenance: at fixed intervals."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial
from math import ceil, floor, inf
from typing import ClassVar, Literal, Self, cast

from simrel.components.asset import Asset
from simrel.components.component import Component
from simrel.components.distributions.distribution import Duration
from simrel.components.maintenance import Routine
from simrel.components.warm_up import WarmUp, longest_up_h, settling_h, up_law
from simrel.components.world import Steps, World
from simrel.core.calendar import Calendar
from simrel.core.dates import When
from simrel.core.errors import InputError
from simrel.core.quantities import INSTANT_H, PositiveHours
from simrel.policies.maintenance import Maintenance
from simrel.policies.policy import Policy


@dataclass(frozen=True)
class Preventive(Maintenance):
    """An action at fixed intervals, whatever the condition."""

    every: PositiveHours
    """The interval."""
    duration: Duration | None = None
    """Length of an action; by default it takes no time."""
    clock: Literal["operating", "calendar"] = "operating"
    """Operating hours count from the end of the last action; calendar dates are fixed."""
    first: When | None = None
    """When the first is due. By default a steady start joins the cycle at random, else after one interval."""
    restart_on_repair: bool = False
    """Whether a repair also starts the operating interval again."""
    runs_in_warm_up: ClassVar[bool] = True

    def check(self) -> None:
        if self.restart_on_repair and self.clock == "calendar":
            raise InputError("restart_on_repair is for the operating clock")

    def in_hours(self, calendar: Calendar) -> Self:
        if not isinstance(self.first, datetime):
            return self
        if self.clock == "operating":
            raise InputError("a date for `first` needs `clock: calendar`")
        first_h = calendar.hour_of(self.first)
        return self.replace(first=first_h if first_h >= 0 else first_h % self.every)

    @property
    def _first_h(self) -> float | None:
        return cast(float | None, self.first)

    def run(self, unit: Component, sim: World) -> Steps | None:
        if self.every < 1.0:
            sim.calendar.require_pace(self.every + self._action_h, "`every` and `duration` together")
        reason, first_h, early = self._reason, self._first_h, sim.env.now < 0.0
        if first_h is None:
            key = "own phase", id(self), unit.index, sim.weather_year
            own_phase = early and sim.calendar.remember(key, partial(self._sets_own_phase, unit))
            at_random = sim.steady and sim.env.now <= 0.0 and not own_phase
            first_h = self.every * unit.rng(f"phase {self.clock}").random() if at_random else self.every
            first_h += max(sim.env.now, 0.0) * (self.clock == "calendar")  # it may be commissioned later
        if self.clock == "calendar":
            return self._by_date(unit, first_h, self.every, reason)
        if early and self.first is not None:
            return self._by_use_from_start(unit, first_h, reason)
        if first_h <= INSTANT_H or sim.is_scripted:
            return self._by_use(unit, first_h, reason)
        self._begin_routine(unit, first_h, reason)
        return None

    def limits_age(self, asset: Asset) -> bool:
        return self._is_in_force and self.age_left(self.every) < 1

    def warm_up_for(self, unit: Component, sim: World) -> WarmUp | None:
        asset = unit.asset
        ages = not (asset.failure.memoryless or asset.keeps_age)
        takes_time = (self._action_h > 0 or self.deficient > 0 or self.restart_on_repair) and not asset.initial
        if not self._is_in_force or not (ages or takes_time):
            return None
        cycle_h, action_h = self._cycle_h(unit), self.duration.longest_h if self.duration else 0.0
        if self.restart_on_repair and asset.q == 0 and self.age_left(self.every) > 0:
            need = self.regular_warm_up(unit, cycle_h, self.every)
            return need._replace(memory_h=need.memory_h + action_h, cycle_h=max(need.cycle_h, 6 * cycle_h))
        if self.restart_on_repair:
            return WarmUp.irregular(min(cycle_h, longest_up_h(unit) + settling_h(unit)) + action_h, ages, cycle_h)
        if self._is_rare(unit):
            return WarmUp.irregular(longest_up_h(unit) + action_h)
        need = self.regular_warm_up(unit, cycle_h, self.every)
        memory_h = need.memory_h + action_h + (cycle_h if ages and not self._sets_own_phase(unit) else 0.0)
        spread = self.clock == "operating" and self.first is None
        # A spread over whole cycles leaves time 0 anywhere in one.
        spread_h = cycle_h * max(ceil(need.cycle_h / cycle_h), 1) if spread else need.cycle_h
        return need._replace(memory_h=memory_h, cycle_h=spread_h)

    @property
    def _is_in_force(self) -> bool:
        """A first action that is more than one interval away belongs to a policy that is still to begin."""
        return self._first_h is None or self._first_h <= self.every

    @cached_property
    def _reason(self) -> str:
        return f"preventive, every {self.every:g} {self.clock} hours"

    @cached_property
    def _action_h(self) -> float:
        return self.duration.mean_h if self.duration else 0.0

    def _is_rare(self, unit: Component) -> bool:
        """Whether so many repairs renew the unit between two actions that the last action no longer matters."""
        asset = unit.asset
        return asset.q == 0 and self.every > 100 * (up_law(unit).mean_h + self._action_h)

    def _sets_own_phase(self, unit: Component) -> bool:
        """Whether a warm-up may begin just after an action. Beside another policy that would tie their cycles."""
        alone = sum(isinstance(other, Policy) for other in unit.asset.behaviours) == 1
        return alone and self.clock == "operating" and self.first is None and not self._is_rare(unit)

    def _cycle_h(self, unit: Component) -> float:
        """About the mean calendar time from one action to the next."""
        asset, law = unit.asset, up_law(unit)
        if asset.initial:
            return self.every
        if self.clock == "calendar":
            return max(self.every, self._action_h)
        failures = self.every / law.mean_h if law.mean_h > 0 else 0.0
        if law.has_hazard and self.age_left(self.every) == 0:
            minimal = law.cumulative_hazard(self.every)  # the failures in a cycle if repairs leave the age as it was
            failures = minimal if asset.q == 1 and minimal < inf else min(failures, minimal)
        repair_h = asset.repair.mean_h * unit.factors.repair.average if asset.repair.mean_h < inf else 0.0
        return self.every + self._action_h + (failures + self.deficient) * repair_h

    def _by_date(self, unit: Component, first_h: float, every_h: float, reason: str, end_h: float = inf) -> Steps:
        env, index = unit.env, -inf if unit.env.now < 0.0 else -1
        while True:
            # Dates that pass while an action is waiting or under way bring no further action.
            index = max(index + 1, floor((env.now - INSTANT_H - first_h) / every_h) + 1)
            if first_h + index * every_h > -INSTANT_H:
                index = max(index, 0)
            if (date_h := first_h + index * every_h) >= end_h:
                return
            yield env.timeout(max(date_h - env.now, 0.0))
            yield self.act(unit, reason, self.duration)

    def _by_use_from_start(self, unit: Component, first_h: float, reason: str) -> Steps:
        """When the first action is due is known, and with it about when those before time 0 were."""
        cycle_h, action_h = self._cycle_h(unit), 0.0 if unit.asset.initial else self._action_h
        last_h = (first_h / self.every - 1) * (cycle_h - action_h) - action_h - 1e-6
        yield from self._by_date(unit, last_h, cycle_h, reason, end_h=0.0)
        if unit.env.now < 0.0:
            yield unit.env.timeout(-unit.env.now)
        yield from self._by_use(unit, first_h, reason)

    def _by_use(self, unit: Component, first_h: float, reason: str) -> Steps:
        if first_h <= INSTANT_H:
            yield self.act(unit, reason, self.duration)
        self._begin_routine(unit, first_h if first_h > INSTANT_H else self.every, reason)
        yield unit.env.pending()  # for ever, as a subclass that waits for this policy expects

    def _begin_routine(self, unit: Component, first_h: float, reason: str) -> None:
        # A user's class may have its own way to act, or to be maintained.
        instead = partial(self.act, unit, reason, self.duration) if unit.sim.is_scripted else None
        action = self.action(unit, reason, self.duration, None, False)
        Routine(unit, action, self.every, self.restart_on_repair, instead).begin(first_h)
