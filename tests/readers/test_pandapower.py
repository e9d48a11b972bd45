"""pandapower networks."""

import json
import warnings
from pathlib import Path

import pytest
from kit import assert_near, run
from other_tools import pandapower_gaps_mw

import simrel


@pytest.fixture
def net():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=7)
    a, b, c, d, e, f = (pp.create_bus(net, kv, index=10 * k) for k, kv in enumerate((110, 110, 20, 20, 20, 10)))
    pp.create_ext_grid(net, a, max_p_mw=100)
    pp.create_line(net, a, b, 30, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_line(net, c, e, 3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_switch(net, e, pp.create_line(net, d, e, 1, "NA2XS2Y 1x240 RM/25 12/20 kV"), "l", closed=False)
    pp.create_switch(net, c, d, "b")
    for bus, shift, tap in ((a, 0, 2), (b, 1.5, 0)):
        keys = {
            "tap_side": "hv",
            "tap_neutral": 0,
            "tap_step_percent": 1.5,
            "tap_pos": tap,
            "tap_changer_type": "Ratio",
        }
        pp.create_transformer_from_parameters(net, bus, c, 40, 110, 20, 0.3, 12, 0, 0, shift_degree=shift, **keys)
    pp.create_transformer3w(net, b, e, f, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [d, e, f], [20, 8, 5], scaling=0.5)
    pp.create_shunt(net, b, 0, p_mw=2)
    pp.create_sgen(net, e, 3, in_service=False)
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    return net


@pytest.mark.parametrize("saved", [False, True])
def test_pandapower_flows_agree_with_switches_taps_shifters_and_shunts(net, saved, here):
    import pandapower as pp

    pp.to_json(net, "net.json")
    scenario = simrel.load("net.json") if saved else simrel.Scenario(system=net)
    with warnings.catch_warnings(action="ignore"):
        pp.rundcpp(net)
    flows = simrel.Simulation(scenario).grid.flows_mw
    theirs = {f"line_{k}": mw for k, mw in net.res_line["p_from_mw"].items()} | {
        f"trafo_{k}": mw for k, mw in net.res_trafo["p_hv_mw"].items()
    }
    theirs["trafo3w_0_hv"] = net.res_trafo3w["p_hv_mw"][0]
    assert {name: flows[name] for name in theirs} == pytest.approx(theirs, abs=1e-6)
    assert scenario.system.branches[0]["rating_mw"] == pytest.approx(0.47 * 110 * 3**0.5)
    assert all(text in " ".join(scenario.system.notes) for text in ("poly_cost", "1 sgen", "merged"))


def test_a_pandapower_file_cannot_make_us_import(net, here, monkeypatch):
    import pandapower as pp

    (here / "trap.py").write_text("open('sprung', 'w')")
    monkeypatch.syspath_prepend(here)
    document = json.loads(pp.to_json(net))
    document["_object"]["extra"] = {"_module": "trap", "_class": "Trap", "_object": "{}"}
    (here / "net.json").write_text(json.dumps(document))
    assert simrel.load("net.json").system.buses and not (here / "sprung").exists()


@pytest.mark.parametrize("name", ["example_multivoltage", "case89pegase", "case300", "create_cigre_network_mv"])
def test_totals_and_flows_agree_with_rundcpp(name):
    assert pandapower_gaps_mw(getattr(pytest.importorskip("pandapower.networks"), name)()) == pytest.approx(
        (0, 0), abs=1e-6
    )


def two_buses(load_mw=50):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, zone=["N", "S"])
    pp.create_ext_grid(net, 0, max_p_mw=500)
    pp.create_load(net, 1, load_mw)
    return pp, net


def line(pp, net, **keys):
    return pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 0.5, **keys)


def cut_mw(net, *rules, **load):
    return run(simrel.Scenario(system=net, load={"profile": [1]} | load, components=rules), replications=2)[
        "eens_mwh"
    ].mean


def test_whatever_takes_power_is_load():
    pp, net = two_buses(0)
    line(pp, net)
    pp.create_sgen(net, 1, -30)
    pp.create_motor(net, 1, 27, 0.9, efficiency_percent=90)
    pp.create_xward(net, 1, 25, 0, 15, 0, 1, 1, 1)
    assert cut_mw(net) == pytest.approx(100 - 55 * 3**0.5)


def test_an_impedance_has_its_rating_a_slack_unit_none_and_a_spare_busbar_does_no_harm():
    pp, net = two_buses()
    pp.create_impedance(net, 0, 1, 0.01, 0.1, 30)
    pp.create_switch(net, 1, pp.create_bus(net, 110), "b", closed=False)
    net.ext_grid.drop(0, inplace=True)
    pp.create_gen(net, 0, 0, slack=True)
    assert cut_mw(net) == pytest.approx(20)
    assert cut_mw(net, by="zone", series_mw={"S": [40]}) == pytest.approx(10)


def test_parallel_circuits_fail_one_by_one_and_keep_their_old_name():
    pp, net = two_buses()
    line(pp, net, parallel=2, mttf_h=990.0, mttr_h=10.0, owner="East")
    assert_near(run(simrel.Scenario(system=net))["lolp"], 1e-4, widest=0.02)
    down = {"initial": {"state": "repair", "remaining": 5}}
    assert [
        cut_mw(net, {"failure": "never"}, {"select": it} | down)
        for it in ({"name": "line_0"}, {"name": "line_0_1"}, {"owner": "east"})
    ] == [50, 0, 50]
    assert not simrel.System(net, remove=["line_0"]).branches


@pytest.mark.parametrize("estimator", ["plain", "importance"])
def test_a_three_winding_transformer_fails_as_one(estimator):
    pp, net = two_buses(0)
    net.bus.loc[1, "vn_kv"] = 20
    pp.create_transformer3w(net, 0, 1, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [1, 2], 10)
    pp.create_sgen(net, 1, 20)  # it could feed the other winding, but for the outage of the whole
    scenario = simrel.Scenario(system=net).with_rule(
        select={"name": "trafo3w_0_lv"}, failure=simrel.Exponential(990), repair=10
    )
    result = run(scenario, estimator=estimator, cov=0.02)
    assert_near(result["lolp"], 0.01, widest=0.1)
    assert result["eens_mwh"].mean == pytest.approx(10 * result["lole_h"].mean)
    assert result.causes["out"].tolist() == [["trafo3w_0_hv"]]


def test_only_the_usable_energy_of_a_store_counts():
    pp, net = two_buses()
    pp.create_storage(net, 1, 0, 100, min_e_mwh=20, soc_percent=50, min_p_mw=-10, max_p_mw=5, eford=0.1, mttr_h=9.0)
    store = simrel.System(net).storage[0]
    assert [store[key] for key in ("power_mw", "charge_mw", "energy_mwh", "initial_mwh", "forced_outage_rate")] == [
        10,
        5,
        80,
        30,
        0.1,
    ]


def test_a_file_of_version_2_reads():
    pytest.importorskip("pandapower")
    assert run(Path(__file__).parent / "pandapower-2" / "scenario.yaml")["eens_mwh"].mean == pytest.approx(5)
