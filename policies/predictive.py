"""Reactive, preventive and predictive maintenance."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import inf
from typing import Literal

import numpy as np
import simpy

from simrel.components.component import Component
from simrel.components.distributions.distribution import Distribution, Duration
from simrel.components.world import Steps, World
from simrel.core.errors import InputError
from simrel.core.quantities import INSTANT_H, Fraction, Hours, NonNegative, Positive, PositiveHours
from simrel.policies.policy import Policy


@dataclass(frozen=True)
class Reactive(Policy):
    """Repair on failure, and nothing else."""

    def run(self, unit: Component, sim: World) -> None:
        return None


@dataclass(frozen=True, kw_only=True)
class Maintenance(Policy, abstract=True):
    """The keys that describe an action."""

    outage: bool = True
    """Whether the component is out of service meanwhile."""
    age_factor: Fraction | None = None
    """Multiplies the virtual age. With neither this nor `age_reduction`, an action makes it 0."""
    age_reduction: Hours | None = None
    """Taken off the virtual age: the delay of wear-out."""
    health_gain: Fraction = 1.0
    """The share taken off the health score."""
    deficient: Fraction = 0.0
    """The chance that an action ends in the repair state."""
    cost: NonNegative | None = None
    """Cost of an action; by default the rule's `costs.maintenance`."""
    cost_per_kw: NonNegative = 0.0
    """Further cost for each kW of capacity."""

    def attach(self, unit: Component, sim: World) -> None:
        if self.cost_per_kw and not self.fleet and unit.capacity_mw == inf:
            raise InputError("cost_per_kw needs a component with a capacity or rating")

    def act(
        self, unit: Component, reason: str, duration: Distribution | None = None, until_h: float | None = None
    ) -> simpy.Event:
        cost = self.cost
        if self.cost_per_kw:
            if cost is None:
                cost = unit.asset.costs.maintenance if unit.asset.costs else 0.0
            cost += self.cost_per_kw * 1000.0 * unit.asset.capacity_mw
        return unit.maintain(
            duration or 0.0,
            reason=reason,
            until_h=until_h,
            outage=self.outage,
            age_factor=1.0 if self.age_factor is None and self.age_reduction is not None else self.age_factor,
            age_reduction=self.age_reduction or 0.0,
            health_gain=self.health_gain,
            deficient=self.deficient,
            cost=cost,
        )


@dataclass(frozen=True)
class Preventive(Maintenance):
    """An action at fixed intervals, whatever the condition."""

    every: PositiveHours
    """The interval."""
    duration: Duration | None = None
    """Length of an action; by default it takes no time."""
    clock: Literal["operating", "calendar"] = "operating"
    """Operating hours count from the end of the last action; calendar dates are fixed."""
    first: Hours | None = None
    """When the first is due. By default a steady start joins the cycle at random, else after one interval."""
    restart_on_repair: bool = False
    """Whether a repair also starts the operating interval again."""

    def check(self) -> None:
        if self.restart_on_repair and self.clock == "calendar":
            raise InputError("restart_on_repair is for the operating clock")

    def run(self, unit: Component, sim: World) -> Steps:
        first_h = self.first
        if first_h is None:
            first_h = self.every * unit.rng(f"phase {self.clock}").random() if sim.steady else self.every
        reason = f"preventive, every {self.every:g} {self.clock} hours"
        return (self._by_date if self.clock == "calendar" else self._by_use)(unit, first_h, reason)

    def _by_date(self, unit: Component, first_h: float, reason: str) -> Steps:
        for index in count():
            # Dates that pass while an action is waiting or under way bring no further action.
            if (wait_h := first_h + index * self.every - unit.env.now) > -INSTANT_H:
                yield unit.env.timeout(max(wait_h, 0.0))
                yield self.act(unit, reason, self.duration)

    def _by_use(self, unit: Component, due_h: float, reason: str) -> Steps:
        every_h, now_h = self.every, unit.operating_h
        while True:
            begun_h = unit.renewed_at_operating_h
            if self.restart_on_repair:
                begun_h = max(begun_h, unit.repaired_at_operating_h)
            if due_h < begun_h + every_h:
                due_h = begun_h + every_h
            if due_h - now_h > INSTANT_H:
                yield unit.operated(due_h - now_h)
                now_h = unit.operating_h
            else:
                yield self.act(unit, reason, self.duration)
                now_h = unit.operating_h
                due_h = now_h + every_h


