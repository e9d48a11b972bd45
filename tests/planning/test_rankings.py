"""Outage dates, reinforcements and renewals, against exact values on default settings."""

import numpy as np
import pytest
from kit import assert_near, cli, cli_json, figure, grid, one_bus

import simrel

PLATE = simrel.load("rts79", {"network": "copperplate"})
#: Each is out for a hundredth of the time.
RARELY = {"failure": simrel.Exponential(990), "repair": simrel.Exponential(10)}
CANDIDATES = """Name;Kind;Branch;Bus;Capacity (kW);rating_mw;cost
twin;circuit;L1;;;;1000 €
stronger;uprating;L1;;;60;500
local;unit;;2;20000;;2,5e3
Total;;;;20000;60;4000
"""


def radial(**keys):
    """A line of 45 MW feeds 50 MW for 1000 h. The tests' own settings give way to the defaults."""
    scenario = grid({1: 0, 2: 50}, [(1, 200)], [(1, 2, 0.1, 45)], {"select": {"name": "L1"}} | RARELY, **keys)
    return scenario.set({"load.profile": [1.0] * 1000}).replace(run=simrel.Run())


def test_the_safest_and_the_worst_fortnight():
    windows = cli_json("plan", "outage", "rts79", "--set=network=copperplate", "--component=G31", "--duration=2w")
    first, last = windows["windows"][0], windows["windows"][-1]
    assert (first["start_h"], last["start_h"]) == (37 * 168, 49 * 168)
    assert first["added_eens_mwh"] == {"mean": pytest.approx(1.87, abs=0.005), "stderr": 0}
    assert last["added_eens_mwh"] == {"mean": pytest.approx(2304, abs=0.5), "stderr": 0}


@pytest.mark.slow
def test_sampling_finds_the_same_in_every_week():
    exact = simrel.rank_outages(PLATE, "G31", "2 w").table["added_eens_mwh"]
    table = simrel.rank_outages(PLATE, "G31", "2 w", estimator="importance").table
    for start_h, mwh in exact.items():
        assert_near(figure(table, start_h, "added_eens_mwh"), mwh, widest=0.6)


@pytest.mark.parametrize("options", [{}, {"estimator": "plain", "replications": 2}])
def test_an_outage_comes_on_top_of_those_that_are_planned(options):
    planned = {"type": "planned", "windows": [{"start": "2030-01-02", "duration": "1 d"}]}
    scenario = one_bus(units=(50, 40, 30, 5), load=70, hours=96).set({"load.first_day": "2030-01-01"})
    scenario = scenario.with_rule(select={"name": "G2"}, maintenance=planned).replace(run=simrel.Run())
    found = simrel.rank_outages(scenario, ["G1", "G4"], "1 d", every="1 d", latest="2030-01-03", workers=1, **options)
    added = found.table.set_index("date")["added_eens_mwh"].to_dict()
    assert added == pytest.approx({"2030-01-01": 0, "2030-01-02": 40 * 24, "2030-01-03": 0})


@pytest.mark.parametrize(("first_hour", "years"), [(0, 1), (30, 1), (0, 2)])
def test_an_outage_gets_no_credit_for_putting_off_a_failure(first_hour, years):
    """Had its clock stood still for the first 20 h, the unit would fail after the load has fallen."""
    rule = {"select": {"name": "G1"}, "failure": simrel.Fixed(40), "repair": simrel.Fixed(10)}
    scenario = one_bus(rule, units=(50, 40), load=70, run={"first_hour": first_hour, "years": years})
    scenario = scenario.set({"load.profile": np.roll([1.0] * 50 + [0.5] * 50, first_hour).tolist()})
    from_h = 100 * (years - 1)
    table = simrel.rank_outages(scenario, "G1", 20, every=35, earliest=from_h, latest=from_h + 35, workers=1).table
    assert table["added_eens_mwh"].to_dict() == pytest.approx({from_h: 20 * 30, from_h + 35: 5 * 30})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "hours", "years", "cov"),
    [("G1", 24, 1, None), ("L1", 24, 2, None), pytest.param("L1", 4.5, 1, 0.04, marks=pytest.mark.long)],
)
def test_a_short_outage_is_sharp_in_a_system_with_a_store(name, hours, years, cov):
    """Either of two can carry the load. The battery is too small to matter."""
    rule = {"select": {"name": [name, f"{name[0]}2"]}} | RARELY
    store = {"storage": [{"name": "S", "bus": 1, "power_mw": 0.01, "energy_mwh": 0.01}]}
    scenario = grid({1: 0, 2: 50}, [(1, 60)] * 2, [(1, 2, 0.1, 60)] * 2, rule, profile=[1.0] * 2000, system=store)
    dates = {"earliest": 1900 if years > 1 else 200, "every": 100}
    dates["latest"] = dates["earliest"] + 200
    table = simrel.rank_outages(
        scenario.replace(run=simrel.Run(years=years, cov=cov)), name, hours, workers=1, **dates
    ).table
    assert len(table) == 3
    for start_h in table.index:
        assert_near(figure(table, start_h, "added_eens_mwh"), 50 * hours * (0.01 - 0.01**2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["G1", "L1"])
def test_a_variant_that_differs_for_one_day_of_the_year_is_seen_to(name):
    rule = {"select": {"name": [name, f"{name[0]}2"]}} | RARELY
    scenario = grid({1: 0, 2: 50}, [(1, 60)] * 2, [(1, 2, 0.1, 60)] * 2, rule, profile=[1.0] * 8760, run={})
    variant = scenario.with_rule(select={"name": name}, availability=[1] * 1000 + [0] * 24 + [1] * 7736)
    differences = simrel.compare({"as it is": scenario, "held out": variant}, workers=1).differences
    assert_near(figure(differences, "held out", "eens_mwh"), 50 * 24 * (0.01 - 0.01**2))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"estimator": "plain", "replications": 1500}])
