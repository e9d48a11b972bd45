"""The exact indices of a system whose units are independent, two-state and stationary, and whose network is ignored."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from simrel.core.arrays import Array
from simrel.estimators.importance.sources import OutageSources
from simrel.grid.convolution import OutageTable
from simrel.grid.load import ERROR_CHANCES
from simrel.results.certainty import EXACT


def exact_indices(sources: OutageSources) -> Array | None:
    """[year, index of `EXACT`], over all weather years and forecast errors. None for any other kind of system."""
    if (found := _outage_table(sources)) is None:
        return None
    (table, firm_mw), model = found, sources.engine.model
    indices, before_mw = np.zeros((model.calendar.years, len(EXACT))), None
    for chance, weather_year, year, load_mw in _net_loads(sources, firm_mw):
        daily_peaks = table.indices(load_mw[model.demand.is_daily_peak[weather_year]])[0]
        indices[year] += chance * np.append(table.indices(load_mw, before_mw if year else None), daily_peaks)
        before_mw = load_mw.item(-1)
    return np.maximum(indices, 0.0)


def exact_hourly_mwh(sources: OutageSources) -> Array | None:
    """The EENS in each hour of the study, for the same systems."""
    if (found := _outage_table(sources)) is None:
        return None
    (table, firm_mw), calendar = found, sources.engine.model.calendar
    eens_mwh = np.zeros((calendar.years, calendar.hours))
    for chance, _, year, load_mw in _net_loads(sources, firm_mw):
        eens_mwh[year] += chance * table.mean_cut_mw(load_mw)
    return np.maximum(eens_mwh.ravel(), 0.0)


def _outage_table(sources: OutageSources) -> tuple[OutageTable, Array] | None:
    """That of the units that fail, and the capacity of each component that is a unit which does not."""
    structure, network, calendar = sources.structure, sources.engine.model.network, sources.engine.model.calendar
    if not (network.copperplate or len(network.buses) == 1) or len(network.store_bus):
        return None
    generators, known = network.generators.stop, [sources.hourly.of(year) for year in range(calendar.weather_years)]
    units = [it for it in structure.two_states if min(it.members) < generators]
    failing = np.array([it.members[0] for it in units], dtype=np.intp)
    stationary = all(
        it.name in network.names and it.start_chance is None and not (it.windows or it.in_whole_hours) for it in units
    )
    if not units or not stationary or min(sources.simulated, default=generators) < generators:
        return None
    if any(
        np.isin(failing, it.followed).any() or (it.usual_shares != known[0].usual_shares)[failing].any() for it in known
    ):
        return None
    capacity_mw = network.capacity_mw[failing] * known[0].usual_shares[failing]
    cycles_h = np.array([it.up.mean_h + it.down_mean_h for it in units])
    table = OutageTable(capacity_mw, np.array([it.unavailability for it in units]), 1 / cycles_h)
    if (table.capacity_mw != capacity_mw).any():  # a rounded capacity would make it only nearly exact
        return None
    firm_mw = np.zeros(len(network.names))
    firm_mw[:generators] = network.capacity_mw[:generators]
    firm_mw[failing] = 0.0
    return table, firm_mw


def _net_loads(sources: OutageSources, firm_mw: Array) -> Iterator[tuple[float, int, int, Array]]:
    """(chance, weather year, year, hourly load less the units that never fail), with the years in order."""
    calendar, demand = sources.engine.model.calendar, sources.engine.model.demand
    errors = zip(demand.errors.tolist(), ERROR_CHANCES, strict=True) if demand.uncertainty else [(1.0, 1.0)]
    for (error, chance), weather_year in product(errors, range(calendar.weather_years)):
        data = sources.hourly.of(weather_year)
        offered_mw = firm_mw * data.usual_shares
        hourly_mw = offered_mw.sum() + (data.factors - 1) @ offered_mw[data.followed]
        for year in range(calendar.years):
            hours = np.arange(year * calendar.hours, (year + 1) * calendar.hours)
            load_mw = demand.chronology(weather_year, error, year).total_mw - hourly_mw.take(hours, mode="wrap")
            yield chance / calendar.weather_years, weather_year, year, load_mw
