"""Preventive maintenance: at fixed intervals."""

from dataclasses import dataclass
from itertools import count
from typing import Literal

from simrel.components.component import Component
from simrel.components.distributions.distribution import Duration
from simrel.components.world import Steps, World
from simrel.core.errors import InputError
from simrel.core.quantities import INSTANT_H, Hours, PositiveHours
from simrel.policies.maintenance import Maintenance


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