@dataclass(frozen=True)
class Predictive(Maintenance):
    """An action when the hazard, the virtual age or the health score passes a threshold."""

    hazard_per_h: Positive | None = None
    """Act when the hazard, conditions included, rises past this. Early-life failures do not count."""
    age: PositiveHours | None = None
    """Act at this virtual age."""
    health: Fraction | None = None
    """Act at this health score."""
    duration: Duration | None = None
    """Length of an action; by default it takes no time."""
    inspect_every: PositiveHours | None = None
    """Look only at these calendar intervals; by default the watch is continuous."""
    inspection_cost: NonNegative = 0.0
    """Cost of each inspection."""

    def check(self) -> None:
        if self.hazard_per_h is None and self.age is None and self.health is None:
            raise InputError("give a threshold: hazard_per_h, age or health")

    def run(self, unit: Component, sim: World) -> Steps:
        if self.health is not None and unit.health is None:
            raise InputError("a health threshold needs `health` in the component's rules")
        if self.hazard_per_h and not unit.asset.failure.has_hazard:
            raise InputError("a hazard threshold needs a failure distribution with a hazard")
        return self._inspect(unit, self.inspect_every) if self.inspect_every else self._watch(unit)

    def _inspect(self, unit: Component, every_h: float) -> Steps:
        while True:
            yield unit.env.timeout(((unit.env.now + INSTANT_H) // every_h + 1) * every_h - unit.env.now)
            if unit.running:
                unit.count("inspections")
                if self.inspection_cost:
                    unit.count("maintenance_cost", self.inspection_cost)
                wait_h, reason = self._outlook(unit)
                if wait_h <= INSTANT_H:
                    yield self.act(unit, reason, self.duration)
                else:
                    unit.note("inspected: no action needed", "decision")

    def _watch(self, unit: Component) -> Steps:
        futile = False  # an action that lowered nothing is not repeated until the alarm has cleared
        while True:
            wait_h, reason = self._outlook(unit)
            due = wait_h <= INSTANT_H
            futile = futile and due
            if due and unit.running and not futile:
                before = unit.virtual_age_h, unit.health or 0.0
                worked = yield self.act(unit, reason, self.duration)
                index = reason.startswith("predictive, health")
                after = unit.virtual_age_h, unit.health or 0.0
                futile = worked and (after[index] >= before[index] - 1e-9 or not after[index])
                continue
            if due or not unit.running:
                wait_h = inf
            if self.hazard_per_h and unit.running and (series := unit.failure_factor[1]):
                wait_h = min(wait_h, series.next_change(unit.env.now) - unit.env.now)
            yield unit.changed() | unit.env.timeout(wait_h) if wait_h < inf else unit.changed()

    def _outlook(self, unit: Component) -> tuple[float, str]:
        """Hours until a threshold is passed if the unit keeps running, and which one."""
        waits = []
        if self.age is not None:
            waits.append((self.age - unit.virtual_age_h, f"predictive, virtual age reached {self.age:g} h"))
        if self.health is not None and unit.health_record:
            waits.append((unit.health_record.hours_until(self.health), f"predictive, health reached {self.health:g}"))
        if self.hazard_per_h is not None:
            number, series = unit.failure_factor
            factor = number * (series.at(unit.env.now) if series else 1.0)
            law = unit.asset.failure
            _, wear = unit.sim.calendar.remember(("wear", id(law)), lambda: (law, _WearOut(law)))
            onset_h = wear.onset_h(self.hazard_per_h / factor) if factor else inf
            waits.append((onset_h - unit.virtual_age_h, f"predictive, hazard passed {self.hazard_per_h:g} per h"))
        return min(waits)


class _WearOut:
    """Finds the age at which a hazard, once past its lowest point, rises above a rate."""

    def __init__(self, law: Distribution) -> None:
        self._law = law
        self._last = (-1.0, inf)

    @cached_property
    def _curve(self) -> tuple[list[float], list[float]]:
        oldest_h = min(max(self._law.age_at(1e6), 1.0), 1e7)
        ages = [0.0, *np.geomspace(1e-6 * oldest_h, oldest_h, 4000).tolist()]
        rates = np.array([self._law.hazard(age) for age in ages])
        trough = int(np.argmax(np.append(np.diff(rates) > 0, True)))
        if trough == len(ages) - 1:  # it never rises, so only its final level can be too high
            return [0.0], [rates.item(-1)]
        return ages[trough:], np.maximum.accumulate(rates[trough:]).tolist()

    def onset_h(self, rate: float) -> float:
        if rate != self._last[0]:
            self._last = rate, self._search(rate)
        return self._last[1]

    def _search(self, rate: float) -> float:
        ages, rates = self._curve
        index = int(np.searchsorted(rates, rate, "right"))
        if index in (0, len(ages)):
            return inf if index else ages[0]
        low, high = ages[index - 1], ages[index]
        while high - low > 1e-13 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if self._law.hazard(middle) > rate else (middle, high)
        return high
