"""Non-sequential state sampling: an independent state for every hour, on the same grid evaluator."""

from collections.abc import Iterator
from math import exp

import numpy as np

from simrel.components.asset import NEVER, Asset
from simrel.components.component import Component
from simrel.components.conditions.health import Health
from simrel.components.conditions.line_rating import LineRating
from simrel.components.conditions.outages import CommonMode, Derating
from simrel.components.conditions.renewables import Availability, Wind
from simrel.components.conditions.weather import CrewQuality, Weather
from simrel.core.errors import InputError
from simrel.grid.shortfalls import Shortfalls
from simrel.inputs.model.model import Model
from simrel.policies.maintenance import Reactive
from simrel.simulation.engine import Engine
from simrel.simulation.outcome import Outcome
from simrel.simulation.simulation import Simulation

_TIMELESS = Availability, CommonMode, CrewQuality, Derating, Health, LineRating, Reactive, Weather, Wind


def aging_unavailability(asset: Asset, hours: float) -> float:
    """The mean share of the coming hours that a unit is dead for, if it is never replaced."""
    if asset.life is NEVER:
        return 0.0
    survived = asset.life.cumulative_hazard(asset.age_h)
    ages_h = asset.age_h + hours * (np.arange(2000) + 0.5) / 2000
    alive = [exp(survived - asset.life.cumulative_hazard(age_h)) for age_h in ages_h.tolist()]
    return 1.0 if survived == np.inf else 1 - sum(alive) / len(alive)


def _chronological(model: Model) -> Iterator[str]:
    """Whatever in the scenario depends on the order of events."""
    scenario = model.scenario
    reasons = {
        "run.years above 1": scenario.run.years > 1,
        "run.start: up": scenario.run.start == "up",
        "observers": scenario.observers,
    }
    yield from (name for name, found in reasons.items() if found)
    stocked = [name for name, pool in scenario.spares.items() if pool.stock]
    for asset in model.assets:
        reasons = {
            "storage": asset.kind == "storage",
            "crews": asset.crew,
            "spares": getattr(asset.replacement, "spares", None) in stocked,
            "a known initial state": asset.initial,
            "a component model of its own": asset.model,
            "repairs that leave age behind": asset.q and not asset.failure.memoryless,
            "a life without a hazard": not asset.life.has_hazard,
        }
        yield from (f"{name} ({asset.name})" for name, found in reasons.items() if found)
        yield from (f"{item.type_name} ({asset.name})" for item in asset.behaviours if type(item) not in _TIMELESS)


def _refuse(what: str) -> InputError:
    return InputError(f"state sampling has no chronology, so it cannot model {what}", ("run", "method"))


class StateSampler:
    """A unit is out with the equivalent unavailability U = U_repair + U_aging − U_repair · U_aging."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        if what := next(_chronological(engine.model), None):
            raise _refuse(what)
        self._aging = [aging_unavailability(asset, engine.model.calendar.hours) for asset in engine.model.assets]
        for unit in Simulation(engine, trace=False).units.values():
            self._unavailability(unit)

    def _unavailability(self, unit: Component) -> float:
        if unit.factors.failure.series or unit.factors.repair.series:
            raise _refuse(f"rates that change with time ({unit.name})")
        if unit.factors.failure.number != 1 and not unit.asset.failure.memoryless:
            raise _refuse(f"a factor on a hazard that changes with age ({unit.name})")
        return 1 - (1 - unit.unavailability) * (1 - self._aging[unit.index])

    def outcome(self, replication: int) -> Outcome:
        sim, evaluator = Simulation(self._engine, replication, trace=False), self._engine.evaluator
        chronology, shortfalls, hours = sim.grid.chronology(0), Shortfalls(), sim.calendar.hours
        units, out_h = list(sim.units.values()), np.zeros(len(sim.units))
        chances = [self._unavailability(unit) for unit in units]
        for block in evaluator.blocks(hours):
            hour = np.arange(hours)[block]
            shares = np.outer([unit.factors.capacity.number for unit in units], np.ones(len(hour)))
            for unit, chance in zip(units, chances, strict=True):
                if chance:
                    shares[unit.index] *= unit.rng("state").numpy.random(len(hour)) >= chance
            for spells, indices in self._engine.behaviours:
                if isinstance(spells, CommonMode | Derating):
                    for group in [indices] if spells.fleet else [[index] for index in indices]:
                        upset = sim.rng(*spells.stream(units[group[0]])).numpy.random(len(hour)) < spells.upset_share
                        shares[np.ix_(group, upset.nonzero()[0].tolist())] *= spells.upset(units[group[0]])["capacity"]
            out_h += (shares == 0).sum(axis=1)
            shares = np.ascontiguousarray(shares.T)
            cut_mw = evaluator.cuts(*chronology.state(shares, chronology.steps[hour]))
            shortfalls.add(hour.astype(float), (hour + 1).astype(float), cut_mw, shares)
        ledger = {"outage_h": out_h.tolist(), "up_h": (hours - out_h).tolist()}
        return Outcome(shortfalls, ledger, [[chronology.energy_mwh, 0, 0, 0, 0]], {})
