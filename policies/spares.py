"""Pools of spare units that several components share."""

from dataclasses import dataclass

from simrel.components.component import Component
from simrel.components.distributions.distribution import Duration
from simrel.components.world import Record, World
from simrel.core.quantities import HOURS_PER_YEAR, Count, Money
from simrel.core.spec import Spec


@dataclass(frozen=True)
class Spares(Spec):
    """A pool of spare units."""

    stock: Count
    """Units in stock at the start."""
    restock: bool = False
    """Whether using a spare places an order for another."""
    lead_time: Duration | None = None
    """How long that order takes; by default the `order` time of the component that took the spare."""
    holding_cost_per_year: Money = 0.0
    """Cost of keeping one unit in stock for 8760 h."""


class SparePool:
    """The stock of a pool during one replication."""

    def __init__(self, name: str, spares: Spares, sim: World) -> None:
        self.name = name
        self.stock = spares.stock
        self._spares = spares
        self._sim = sim
        self._held_h = 0.0
        self._since_h = 0.0
        #: (time, stock) at the start and at each change.
        self.levels = [(0.0, self.stock)]
        self._demands = 0
        self._stock_outs = 0
        self._waited_h = 0.0

    @property
    def service(self) -> tuple[float, float, float]:
        """The demands so far, those that found no spare, and the hours that those have to wait for their orders."""
        return self._demands, self._stock_outs, self._waited_h

    @property
    def holding_cost(self) -> float:
        """The cost of holding stock so far."""
        return self.holding_cost_over(self._sim.env.now)

    def holding_cost_over(self, hours: float) -> float:
        """The cost of holding stock until a later time, if the stock stays as it is."""
        held_h = self._held_h + self.stock * (hours - self._since_h)
        return held_h / HOURS_PER_YEAR * self._spares.holding_cost_per_year

    def take(self, unit: Component, order_h: float) -> bool:
        """Take a spare if there is one."""
        self._demands += 1
        if not self.stock:
            self._stock_outs += 1
            self._waited_h += order_h
            unit.note(f"no spare in {self.name}; ordering a unit", "spare")
            return False
        self._add(-1)
        unit.count("spares_used")
        unit.note(f"took a spare from {self.name}; {self.stock} left", "spare")
        if self._spares.restock:
            lead_time = self._spares.lead_time
            if lead_time:
                order_h = lead_time.checked_sample(self._sim.streams.of(self.name, "restock"))
            self._sim.env.timeout(order_h).callbacks.append(self._arrive)
        return True

    def _arrive(self, _: object) -> None:
        self._add(1)
        if self._sim.records is not None:
            cause = f"a spare arrived in {self.name}; {self.stock} in stock"
            self._sim.records.append(Record(self._sim.env.now, "spare", cause=cause))

    def _add(self, units: int) -> None:
        now = self._sim.env.now
        self._held_h += self.stock * (now - self._since_h)
        self._since_h = now
        self.stock += units
        self._sim.acts()
        self.levels.append((now, self.stock))