def test_a_breaker_can_be_taken_out(options):
    breakers = [{"name": name, "from_bus": 1, "to_bus": 2, "type": "breaker"} for name in ("B1", "B2")]
    rule = {"select": {"kind": "breaker"}, "protection": {"switching": 1, "active_share": 0}} | RARELY
    scenario = grid({1: 0, 2: 50}, [(1, 60)], [], rule, profile=[1.0] * 1000, system={"switches": breakers})
    found = simrel.rank_outages(scenario.replace(run=simrel.Run()), "B1", 900, workers=1, **options)
    assert_near(figure(found.table, 0, "added_eens_mwh"), 50 * 900 * (0.01 - 0.01**2))


def test_an_outage_needs_a_component_and_room():
    assert "G99" in cli("plan", "outage", "rbts", "--component=G99", "--duration=1w", code=2).stderr
    assert "fits into the study" in cli("plan", "outage", "rbts", "--component=G1", "--duration=2y", code=2).stderr


def test_candidates_from_a_table_save_what_they_should(here):
    (here / "offers.csv").write_text(CANDIDATES)
    economics = {"interruption_cost_per_kwh": 0.001, "discount_rate": 0, "asset_life": 2000}
    ranked = simrel.rank_reinforcements(radial(economics=economics), "offers.csv", workers=1)
    before = 1000 * (0.99 * 5 + 0.01 * 50)
    after = {"twin": 1000 * (2 * 0.99 * 0.01 * 5 + 0.01**2 * 50), "local": 1000 * 0.01 * 30, "stronger": 500}
    for name, price in (("twin", 1000), ("local", 2500), ("stronger", 500)):
        assert_near(figure(ranked.table, name, "eens_saved_mwh"), before - after[name], 1e-6, widest=0.2)
        assert_near(figure(ranked.table, name, "net_present_value"), before - after[name] - price / 2, 0.1, widest=0.3)
    assert ranked.table.index[0] == "twin" and len(ranked.scenario("twin").system.branches) == 2


def test_many_candidates_are_tried_in_only_some_of_the_congested_states():
    offers = [{"branch": "L1", "kind": "uprating", "rating_mw": 45.25 + k / 4} for k in range(20)]
    table = simrel.rank_reinforcements(radial(), offers, workers=1).table
    for offer in offers:
        saved = figure(table, f"L1 to {offer['rating_mw']:.4g} MW", "eens_saved_mwh")
        assert_near(saved, 990 * (offer["rating_mw"] - 45), widest=0.2)


def test_without_a_table_a_second_circuit_goes_under_its_branchs_name():
    ranked = simrel.rank_reinforcements(radial(), kinds=["circuit", "uprating", "unit"], workers=1)
    assert set(ranked.table.index) == {"L1", "L1 to 67.5 MW", "200 MW unit at bus 2"}
    assert_near(figure(ranked.table, "L1", "eens_saved_mwh"), 5450 - 104, widest=0.2)


def test_a_store_is_ranked_by_a_run_of_its_own():
    scenario = one_bus(load=120).set({"load.profile": [0.1, 1, 1]})
    offers = [{"name": "battery", "bus": 1, "power_mw": 30, "energy_mwh": 25}, {"name": "unit", "capacity_mw": 5}]
    table = simrel.rank_reinforcements(scenario, offers, workers=1).table
    assert table["eens_saved_mwh"].to_dict() == pytest.approx({"battery": 25, "unit": 10})
    assert not table["eens_saved_mwh_stderr"].any()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"branch": "L99"}, "unknown branch"),
        ({"branch": "L1", "rating_mw": 90}, "`circuit` or an `uprating`"),
        ({"branch": "L1", "cost_per_mw": 9}, "is not understood"),
        ({"from_bus": 1, "to_bus": 2}, "needs its `x_pu`"),
        ({"bus": 77, "capacity_mw": 5}, "77"),
    ],
)
def test_a_bad_candidate_is_named(row, words):
    with pytest.raises(simrel.InputError, match=words):
        simrel.rank_reinforcements("rbts", [row])


