"""PyPSA networks."""

import pytest
from kit import DATA, needs_data, run
from other_tools import flow_gap_mw

import simrel

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False


@needs_data
@pytest.mark.parametrize(
    ("file", "counts", "peak_mw", "capacity_mw"),
    [("scigrid-de.nc", (585, 948, 0, 38), 58_424.8, 172_540.55), ("ac-dc-meshed.nc", (9, 7, 4, 0), 4343.59, 150_290)],
)
def test_files_have_their_totals_and_their_own_flows(file, counts, peak_mw, capacity_mw):
    scenario = simrel.load(DATA / "pypsa" / file)
    system, review = scenario.system, simrel.check(scenario.replace(network="copperplate"))
    assert tuple(map(len, (system.buses, system.branches, system.links, system.storage))) == counts
    assert (review.peak_load_mw, review.capacity_mw) == pytest.approx((peak_mw, capacity_mw), abs=0.05)
    network = pypsa.Network(DATA / "pypsa" / file)
    network.generators["p_set"], network.links["p_set"], network.storage_units["p_set"] = 10.0, 50.0, 0.0
    network.lpf(network.snapshots[0])
    theirs = {}
    for kind, flows in (("line", network.lines_t.p0), ("transformer", network.transformers_t.p0)):
        theirs |= {key: mw for name, mw in flows.iloc[0].items() for key in (name, f"{kind} {name}")}
    assert max(map(abs, theirs.values())) > 100 and flow_gap_mw(system, theirs) < 1e-5


@pytest.fixture
def network():
    network = pypsa.Network(snapshots=range(2))
    network.snapshot_weightings.loc[:] = 3.0
    network.add("Bus", ["a", "b"], v_nom=110)
    network.add("Bus", "heat", carrier="heat")
    network.add("Generator", "1", bus="a", p_nom=1, p_nom_extendable=True, p_max_pu=[1.0, 0.2])
    network.generators["p_nom_opt"] = 100.0
    network.add("Generator", "shed", bus="b", p_nom=1e5, carrier="load")
    network.add("Line", "1", bus0="a", bus1="b", x=1, s_nom=100, s_max_pu=0.7)
    network.add("Load", "town", bus="b", p_set=[80, 50])
    network.add("Load", "radiators", bus="heat", p_set=500)
    return network


@pytest.mark.parametrize("saved", ["", "folder", "net.nc"])
def test_weights_sizes_and_limits(network, saved, here):
    network.export_to_csv_folder("folder")
    network.export_to_netcdf("net.nc")
    scenario = simrel.load(saved) if saved else simrel.Scenario(system=network)
    assert run(scenario, replications=2)["eens_mwh"].mean == pytest.approx(3 * 10 + 3 * 30)
    assert all(text in " ".join(scenario.system.notes) for text in ("heat", "shed load", "optimised"))


def test_a_power_station_and_a_battery_that_are_links(network):
    network.add("Bus", ["gas", "cells"], carrier=["gas", "battery"])
    network.add("Generator", "well", bus="gas", p_nom=1e4)
    network.add("Store", "battery", bus="cells", e_nom=40, e_cyclic=True)
    network.add(
        "Link",
        ["turbine", "out", "in"],
        bus0=["gas", "cells", "b"],
        bus1=["b", "b", "cells"],
        p_nom=[50, 10, 8],
        efficiency=[0.4, 0.9, 0.9],
    )
    system = simrel.System(network)
    assert system.generators[1]["capacity_mw"] == 20
    assert [system.storage[0][key] for key in ("power_mw", "charge_mw", "energy_mwh")] == [9, 8, 40]
