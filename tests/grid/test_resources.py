"""Stores, reservoirs, demand response, interfaces and areas, on cases that can be worked by hand."""

from itertools import permutations

import pytest
from kit import assert_screened_is_exhaustive, cuts, grid, one_bus, run

import simrel


def with_load(mw, *rules, units=(100,), run=None, **tables):
    tables = {name: [{"bus": 1} | row for row in rows] for name, rows in tables.items()}
    return one_bus(*rules, units=units, load=1, system=tables, run=run).set({"load.profile": mw})


def eens(scenario):
    return assert_screened_is_exhaustive(scenario)["eens_mwh"].mean


@pytest.mark.parametrize("names", list(permutations("AB")))
def test_the_store_with_the_longest_time_to_go_discharges_first(names):
    stores = [{"name": name, "power_mw": 10, "energy_mwh": mwh} for name, mwh in zip(names, (10, 40), strict=True)]
    assert eens(with_load([110, 120], storage=stores)) == 0


def test_and_that_with_the_shortest_charges_first():
    short, long = ({"power_mw": 10, "energy_mwh": 40, "initial_mwh": mwh} for mwh in (0, 20))
    assert eens(with_load([90, 120], storage=[long | {"name": "A"}, short | {"name": "B"}])) == pytest.approx(0)


def test_renaming_stores_changes_no_index():
    def indices(names):
        sizes = zip(names, ((10, 10), (10, 40), (5, 30)), strict=True)
        stores = [{"name": name, "bus": 3, "power_mw": mw, "energy_mwh": mwh} for name, (mw, mwh) in sizes]
        scenario = simrel.load("rbts", {"system.add.storage": stores, "load.peak_mw": 230})
        return run(scenario, replications=3).indices["mean"].tolist()

    assert indices("ABC") == pytest.approx(indices("CAB"), rel=1e-9)


def test_inflow_is_given_stored_or_spilt():
    dam = {"name": "dam", "power_mw": 10, "energy_mwh": 100, "initial_mwh": 0, "inflow_mw": [20, 0, 0, 5]}
    assert eens(with_load([10] * 4, units=(), storage=[dam])) == pytest.approx(15)
    assert eens(with_load([10] * 4, units=(), storage=[dam | {"energy_mwh": 4}])) == pytest.approx(21)


def test_inflow_is_lost_while_the_store_is_out():
    dam = {"name": "dam", "power_mw": 10, "energy_mwh": 100, "initial_mwh": 0, "inflow_mw": [20, 0, 0, 5]}
    out = {"initial": {"state": "maintenance", "remaining": 1}}
    assert eens(with_load([10] * 4, out, units=(), storage=[dam])) == pytest.approx(35)


@pytest.mark.parametrize(
    ("keys", "given_mwh"),
    [
        ({"charge_efficiency": 0.8, "discharge_efficiency": 0.5}, 4),
        ({"charge_mw": 6}, 6),
        ({"self_discharge_per_h": 0.1}, 8.1),
    ],
)
def test_losses(keys, given_mwh):
    store = {"name": "S", "power_mw": 10, "energy_mwh": 50, "initial_mwh": 0} | keys
    assert eens(with_load([90, 100, 110], storage=[store])) == pytest.approx(10 - given_mwh)


def test_capacity_fades_with_age_and_is_restored_by_replacement():
    store = {"name": "S", "power_mw": 50, "energy_mwh": 20, "fade_per_year": 0.05}
    old = {"select": {"name": "S"}, "age": "10 y", "replacement": {"install": 1}}
    load = [50, 50, 50, 130]
    assert eens(with_load(load, old, storage=[store])) == pytest.approx(20, abs=0.01)
    renewed = old | {"policies": {"type": "age_replacement", "age": "9 y"}}
    assert eens(with_load(load, renewed, storage=[store])) == pytest.approx(10, abs=0.01)


def test_and_with_cycles():
    store = {"name": "S", "power_mw": 50, "energy_mwh": 20, "fade_per_cycle": 0.25}
    assert eens(with_load([130, 50, 130], storage=[store])) == pytest.approx(10 + 15)


RESPONSE = {"name": "R", "power_mw": 10, "energy_mwh": 20, "payback_within_h": 4}


@pytest.mark.parametrize(("load", "lost_mwh"), [([110, 110, 90, 90], 0), ([110, 110, 100, 100, 100], 20)])
def test_what_is_not_paid_back_in_time_is_unserved(load, lost_mwh):
    assert eens(with_load(load, demand_response=[RESPONSE])) == pytest.approx(lost_mwh)


def test_interruptible_load_has_a_yearly_limit():
    row = {"name": "R", "power_mw": 10, "energy_mwh": 15}
    assert eens(with_load([110, 110, 50, 110], demand_response=[row], run={"years": 2})) == pytest.approx(15)


def test_demand_response_comes_after_the_stores_and_shows_in_results_traces_and_explanations():
    store = {"name": "S", "power_mw": 10, "energy_mwh": 5}
    scenario = with_load([110, 115, 90, 90], storage=[store], demand_response=[RESPONSE])
    used = run(scenario).components.loc[["S", "R"], ["used_mwh", "used_h"]]
    assert used.to_numpy().round(6).tolist() == [[5, 0.5], [15, 1.5]]
    trace = simrel.replay(scenario)
    assert trace.select(kind="response")["cause"].tolist() == ["load deferred", "paying back", "idle"]
    assert (trace.explain().resources_mw, trace.explain().exhausted) == ({"R": 10}, ["S"])


def test_demand_response_can_fail():
    failing = {"select": {"name": "R"}, "failure": 1, "repair": 10}
    row = {"name": "R", "power_mw": 10}
    assert eens(with_load([110] * 3, failing, demand_response=[row])) == pytest.approx(20)


def test_an_interface_limits_the_sum_of_its_flows():
    limit = {"interfaces": [{"name": "north", "members": "L1; L2", "rating_mw": 70}]}
    result = run(grid({1: 0, 2: 100}, [(1, 200)], [(1, 2, 0.1, 60)] * 2, system=limit), replications=2)
    assert result["eens_mwh"].mean == pytest.approx(30)
    assert result.bottlenecks["mwh_per_mw"].round(6).to_dict() == {"north": 1}


@pytest.mark.parametrize(("rule", "expected"), [("proportional", {"1": 10, "2": 10}), ("area", {"1": 0, "2": 20})])
def test_the_area_rule_leaves_a_shortfall_where_it_arises(rule, expected):
    buses = [{"bus": 1, "peak_load_mw": 100, "area": "N"}, {"bus": 2, "peak_load_mw": 100, "area": "S"}]
    scenario = grid({}, [(1, 130), (2, 50)], [(1, 2, 0.1, None)], system={"buses": buses}, curtailment=rule)
    assert cuts(scenario) == expected
    assert run(scenario).areas["eens_mwh"].round(6).tolist() == list(expected.values())
