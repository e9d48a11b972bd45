"""A scenario worked out into what the simulation needs: assets, the network and its demand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC
from math import radians
from typing import Any

import numpy as np

from simrel.components.asset import NEVER, Asset
from simrel.core.arrays import Array, Index
from simrel.core.calendar import Calendar
from simrel.core.errors import InputError
from simrel.core.series import Series
from simrel.core.spec import parts_of
from simrel.core.text import natural
from simrel.grid.load import Demand
from simrel.grid.network import Network
from simrel.grid.scaling import scaling
from simrel.inputs.columns import Row, names_of
from simrel.inputs.model.assets import build_assets, leaders_of
from simrel.inputs.model.demand import build_demand, load_groups
from simrel.inputs.scenario import Scenario

MOST_HORIZON_H = 4_000_000


@dataclass(frozen=True, eq=False)
class Model:
    """Buses and components are in order of name, so that nothing depends on the order of rows."""

    scenario: Scenario
    buses: list[Row]
    assets: list[Asset]
    calendar: Calendar
    network: Network
    demand: Demand
    cost_per_mwh: Array
    notes: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Model":
        notes = list(scenario.system.notes)
        buses = sorted(scenario.system.buses, key=lambda row: natural(row["bus"]))
        assets = build_assets(scenario, notes)
        groups = load_groups(scenario, buses, notes)
        calendar = _calendar(scenario, groups.profiles)
        notes += _remarks_on_time(scenario, groups.profiles, calendar)
        for asset in assets:
            _require_pace(asset, calendar)
        demand = build_demand(scenario, buses, groups, calendar)
        default_cost = scenario.economics.interruption_cost_per_kwh or 0.0
        costs = 1000 * np.array([row.get("interruption_cost_per_kwh", default_cost) for row in buses])
        network = _network(scenario, buses, assets, _ranks(scenario, buses, demand))
        demand = replace(demand, with_parts=network.with_parts)
        if len(buses) > 1 and not (network.copperplate or len(network.ends) or len(network.link_ends)):
            notes.append("there are no branches, so each bus is an island; `network: copperplate` would join them")
        return cls(scenario, buses, assets, calendar, network, demand, costs, tuple(notes))

    @property
    def without_outage_data(self) -> list[Asset]:
        """The components that never fail, although nothing says that they do not."""
        return [it for it in self.assets if it.failure is NEVER and it.mttf_h is None and it.life is NEVER]


def _remarks_on_time(scenario: Scenario, profiles: list[Series], calendar: Calendar) -> Iterator[str]:
    """Series are matched hour by hour from their first, and one pass of the load is called a year."""
    dated = [(".".join(map(str, path)), series.start) for path, series in parts_of(scenario, Series) if series.start]
    for name, start in dated[1:]:
        first_name, first = dated[0]
        pair = [it.astimezone(UTC) if start.tzinfo and first.tzinfo else it for it in (first, start)]
        if len({(it.month, it.day, it.hour) for it in pair}) > 1:
            yield f"{first_name} starts at {first} and {name} at {start}, but series are matched from their first hour"
            break
    if (
        any(profile.start for profile in profiles)
        and scenario.run.hours is None
        and not 8400 <= calendar.profile_h <= 8800
    ):
        hint = "; `split_years: true` makes a weather year of each" if calendar.profile_h >= 2 * 8760 else ""
        yield f"the load has {calendar.profile_h} hours, so figures per year are per {calendar.profile_h} hours{hint}"


def _require_pace(asset: Asset, calendar: Calendar) -> None:
    if asset.failure.is_built_in() and asset.repair.is_built_in() and 0 < asset.repair.mean_h < 1:
        cycle_h = asset.failure.mean_h + asset.repair.mean_h
        calendar.require_pace(cycle_h, f"{asset.name}: the up time and the repair together")


def _calendar(scenario: Scenario, profiles: list[Series]) -> Calendar:
    run, everything = scenario.run, list(parts_of(scenario, Series))
    profile_h = max(profile.hours for profile in profiles)
    if scenario.load.profile is None and profile_h == 1 and not scenario.load.series_mw:
        profile_h = 8760
    hours = int(run.hours or profile_h - run.first_hour)
    if hours < 1 or run.first_hour + hours > profile_h:
        raise InputError(
            f"the study would end after the load profile, which has {profile_h} hours",
            ("run", "hours" if run.hours else "first_hour"),
        )
    if run.years * hours > MOST_HORIZON_H:
        raise InputError(
            f"a replication may last {MOST_HORIZON_H:,} hours at most; use more replications", ("run", "years")
        )
    weather_years = max((series.weather_years for _, series in everything), default=1)
    calendar = Calendar(profile_h, run.years, int(run.first_hour), hours, weather_years)
    for path, series in everything:
        try:
            calendar.check(series)
        except InputError as error:
            raise error.under(*path) from None
    return calendar


def _ranks(scenario: Scenario, buses: list[Row], demand: Demand) -> Index:
    loaded = [k for k in range(len(buses)) if demand.base_mw[k] or demand.fixed_mw[k] > 0]
    ranks = np.zeros(len(buses), dtype=np.intp)
    if scenario.curtailment == "proportional":
        return ranks
    by_priority = any("priority" in row for row in buses)
    column = "priority" if by_priority else "interruption_cost_per_kwh"
    if lacking := [buses[k]["bus"] for k in loaded if column not in buses[k] and demand.base_mw[k] > 0]:
        wanted = "a priority" if by_priority else "a priority or an interruption cost"
        raise InputError(f"every bus with load needs {wanted}; bus {lacking[0]} has none", ("curtailment",))
    worth = [buses[k].get(column, np.inf if by_priority else 0.0) * (-1 if by_priority else 1) for k in loaded]
    ranks[loaded] = np.unique(worth, return_inverse=True)[1]
    return ranks


def _network(scenario: Scenario, buses: list[Row], assets: list[Asset], ranks: Index) -> Network:
    number = {row["bus"]: k for k, row in enumerate(buses)}
    generators, stores, branches, links = (
        [asset.row for asset in assets if asset.kind in kinds]
        for kinds in (("generator",), ("storage",), ("line", "transformer"), ("link",))
    )

    def at(rows: list[Any], *columns: str) -> Index:
        numbers = [number[row[column]] for row in rows for column in columns]
        return np.array(numbers, dtype=np.intp).reshape(-1, len(columns))

    ends = at(branches, "from_bus", "to_bus")
    reactance = np.array([row["x_pu"] * (row.get("tap") or 1.0) for row in branches])
    copperplate = scenario.network == "copperplate"
    scale = scaling([row["name"] for row in branches], ends, np.ones(len(ends)) if copperplate else reactance)
    aliases: dict[str, list[int]] = {}
    for index, asset in enumerate(assets):
        for alias in names_of(asset.row)[1:]:
            aliases.setdefault(alias, []).append(index)
    return Network(
        buses=tuple(number),
        names=tuple(asset.name for asset in assets),
        capacity_mw=np.array([asset.capacity_mw for asset in assets], dtype=float),
        generator_bus=at(generators, "bus")[:, 0],
        store_bus=at(stores, "bus")[:, 0],
        ends=ends,
        reactance=scale.common * reactance,
        equation_scale=scale.rows,
        shift=scale.common * np.array([100 * radians(row.get("shift_deg", 0.0)) for row in branches]),
        link_ends=at(links, "from_bus", "to_bus"),
        link_reverse_mw=np.array([row.get("reverse_rating_mw", row["rating_mw"]) for row in links]),
        store_charge_mw=np.array([row.get("charge_mw", row["power_mw"]) for row in stores]),
        store_energy_mwh=np.array([row["energy_mwh"] for row in stores]),
        store_initial_mwh=np.array([row.get("initial_mwh", row["energy_mwh"]) for row in stores]),
        store_efficiency=np.array([row.get("efficiency", 1.0) for row in stores]),
        ranks=ranks,
        copperplate=copperplate,
        parts=np.array(list(leaders_of([asset.row for asset in assets]).items()), dtype=np.intp).reshape(-1, 2),
        aliases=aliases,
    )
