"""Repair crews, of which there are only so many."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import scipy
import simpy

from simrel.components.component import Component
from simrel.components.warm_up import WarmUp, settling_h
from simrel.components.world import Steps, World
from simrel.core.quantities import PositiveCount
from simrel.core.spec import Spec


@dataclass(frozen=True)
class Crews(Spec):
    """Crews that each do one repair at a time, and finish it before the next. A bare number is the count."""

    count: PositiveCount
    """How many crews there are."""

    @classmethod
    def parse(cls, value: Any) -> "Crews":
        return super().parse({"count": value} if isinstance(value, int) else value)


class CrewPool(simpy.PriorityResource):
    """The crews of one name during one replication. The lowest `crew_priority` is served first."""

    def __init__(self, name: str, crews: Crews, sim: World) -> None:
        super().__init__(sim.env, crews.count)
        self.name = name

    def attend(self, unit: Component, work: Steps) -> Steps:
        """Wait for a crew, and keep it for the work."""
        env, priority = unit.env, unit.asset.crew_priority
        yield env.last(priority)  # failures at one instant ask in order of priority
        request, asked_h = self.request(priority), env.now  # type: ignore[arg-type]
        if not request.triggered:
            unit.note(f"waiting for a crew from {self.name}", "crew")
        try:
            yield request
            unit.count("crew_wait_h", env.now - max(asked_h, 0.0))
            unit.note(f"a crew from {self.name} starts work", "crew")
            yield from work
        except simpy.Interrupt:
            self._let_go(unit, request)
            raise
        self._let_go(unit, request)

    def _let_go(self, unit: Component, request: Any) -> None:
        if request.triggered:
            unit.note(f"the crew from {self.name} is free", "crew")
            self.release(request)
        else:
            request.cancel()


def queue_warm_up(units: Sequence[Component], crews: int) -> WarmUp | None:
    """How long the queue for some crews takes to reach its long-run state. None if nobody ever has to wait.

    It is ten relaxation times of the machine-repairman chain that has these units' average rates.
    """
    units = [unit for unit in units if unit.asset.repair.mean_h < inf]
    if len(units) <= crews:
        return None
    repair_h = np.array([unit.asset.repair.mean_h * unit.factors.repair.average for unit in units])
    down = np.clip([unit.unavailability for unit in units], 0.0, 0.999)
    failures_per_h = np.divide(down / (1 - down), repair_h, np.zeros(len(units)), where=repair_h > 0)
    settled_h = max(map(settling_h, units))
    if not failures_per_h.any():
        return WarmUp(settled_h)
    out = np.arange(len(units) + 1)
    births = (len(units) - out) * failures_per_h.mean()
    deaths = np.minimum(out, crews) / np.average(repair_h, weights=failures_per_h)
    rates = scipy.linalg.eigvalsh_tridiagonal(
        births + deaths, np.sqrt(births[:-1] * deaths[1:]), select="i", select_range=(1, 1)
    )
    return WarmUp(settled_h + 10 / float(rates[0]))
