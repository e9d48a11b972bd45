"""Curtailment in small cases with known answers."""

import pytest
from kit import cuts, grid, one_bus, run

import simrel
from simrel.grid.opf import solvers

both = pytest.mark.parametrize("exhaustive", [False, True])
TRIANGLE = {1: 0, 2: 0, 3: 150}, [(1, 200)], [(1, 2, 0.1, None), (2, 3, 0.1, None), (1, 3, 0.1, 60)]
STORE = {"name": "S", "bus": 1, "power_mw": 30, "energy_mwh": 50}


@both
@pytest.mark.parametrize("network", ["dc", "copperplate"])
@pytest.mark.parametrize("loads", [{1: 100, 2: 100}, {2: 100, 1: 100}])
def test_a_shortfall_is_shared_in_proportion(exhaustive, network, loads):
    assert cuts(grid(loads, [(1, 150)], [(1, 2, 0.1, None)], network=network), exhaustive=exhaustive) == {
        "1": 25,
        "2": 25,
    }


@both
def test_as_far_as_the_network_allows(exhaustive):
    scenario = grid({1: 100, 2: 50, 3: 100}, [(1, 130)], [(1, 2, 0.1, None), (1, 3, 0.1, 10)])
    assert cuts(scenario, exhaustive=exhaustive) == {"1": 20, "2": 10, "3": 90}


@both
@pytest.mark.parametrize(("column", "worth"), [("priority", [1, 2, 2, 3]), ("interruption_cost_per_kwh", [9, 5, 5, 1])])
def test_priority_cuts_the_least_important_first(exhaustive, column, worth):
    costs = {"interruption_costs": [{"bus": bus, column: value} for bus, value in enumerate(worth, 1)]}
    lines = [(1, bus, 0.1, None) for bus in (2, 3, 4)]
    scenario = grid({1: 50, 2: 60, 3: 30, 4: 20}, [(1, 110)], lines, system=costs, curtailment="priority")
    assert cuts(scenario, exhaustive=exhaustive) == {"1": 0, "2": 20, "3": 10, "4": 20}


@both
def test_each_island_balances_alone(exhaustive):
    scenario = grid({1: 50, 2: 10, 3: 0, 4: 0}, [(1, 30), (3, 100), (4, 500)], [(2, 3, 0.1, None)])
    assert cuts(scenario, exhaustive=exhaustive) == {"1": 20, "2": 0, "3": 0, "4": 0}


@both
def test_loop_flow_limits_a_triangle_until_its_weak_side_is_lost(exhaustive):
    assert cuts(grid(*TRIANGLE), exhaustive=exhaustive)["3"] == 60
    lost = {"select": {"name": "L3"}, "initial": {"state": "repair", "remaining": 9}}
    assert cuts(grid(*TRIANGLE, lost), exhaustive=exhaustive)["3"] == 0


def test_taps_divide_the_flow():
    lines = [{"name": f"L{tap}", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "tap": tap} for tap in (1, 2)]
    sim = simrel.Simulation(grid({1: 0, 2: 90}, [(1, 100)], [], system={"branches": lines}))
    assert sim.grid.flows_mw == pytest.approx({"L1": 60, "L2": 30})
    assert (sim.grid.load_mw, sim.grid.reserve_mw, sim.grid.curtailment_mw) == (90, 10, 0)


def test_flows_come_from_the_most_even_dispatch_that_fits():
    scenario = grid({1: 0, 2: 0, 3: 120}, [(1, 100), (2, 200), (3, 100)], [(1, 3, 0.1, 12), (2, 3, 0.1, None)])
    assert simrel.Simulation(scenario).grid.flows_mw == pytest.approx({"L1": 12, "L2": 72})


@both
def test_zero_reactance_ties_two_angles(exhaustive):
    assert cuts(grid({1: 0, 2: 90}, [(1, 100)], [(1, 2, 0, 50), (1, 2, 0.1, 50)]), exhaustive=exhaustive)["2"] == 40
    assert cuts(grid({1: 0, 2: 90}, [(1, 100)], [(1, 2, 0, 50), (1, 2, 0, 30)]), exhaustive=exhaustive)["2"] == 10


@both
@pytest.mark.parametrize("load", [100, 100 + 1e-9])
def test_a_rounding_error_is_no_loss_of_load(exhaustive, load):
    result = run(one_bus(load=load, hours=3), exhaustive=exhaustive)
    assert (result["lole_h"].mean, result["eens_mwh"].mean, result.buses["lole_h"].sum()) == (0, 0, 0)


