"""The control variate: the shortfall of a generation-only system, whose expectation is known exactly.

Its units are independent, two-state and stationary, and read the same random streams as the real ones.
A real unit that is all of that has the same history as its stand-in. One that ages, is maintained or
waits for a crew has a stand-in that merely resembles it, which costs variance but adds no bias.
"""

from math import inf
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from simrel.components.asset import NEVER, Asset
from simrel.components.component import Component
from simrel.components.distributions.distribution import Distribution, down_share
from simrel.components.distributions.parametric import Exponential
from simrel.components.failure_clock import FailureClock
from simrel.core.arrays import Array, spread
from simrel.core.quantities import INSTANT_H
from simrel.core.streams import Streams
from simrel.grid.convolution import OutageTable
from simrel.grid.load import Chronology
from simrel.grid.network import NO_LOSS_MW
from simrel.grid.shortfalls import entries
from simrel.simulation.engine import Engine
from simrel.simulation.simulation import Simulation


class _TwoStateUnit(NamedTuple):
    number: int
    name: str
    failure: Distribution
    repair: Distribution
    unavailability: float


def _stand_in(law: Distribution, mean_h: float, renews: bool) -> Distribution:
    """The law itself if its mean is known exactly, else an exponential one."""
    exact = law.is_built_in() and law.sampler != "thinning"
    return law if exact and renews and mean_h == law.mean_h else Exponential(mean_h)


def _two_state(unit: Component) -> _TwoStateUnit | None:
    asset, (rate, _), (slowness, _) = unit.asset, unit.factors.failure, unit.factors.repair
    try:
        means_h = asset.up_mean_h, asset.repair.mean_h
    except Exception:  # a user's law is at fault, which the simulation reports with the time and place
        return None
    if unit.factors.capacity.series or not rate or not all(0 < mean_h < inf for mean_h in means_h):
        return None
    failure = _stand_in(asset.failure, asset.up_mean_h / rate, not asset.q)
    repair = _stand_in(asset.repair, asset.repair.mean_h * slowness, True)
    return _TwoStateUnit(unit.index, asset.name, failure, repair, down_share(failure.mean_h, repair.mean_h))


def _is_plain(asset: Asset, stand_in: _TwoStateUnit | None) -> bool:
    if asset.behaviours or asset.crew or asset.model or asset.initial or asset.life is not NEVER:
        return False
    if stand_in is None:
        return asset.failure is NEVER
    return stand_in.failure is asset.failure and stand_in.repair is asset.repair


class GenerationOnlyControl:
    """Simulates the control beside each replication."""

    def __init__(self, engine: Engine) -> None:
        self._model = model = engine.model
        network, scenario = model.network, model.scenario
        units = list(Simulation(engine, trace=False).units.values())[network.generators]
        stand_ins = [_two_state(unit) for unit in units]
        self._units = [stand_in for stand_in in stand_ins if stand_in]
        self._firm = np.where([it is None for it in stand_ins], network.capacity_mw[network.generators], 0.0)
        capacity_mw = network.capacity_mw[[stand_in.number for stand_in in self._units]]
        rates = [1 / (stand_in.failure.mean_h + stand_in.repair.mean_h) for stand_in in self._units]
        self._table = OutageTable(
            capacity_mw, np.array([stand_in.unavailability for stand_in in self._units]), np.array(rates)
        )
        self._years: WeakKeyDictionary[Chronology, tuple[Array, dict[float | None, Array]]] = WeakKeyDictionary()
        self.usable = bool(self._units)
        #: Whether the control is the whole model, so that the two can never differ.
        self.is_model = bool(
            (network.copperplate or len(network.buses) == 1)
            and scenario.run.start == "steady"
            and not (len(network.store_bus) or scenario.observers)
            and all(_is_plain(unit.asset, stand_in) for unit, stand_in in zip(units, stand_ins, strict=True))
            and all(behaviour.is_built_in() for behaviour, _ in engine.behaviours)
            and (self._table.capacity_mw == capacity_mw).all()
        )

    def beside(self, sim: Simulation) -> Array:
        """For each year: the control's LOLE, EENS and LOLF, then their expectations given this replication's load."""
        loads, expected, before_mw = [], [], None
        for year in range(sim.calendar.years):
            chronology = self._model.demand.chronology(sim.weather_year, sim.grid.forecast_error, year, sim.foreseen)
            if chronology not in self._years:
                self._years[chronology] = self._net_load_mw(chronology), {}
            load_mw, known = self._years[chronology]
            if before_mw not in known:
                known[before_mw] = self._table.indices(load_mw, before_mw)
            loads.append(load_mw)
            expected.append(known[before_mw])
            before_mw = load_mw.item(-1)
        start_h, capacity_mw = self._history(sim.streams.rewound(), sim.horizon_h)
        return np.hstack((self._indices(start_h, capacity_mw, np.concatenate(loads)), expected))

    def _net_load_mw(self, chronology: Chronology) -> Array:
        """The load less what the units without a stand-in can give when they are up."""
        followed = chronology.followed < len(self._firm)
        hourly_mw = ((chronology.factors[:, followed] - 1) * self._firm[chronology.followed[followed]]).sum(axis=1)
        return chronology.total_mw - self._firm.sum() - hourly_mw[chronology.steps]

    def _history(self, streams: Streams, horizon_h: float) -> tuple[Array, Array]:
        """The times at which the control's capacity changes, from 0, and its capacity from each."""
        times_h, changes_mw = [0.0], [float(self._table.capacity_mw.sum())]
        sizes_mw = self._table.capacity_mw.tolist()
        for (_, name, failure, repair, unavailability), mw in zip(self._units, sizes_mw, strict=True):
            # The draws are made in the order in which a `Component` makes them.
            failures, repairs = streams.of(name, "failure"), streams.of(name, "repair")
            down = failures.random() < unavailability
            clock, time_h, count = FailureClock(failure, failures), 0.0, len(times_h)
            if down:
                times_h += 0.0, (time_h := repair.spell_in_progress(repairs)[1])
                clock.repair(0.0, 1)
            elif not failure.memoryless:
                clock.join(failure)
            time_h += clock.start(time_h, inf)
            while time_h < horizon_h:
                times_h += time_h, (time_h := time_h + repair.checked_sample(repairs))
                time_h += failure.time_to(0.0, failures.exponential())
            changes_mw += (-mw, mw) * ((len(times_h) - count) // 2)
        times = np.minimum(times_h, horizon_h)
        order = times.argsort(kind="stable")
        return times[order], np.array(changes_mw)[order].cumsum()

    def _indices(self, start_h: Array, capacity_mw: Array, load_mw: Array) -> Array:
        years, hours = self._model.calendar.years, self._model.calendar.hours
        end_h = np.append(start_h[1:], len(load_mw))
        rows = ((capacity_mw < load_mw.max()) & (end_h > start_h)).nonzero()[0]
        first = start_h[rows].astype(np.intp)
        owner, hour = spread(first, np.ceil(end_h[rows]).astype(np.intp) - first)
        cut_mw = load_mw[hour] - capacity_mw[rows[owner]]
        if not len(short := (cut_mw > NO_LOSS_MW).nonzero()[0]):
            return np.zeros((years, 3))
        rows, hour = rows[owner[short]], hour[short]
        start_h, end_h = np.maximum(start_h[rows], hour), np.minimum(end_h[rows], hour + 1)
        entered = entries(np.zeros_like(hour), start_h, end_h) & (start_h > INSTANT_H)
        figures = end_h - start_h, (end_h - start_h) * cut_mw[short], entered
        return np.transpose([np.bincount(hour // hours, figure, years) for figure in figures])