def test_a_rare_end_of_life_is_valued_without_having_to_be_seen():
    """Within 1000 h the old unit dies at a nearly constant rate, and is then out for the rest."""
    life = simrel.Weibull(4, scale="80 y")
    rule = {"select": {"name": "G1"}, "age": "40 y", "life": life, "replacement": {"order": "1 y", "install": 1}}
    rule |= {"costs": {"replacement": 3, "end_of_life": 11}}
    scenario = one_bus(rule, units=(60, 50), hours=1000).replace(run=simrel.Run())
    per_h = 4 / 80 * 0.5**3 / 8760
    table = simrel.rank_renewals(scenario, workers=1).table
    assert_near(figure(table, "G1", "eens_mwh"), 30 * per_h * 1000**2 / 2, 0.02, widest=0.2)
    assert table.loc["G1", "total_cost"] == pytest.approx(11 * per_h * 1000, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("network", ["copperplate", "dc"])
def test_a_small_unit_is_valued_sharply_though_few_instants_have_it_out(network):
    """The 5 MW unit fails only at the end of its life, and is then out for the rest of the five years."""
    keys = {"network": network, "run.years": 5, "load.profile": [1.0, 0.9, 0.8, 0.7] * 2184}
    base = simrel.load("rbts", keys).with_rule(select={"name": "G5"}, failure=simrel.Never())
    if network == "dc":  # the network is then evaluated, and has outages, but cuts next to nothing
        stronger = {f"L{k}": {"rating_mw": 1000, "failure_rate_per_year": 1e-3} for k in range(1, 10)}
        base = base.set({"system.change.branches": stronger})
    plate = base.set({"network": "copperplate"})
    with_it, without = (simrel.run(plate.with_rule(select={"name": "G5"}, availability=[it])) for it in (1.0, 0.0))
    assert without["eens_mwh"].stderr == 0
    life = simrel.Weibull(6, scale="58 y")
    times_h = (np.arange(1000) + 0.5) * 5 * 8736 / 1000
    alive = life.survival(times_h) - life.survival(40 * 8760 + times_h, 40 * 8760)
    old = base.with_rule(select={"name": "G5"}, age="40 y", life=life, replacement={"install": "9 y"})
    saved = figure(simrel.rank_renewals(old, workers=1).table, "G5", "eens_mwh")
    assert_near(saved, alive.mean() * (without["eens_mwh"].mean - with_it["eens_mwh"].mean), widest=0.15)


@pytest.mark.slow
def test_a_saving_that_rests_on_a_stock_out_too_rare_to_be_seen_is_not_called_sharp():
    """Renewing G1 saves 1 MW for its own outage. Far more seldom, it leaves the only spare for the 800 MW of G2."""
    replacement = {"order": 200, "install": 100, "spares": "one"}
    rules = [
        {"select": {"name": "G1"}, "age": 1e6, "life": simrel.Weibull(4, scale=(4 * 1e18 / 2e-5) ** 0.25)},
        {"select": {"name": "G2"}, "life": simrel.Exponential(1e5)},
        {"replacement": replacement},
    ]
    scenario = one_bus(*rules, units=(1, 800), load=801, hours=1000, spares={"one": {"stock": 1}})
    scenario = scenario.replace(run=simrel.Run())
    saved = figure(simrel.rank_renewals(scenario, workers=1).table, "G1", "eens_mwh")
    both = {"new": scenario.with_rule(select={"name": "G1"}, age=0), "old": scenario}
    compared = figure(simrel.compare(both, seed=1, workers=1).differences, "old", "eens_mwh")
    time_h = np.arange(1000) + 0.5
    own_h, with_the_order_h = (np.minimum(length_h, 1000 - time_h) for length_h in (100, 300))
    exact = 2e-5 * (own_h.sum() + 800 * 1e-5 * time_h @ (with_the_order_h - own_h))
    assert exact > 5 * 2e-5 * own_h.sum(), "the stock-out is to be most of the saving"
    for estimate in (saved, compared):
        assert abs(estimate.mean - exact) < 4 * estimate.stderr


@pytest.mark.slow
@pytest.mark.long
def test_shared_draws_agree_with_a_run_for_each_renewal():
    old = {"age": "9 y", "life": simrel.Weibull(4, scale="9 y"), "replacement": {"order": "8 w", "install": "2 w"}}
    old |= {"costs": {"replacement": 2e6, "end_of_life": 5e6}}
    scenario = simrel.load("rbts", {"run.years": 2, "load.scale": 1.15}).with_rule(select={"name": ["G1", "L9"]}, **old)
    shared = simrel.rank_renewals(scenario).table
    paired = simrel.rank_renewals(scenario, estimator="plain", replications=600, workers=1).table
    for name, column in (("L9", "eens_mwh"), ("L9", "net_present_value"), ("G1", "eens_mwh")):
        assert_near(figure(shared, name, column), *figure(paired, name, column), widest=0.6)


@pytest.mark.long
@pytest.mark.slow
def test_the_largest_saving_of_an_old_fleet_is_sharp_on_default_settings():
    """It needs many histories of the largest units. The reference is from the equations of renewal."""
    table = simrel.rank_renewals("huang-aged", workers=1).table
    saved = figure(table, table.index[0], "eens_mwh")
    assert saved.cov <= 0.05
    assert_near(saved, 14_040, 450)