@both
def test_three_short_hours_are_one_event(exhaustive):
    result = run(grid({1: 200}, [(1, 100)], [], profile=[0.4, 0.6, 0.9, 0.7, 0.4]), exhaustive=exhaustive)
    assert [result[name].mean for name in ("lole_h", "eens_mwh", "lolf", "lold_h", "days")] == pytest.approx(
        [3, 140, 1, 3, 1]
    )
    assert [result[name].mean for name in ("lolp", "epns_mw", "neue_ppm", "eir")] == pytest.approx(
        [0.6, 28, 14e6 / 60, 46 / 60]
    )


def test_a_shortfall_under_way_at_the_start_or_at_new_year_is_no_entry():
    result = run(one_bus(load=101, hours=8784, run={"years": 2}))
    assert result.years[["eens_mwh", "lolf", "days"]].to_numpy().tolist() == [[8784, 0, 366]] * 2
    assert result.to_dict()["indices"]["lold_h"]["mean"] is None


@both
def test_a_negative_load_is_an_injection_that_may_be_spilled(exhaustive):
    assert cuts(grid({1: -80, 2: 50}, [], [(1, 2, 0.1, 45)]), exhaustive=exhaustive) == {"1": 0, "2": 5}


@both
def test_a_link_joins_islands_within_its_limits(exhaustive):
    links = {"links": [{"name": "DC", "from_bus": 2, "to_bus": 1, "rating_mw": 99, "reverse_rating_mw": 30}]}
    scenario = grid({1: 0, 2: 50}, [(1, 100)], [], system=links)
    assert cuts(scenario, exhaustive=exhaustive)["2"] == 20
    assert simrel.Simulation(scenario).grid.flows_mw == pytest.approx({"DC": -30})


@both
def test_a_store_empties_within_an_hour_and_recharges_with_losses(exhaustive):
    system = {"storage": [STORE | {"efficiency": 0.5}]}
    scenario = grid({1: 100}, [(1, 100)], [], system=system, profile=[1.2, 1.2, 1.2, 0.8, 1.4])
    result = run(scenario, exhaustive=exhaustive)
    assert result.hours["eens_mwh"].tolist() == pytest.approx([0, 0, 10, 0, 30])
    assert result.hours["lolp"].tolist() == pytest.approx([0, 0, 0.5, 0, 1])


@both
def test_a_store_recharges_only_what_the_network_delivers_and_not_while_it_is_out(exhaustive):
    system = {"storage": [STORE | {"initial_mwh": 0}]}
    scenario = grid({1: 100, 2: 0}, [(2, 500)], [(1, 2, 0.1, 60)], system=system, profile=[0.5, 0.5, 0.9])
    assert cuts(scenario, exhaustive=exhaustive)["1"] == 10
    out = scenario.with_rule(select={"kind": "storage"}, initial={"state": "repair", "remaining": 1})
    assert cuts(out, exhaustive=exhaustive)["1"] == 20


def test_ratings_can_be_chosen_and_scaled():
    line = {"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mw": 50, "short_term_rating_mw": 80}
    scenario = grid({1: 0, 2: 90}, [(1, 100)], [], system={"branches": [line]})
    choices = {}, {"ratings.use": "short_term"}, {"ratings.use": "long_term", "ratings.scale": 0.8}
    assert [cuts(scenario.set(choice))["2"] for choice in choices] == [40, 10, 50]


@both
def test_a_solver_without_an_optimum_is_retried_and_then_named(exhaustive, monkeypatch):
    scenario = grid(*TRIANGLE, {"select": {"name": "G1"}, "derating": {"to_mw": 190, "between": 0, "duration": 9}})
    real, answers = solvers._optimal, iter([False] if exhaustive else [True, True, False])
    monkeypatch.setattr(solvers, "_optimal", lambda highs: next(answers, True) and real(highs))
    assert cuts(scenario, exhaustive=exhaustive)["3"] == 60
    assert next(answers, None) is None
    monkeypatch.setattr(solvers, "_optimal", lambda highs: False)
    with pytest.raises(simrel.SimulationError, match="no optimum for load 150 MW with G1 out or reduced"):
        run(scenario, exhaustive=exhaustive)
