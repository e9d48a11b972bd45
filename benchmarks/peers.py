"""Other tools on RTS-79, or on the three copies of it that make RTS-96.

Each function simulates so many years and returns each year's unserved energy.
"""

import warnings

import numpy as np

import simrel


def _rts79():
    scenario = simrel.load("rts79")
    return scenario.system.generators, 2850 * scenario.load.profile.values[0]


def gen_adequacy(areas=1):
    """Sequential and generation only, in whole hours: no network, aging, maintenance or spares."""
    import gen_adequacy

    system, rng = gen_adequacy.ieee_rts(areas=areas), np.random.default_rng(0)
    load_mw = system.load_profile

    def simulate(years):
        return [np.maximum(load_mw - system.generation_trace(len(load_mw), rng=rng), 0).sum() for _ in range(years)]

    return simulate


def assetra():
    """Generation only, with outages drawn afresh each hour: no durations, network, aging or spares."""
    import pandas as pd
    import xarray as xr
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit

    units, load_mw = _rts79()
    hours = pd.date_range("2024-01-01", periods=len(load_mw), freq="h")

    def hourly(values):
        return xr.DataArray(np.zeros(len(hours)) + values, coords={"time": hours})

    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, hourly(load_mw)))
    for number, row in enumerate(units, 1):
        rate = row["mttr_h"] / (row["mttf_h"] + row["mttr_h"])
        builder.add_unit(StochasticUnit(number, row["capacity_mw"], hourly(row["capacity_mw"]), hourly(rate)))
    system = builder.build()

    def simulate(years):
        simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
        simulation.assign_energy_system(system)
        simulation.run()
        return (-simulation.net_hourly_capacity_matrix).clip(min=0).sum("time").values

    return simulate


def pandapower_opf():
    """A DC-OPF for one state, and no failure model at all. This function solves so many states instead."""
    import pandapower as pp
    import pandapower.networks

    net, (_, load_mw) = pandapower.networks.case24_ieee_rts(), _rts79()
    peak_mw = net.load["p_mw"].copy()
    for table in (net.gen, net.sgen, net.ext_grid):
        table["min_p_mw"] = 0.0

    def solve(states):
        for hour in range(states):
            net.load["p_mw"] = peak_mw * load_mw[hour] / 2850
            with warnings.catch_warnings(action="ignore"):
                pp.rundcopp(net)

    return solve
