"""One replication."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from math import floor
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from simrel.components.component import Component
from simrel.components.exposure import Exposure
from simrel.components.scripts.roles import Role, with_own_copies
from simrel.components.scripts.scope import Actor
from simrel.components.steady_start.plan import SteadyStart
from simrel.components.world import World
from simrel.core.arrays import Array
from simrel.core.calendar import Hourly
from simrel.core.environment import Stalled
from simrel.core.errors import InputError, InputWarning, SimulationError
from simrel.core.streams import global_generators
from simrel.grid.monitor import ExhaustiveMonitor, Monitor
from simrel.grid.relays import Relays
from simrel.grid.screening.monitor import ScreenedMonitor
from simrel.grid.view import Grid
from simrel.inputs.loading import load
from simrel.inputs.scenario import Scenario
from simrel.policies.crews import CrewPool
from simrel.policies.spares import SparePool
from simrel.simulation.books import outcome_of, year_end
from simrel.simulation.engine import Engine
from simrel.simulation.outcome import Outcome, YearEnd
from simrel.simulation.subsystem import Subsystem
from simrel.simulation.waiting import Waits

if TYPE_CHECKING:
    import pandas as pd

    from simrel.simulation.explanation import Explanation

T = TypeVar("T")


class _Never(Hourly):
    """A factor of 0 that stays a series, as that of an absent component must."""

    constant = False


class Simulation(World):
    """One replication, to step through and inspect. It is also the `sim` that policies are given."""

    def __init__(
        self,
        scenario: Scenario | str | Engine,
        replication: int = 0,
        *,
        trace: bool = True,
        exhaustive: bool = False,
        weather_year: int | None = None,
        only: Subsystem | None = None,
        exposures: Mapping[int, Exposure] | None = None,
    ) -> None:
        """An estimator may run `only` a subsystem, and have some components record their `exposures`."""
        if isinstance(scenario, Engine):
            engine = scenario
        else:
            engine = Engine(scenario if isinstance(scenario, Scenario) else load(scenario))
        model = engine.model
        self._engine = engine
        self._subsystem = only or engine.whole
        self._is_whole = only is None
        self.scenario = model.scenario
        super().__init__(
            model.assets,
            self._subsystem.source.streams(replication),
            model.calendar,
            engine.memo,
            replication=replication,
            steady=self.scenario.run.start == "steady",
            trace=trace,
            weather_year=weather_year,
            has_scripts=model.has_scripts,
            looks_for_mistakes=self._is_whole,
        )
        self.grid_monitor: Monitor
        if exhaustive:
            self.grid_monitor = ExhaustiveMonitor(self, engine.evaluator, model.demand)
        else:
            self.grid_monitor = ScreenedMonitor(self, engine.backlog, model.demand)
        #: The load, the reserve, the flows and the curtailment, as they are now.
        self.grid = Grid(self, self.grid_monitor, model.own_buses)
        self.relays = Relays(self, model.network) if self._is_whole and model.network.stations else None
        self.spare_pools = {name: SparePool(name, spares, self) for name, spares in self.scenario.spares.items()}
        self.crew_pools = {name: CrewPool(name, crews, self) for name, crews in self.scenario.crews.items()}
        self.common_modes = model.common_modes
        self.life_cycle_actors = engine.life_cycle_actors
        self.exposures = exposures or {}
        #: While tracing: (time, share of capacity) at each change of each component.
        self.shares: dict[str, list[tuple[float, float]]] = {}
        self.steady_start: SteadyStart | None = None
        self._usual_shares: Array | None = None
        self._years: list[YearEnd] = []
        self._units_by_name: dict[str, Component] = {}
        self._units_in_reach: dict[Actor, dict[str, Component]] = {}
        #: In a study the warnings go to the result instead.
        self._shows_warnings = engine is not scenario
        self._warnings_shown = 0
        self.env.run_to = self.run
        with self._watching_users_code():
            self._make_components()
            self._start()

    def __repr__(self) -> str:
        return f"<Simulation of {self.scenario.name}, replication {self.replication}, at hour {self.env.now:g}>"

    # What a policy can reach, as far as its scope allows

    @property
    def units(self) -> dict[str, Component]:
        """The components by name."""
        actor = self.running_actor()
        if actor is None or actor.scope == "system":
            self.require_system_scope("sim.units")
            return self._units_by_name
        if actor not in self._units_in_reach:
            self._units_in_reach[actor] = actor.within_reach(self._units_by_name, "sim.units", actor.units)
        return self._units_in_reach[actor]

    @property
    def spares(self) -> dict[str, SparePool]:
        """The pools of spare units by name."""
        return self._in_reach(self.spare_pools, "sim.spares")

    @property
    def crews(self) -> dict[str, CrewPool]:
        """The repair crews by name, each as a `simpy.PriorityResource`."""
        return self._in_reach(self.crew_pools, "sim.crews")

    def _in_reach(self, pools: dict[str, T], where: str) -> dict[str, T]:
        actor = self.running_actor()
        if actor is None or actor.scope == "system":
            self.require_system_scope(where)
            return pools
        return actor.within_reach(pools, where, actor.shares)

    # The start

    def _make_components(self) -> None:
        if not self._is_whole:
            self._units_by_name = cast(dict[str, Component], self._engine.bystanders.copy())
        for index in self._subsystem.members:
            asset = self.assets[index]
            try:
                unit = (asset.model or Component)(asset, index, self)
                if self.records is not None:
                    self._trace(unit)
            except Exception as error:
                raise self.blame(asset.name, error) from error
            self._units_by_name[asset.name] = unit
        self.components_in_order = list(self._units_by_name.values())
        if self.records is not None:
            self.listeners.append(self._trace)
        if self.relays:
            self.listeners.append(self.relays.hear)

    def _start(self) -> None:
        """Attach what is known in advance, warm up, and then start every component and every behaviour."""
        self._set_presence(before_start=False)
        roles = self._subsystem.roles
        if self.has_scripts:
            roles = dict(zip(roles, with_own_copies(roles.values(), self), strict=True))
        for role in roles.values():
            if role.members:
                role.call("attach", self)
        #: The hourly capacity factors that were known before anything was drawn.
        self.foreseen = dict(self.grid_monitor.followed)
        under_way = self._warm_up(roles)
        self.grid_monitor.begin()
        if self.watch and self.is_traced:
            self.watch.record_waits_under_way()
        for unit in self._units(self._subsystem.members):
            try:
                unit.start()
            except Exception as error:
                raise self.blame(unit.name, error) from error
        for number, role in roles.items():
            if number not in under_way:
                role.start(self)

    def _units(self, numbers: Iterable[int]) -> list[Component]:
        return [self.components_in_order[index] for index in numbers]

    def _warm_up(self, roles: dict[int, Role]) -> set[int]:
        """Gives the numbers of the roles that it has started."""
        scripts_h = self.scenario.run.warm_up if self.has_scripts else 0.0
        if self.scenario.run.method != "sequential" or not (self.steady or scripts_h):
            return set()
        self.steady_start = self.worked_out_once(("steady start", self.weather_year), partial(self._plan, scripts_h))
        if scripts_h:
            self._usual_shares = self.usual_shares if self._is_whole else None
            self._set_presence(before_start=True)
        with self._blaming():
            self.steady_start.warm_up(self, self._subsystem.members, roles)
        if scripts_h:
            self._set_presence(before_start=False)
        return self.steady_start.under_way

    def _plan(self, scripts_h: float) -> SteadyStart:
        """It serves every part of the system, and so is made from the whole."""
        if self._is_whole:
            return SteadyStart(self, self._engine.roles, scripts_h)
        return cast(SteadyStart, Simulation(self._engine, trace=False, weather_year=self.weather_year).steady_start)

    def _set_presence(self, before_start: bool) -> None:
        """An hourly factor takes a component off the grid while it is absent. Before time 0, all are as at time 0."""
        for index in self._subsystem.coming_or_going:
            asset = self.assets[index]
            presence: Hourly | float = self.calendar.presence(asset.commissioned_h, asset.retired_h)
            if before_start:
                presence = 1.0 if asset.is_present(0.0) else _Never(np.zeros(1))
            self.components_in_order[index].set_factors("presence", capacity=presence, cause="not in service")

    @property
    def usual_shares(self) -> Array:
        """At time 0: each component's share of its capacity when nothing is wrong with it."""
        if self._usual_shares is not None:
            return self._usual_shares
        return np.array([unit.factors.capacity.number for unit in self.components_in_order])

    def _trace(self, unit: Component) -> None:
        if self.records is not None:
            unit.note(unit.cause, "state")
            self.shares.setdefault(unit.name, []).append((self.env.now, unit.share))

    # Running

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        """Give whatever goes wrong while time moves on its time and its culprit."""
        try:
            yield
        except Stalled:
            raise self._stalled() from None
        except Exception as error:
            if isinstance(error, InputError) and self.env.now < 0:
                raise
            blamed = self.blame("the simulation", error)
            raise blamed from (error.__cause__ if blamed is error else error)

    @contextmanager
    def _watching_users_code(self) -> Iterator[None]:
        """Warn of draws from a global generator."""
        if not (self._engine.users_classes and self._is_whole):
            yield
            return
        before = global_generators()
        yield
        for name, state in global_generators().items():
            if state != before[name]:
                self.warn(
                    f"your code draws from {name} global random generator, so its runs cannot be replayed or paired; "
                    "draw from unit.rng(), or from the rng that sample() is given"
                )
        while self._shows_warnings and self._warnings_shown < len(self.warnings):
            self._warnings_shown += 1
            warnings.warn(self.warnings[self._warnings_shown - 1], InputWarning, stacklevel=4)

    def run(self, until_h: Any = None, *, until: Any = None) -> None:
        """Go on to a time or a date, by default the end. Events at exactly that time are still to come.

        It stops sooner at the first event or full hour after which the function `until` is true of the simulation.
        """
        if callable(until_h) or (until is not None and not callable(until)):
            until_h, until = until, until_h  # each may be given in the other's place
        if not isinstance(until_h, float):
            until_h = self.horizon_h if until_h is None else self.hour_of(until_h)
        until_h = min(until_h, self.horizon_h)
        if not until_h >= self.env.now:
            raise InputError(f"cannot run back to hour {until_h:g} from hour {self.env.now:g}")
        if until is not None:
            self._run_while_false(until, until_h)
            return
        with self._watching_users_code(), self._blaming():
            while self.env.now < until_h:
                year_end_h = (len(self._years) + 1.0) * self.calendar.hours
                self.env.advance(min(year_end_h, until_h))
                if self.env.now == year_end_h:
                    self._close_year()

    def _run_while_false(self, is_true: Callable[[Simulation], object], until_h: float) -> None:
        env = self.env
        events = 0
        while env.now < until_h:
            if env.peek() > env.now:
                hour = floor(env.now) + 1.0
                self.run(min(env.peek(), hour, until_h))
                if env.now < hour:
                    continue
                events = 0
            else:
                with self._watching_users_code(), self._blaming():
                    env.step()
                events += 1
                if events > env.most_events_per_h:
                    raise self._stalled()
            if is_true(self):
                return

    def step(self) -> float:
        """Go on to the next time at which anything happens, let all of it happen, and return that time."""
        self.run(self.env.peek())
        self.finish_instant()
        return self.env.now

    def finish_instant(self) -> None:
        """Let everything happen that is due at the present time."""
        with self._watching_users_code():
            for _ in range(self.env.most_events_per_h):
                if self.env.peek() > self.env.now or self.env.now >= self.horizon_h:
                    return
                self.env.step()
        raise self._stalled()

    def _stalled(self) -> SimulationError:
        suspect = self.env.busiest(self.process_actors.keys() - self.life_cycles) or self.env.busiest(self.life_cycles)
        most = self.env.most_events_per_h
        problem = SimulationError(f"over {most:,} events within one hour; a loop must wait for some time in each round")
        return self.blame(self.process_actors[suspect].label if suspect else "the simulation", problem)

    # For a study

    def _close_year(self) -> None:
        self.grid_monitor.settle()
        self._years.append(year_end(self, self._engine.model, len(self._years)))
        if self.env.now == self.horizon_h:
            for unit in self.components_in_order:
                unit.close_books()

    def run_alone(self, until_h: float) -> None:
        """Go on to a time without looking for shortfalls."""
        self.grid_monitor.kept_changes = self.grid_monitor.kept_changes or []
        with self._blaming():
            self.env.advance(until_h)

    def outages_alone(self, until_h: float | None = None) -> Array:
        """Go on to a time, or to the end, without looking for shortfalls. Gives each (time, component, share)."""
        self.run_alone(self.horizon_h if until_h is None else until_h)
        for unit in self._units(self._subsystem.members):
            unit.close_books()
        return np.array((self.grid_monitor.kept_changes or []) + self.changes, dtype=float).reshape(-1, 3)

    def outcome(self) -> Outcome:
        """Run to the end, and give what the result needs of this replication."""
        self.run()
        return outcome_of(self, self._years, self._doubts_at_the_end())

    def _doubts_at_the_end(self) -> dict[str, str]:
        if not (self.doubts and self.watch):
            return {}
        for key, text in Waits(self, self.watch).doubts():
            self.doubts.add(key, text)
        self.doubts.clear_states(self._engine.users_classes)
        return dict(self.doubts.found)

    def dismantle(self) -> None:
        """Break the reference cycles, so that the memory is freed now and not by the garbage collector."""
        self.end_processes()
        del self.env.run_to
        self.streams.close()
        for unit in self._units(self._subsystem.members):
            unit.drop_process_and_orders()
        vars(self.grid_monitor).clear()
        vars(self).clear()

    # For whoever steps through it

    @property
    def events(self) -> pd.DataFrame:
        """The trace so far."""
        from simrel.simulation.events import events_of  # pandas is slow to import

        self.require_system_scope("sim.events")
        return events_of(self)

    def waiting(self) -> pd.DataFrame:
        """What each policy is waiting for now, where in its code, since when, and who holds what it asks for."""
        self.require_system_scope("sim.waiting()")
        if not (self.is_traced and self.watch):
            raise InputError("this simulation keeps no trace; make it with trace=True")
        return Waits(self, self.watch).table()

    def explain(self) -> Explanation:
        """What is out now, and why any load is being cut."""
        from simrel.simulation.explanation import explain

        self.require_system_scope("sim.explain()")
        return explain(self)
