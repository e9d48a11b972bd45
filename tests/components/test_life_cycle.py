"""Short stories with fixed durations, and their exact event logs."""

import pytest
from kit import assert_near, figure, grid, log, one_bus, run

import simrel

CYCLE = {"failure": 30, "repair": 10}
NEW = {"order": 15, "install": 5}


def preventive(**keys):
    return {"maintenance": {"type": "preventive", "duration": 4} | keys}


def test_failure_and_repair():
    assert log(one_bus(CYCLE)) == [(30, "repair"), (40, "up"), (70, "repair"), (80, "up")]
    unit = run(one_bus(CYCLE)).components.loc["G1"]
    assert unit[["availability", "up_h", "repair_h", "failures"]].tolist() == [0.8, 80, 20, 2]


def test_end_of_life_during_a_repair():
    scenario = one_bus(CYCLE | {"age": 965, "life": 1000, "replacement": NEW})
    assert log(scenario) == [(30, "repair"), (35, "replacement"), (55, "up"), (85, "repair"), (95, "up")]


def test_end_of_life_during_maintenance():
    scenario = one_bus(preventive(every=40) | {"age": 958, "life": 1000, "replacement": NEW}, hours=110)
    assert log(scenario) == [(40, "maintenance"), (42, "replacement"), (62, "up"), (102, "maintenance"), (106, "up")]


def test_end_of_life_at_the_instant_of_a_failure():
    scenario = one_bus(CYCLE | {"age": 970, "life": 1000, "replacement": NEW}, hours=60)
    assert log(scenario) == [(30, "replacement"), (50, "up")]


def test_without_a_replacement_the_unit_stays_out():
    assert log(one_bus({"life": 25})) == [(25, "replacement")]


def test_maintenance_due_during_a_repair_waits_for_it():
    scenario = one_bus(CYCLE | preventive(every=35, clock="calendar"), hours=60)
    assert log(scenario) == [(30, "repair"), (40, "up"), (40, "maintenance"), (44, "up")]


@pytest.mark.parametrize("clock", ["operating", "calendar"])
def test_a_failure_at_the_instant_an_action_starts_comes_first(clock):
    scenario = one_bus(CYCLE | preventive(every=30, clock=clock), hours=50)
    assert log(scenario) == [(30, "repair"), (40, "up"), (40, "maintenance"), (44, "up")]


def test_operating_hours_stop_during_a_repair():
    scenario = one_bus(CYCLE | preventive(every=45), hours=70)
    assert log(scenario) == [(30, "repair"), (40, "up"), (55, "maintenance"), (59, "up")]
    assert log(one_bus(CYCLE | preventive(every=45, restart_on_repair=True), hours=70)) == [(30, "repair"), (40, "up")]


def test_an_action_delays_wear_out():
    scenario = one_bus(CYCLE | preventive(every=25, age_reduction=8), hours=45)
    assert log(scenario) == [(25, "maintenance"), (29, "up"), (42, "repair")]


def test_maintenance_without_an_outage_cuts_nothing_and_can_end_in_a_failure():
    scenario = one_bus(CYCLE | preventive(every=28, outage=False), hours=45)
    assert log(scenario) == [(28, "maintenance"), (30, "repair"), (40, "up")]
    assert run(scenario)["lole_h"].mean == 10


def test_an_action_that_takes_no_time_is_no_shortfall():
    result = run(one_bus(CYCLE | preventive(every=20, duration=0)))
    assert (result["lolf"].mean, result.components.loc["G1", "maintenance_actions"]) == (0, 4)


def test_deficient_maintenance_ends_in_repair():
    assert log(one_bus(CYCLE | preventive(every=20, deficient=1), hours=40)) == [
        (20, "maintenance"),
        (24, "repair"),
        (34, "up"),
    ]
    rule = {"repair": 1} | preventive(every=9, duration=0, deficient=0.1)
    unit = run(one_bus(rule, hours=1000), replications=50).components.loc["G1"]
    assert unit["deficient_actions"] / unit["maintenance_actions"] == pytest.approx(0.1, abs=0.017)


@pytest.mark.parametrize(("kijima", "failures"), [(1, [40, 70, 90]), (2, [40, 70, 100])])
def test_kijima(kijima, failures):
    scenario = one_bus({"failure": 40, "repair": 10, "repair_effect": {"q": 0.5, "kijima": kijima}}, hours=101)
    assert [time for time, state in log(scenario) if state == "repair"] == failures


def test_the_starting_virtual_age_is_q_times_the_age():
    assert log(one_bus(CYCLE | {"age": 40, "repair_effect": {"q": 0.5}}, hours=15)) == [(10, "repair")]


def test_predictive_by_age_continuously_and_by_inspection():
    policy = {"type": "predictive", "age": 22, "duration": 2}
    assert log(one_bus(CYCLE | {"maintenance": policy}, hours=47)) == [
        (22, "maintenance"),
        (24, "up"),
        (46, "maintenance"),
    ]
    assert log(one_bus(CYCLE | {"maintenance": policy | {"inspect_every": 7}}, hours=40)) == [
        (28, "maintenance"),
        (30, "up"),
    ]


def test_predictive_by_hazard_waits_for_wear_out_and_ignores_early_life():
    bathtub = simrel.HazardTable([5e-9, 1e-9, 1e-9, 9e-9], step=10)
    policy = simrel.Predictive(hazard_per_h=3e-9, age_reduction=10, duration=1)
    scenario = one_bus({"failure": bathtub, "repair": 1, "maintenance": policy}, hours=34)
    assert log(scenario) == [(22.5, "maintenance"), (23.5, "up"), (33.5, "maintenance")]


def test_an_action_that_cannot_help_is_not_repeated():
    rule = {
        "failure": simrel.Exponential(1e9),
        "repair": 1,
        "maintenance": simrel.Predictive(hazard_per_h=1e-10, duration=1),
    }
    assert log(one_bus(rule)) == [(0, "maintenance"), (1, "up")]


def test_several_policies_take_turns():
    policies = [simrel.Preventive(20, duration=4, clock="calendar"), simrel.Planned([simrel.Window(22, 10)])]
    assert log(one_bus({"maintenance": policies}, hours=39)) == [
        (20, "maintenance"),
        (24, "up"),
        (24, "maintenance"),
        (32, "up"),
    ]


def test_replacement_at_a_set_age_takes_only_the_installation():
    rule = {"age": 30, "life": 52, "replacement": NEW, "maintenance": simrel.AgeReplacement(50)}
    assert log(one_bus(rule)) == [(20, "replacement"), (25, "up"), (75, "replacement"), (80, "up")]


def test_two_failures_and_one_spare():
    rule = {"age": 990, "life": 1000, "replacement": NEW | {"spares": "pool"}}
    scenario = one_bus(rule, {"select": {"name": "G3"}, "age": 970}, units=(50, 50, 50), spares={"pool": {"stock": 1}})
    assert [log(scenario, name)[1] for name in ("G1", "G2", "G3")] == [(15, "up"), (30, "up"), (50, "up")]
    restocked = scenario.set({"spares.pool.restock": True})
    assert log(restocked, "G3") == [(30, "replacement"), (35, "up")]


def test_an_updated_type_brings_its_own_parameters():
    rule = CYCLE | {"age": 990, "life": 1000, "replacement": NEW | {"updated": {"failure": 55}}}
    assert log(one_bus(rule, hours=90)) == [(10, "replacement"), (30, "up"), (85, "repair")]
    half = one_bus(rule, hours=80).set({"components.0.replacement.updated.probability": 0.25})
    assert_near(figure(run(half, replications=1000).components, "G1", "failures"), 0.75, widest=0.1)


@pytest.mark.parametrize(("priority", "order"), [(2, ["G1", "G2"]), (0, ["G2", "G1"])])
def test_two_failures_and_one_crew(priority, order):
    rules = CYCLE | {"crew": "shop", "crew_priority": 1}, {"select": {"name": "G2"}, "crew_priority": priority}
    scenario = one_bus(*rules, units=(50, 50), hours=55, crews={"shop": 1})
    assert [log(scenario, name) for name in order] == [[(30, "repair"), (40, "up")], [(30, "repair"), (50, "up")]]
    assert run(scenario).components.loc[order, "crew_wait_h"].tolist() == [0, 10]


@pytest.mark.parametrize(("dying", "other", "back"), [("G1", "G2", 43), ("G2", "G1", 40)])
def test_end_of_life_frees_a_crew_or_a_place_in_its_queue(dying, other, back):
    rules = CYCLE | {"crew": "shop"}, {"select": {"name": dying}, "life": 33}
    assert log(one_bus(*rules, units=(50, 50), crews={"shop": 1}), other)[:4] == [
        (30, "repair"),
        (back, "up"),
        (back + 30, "repair"),
        (back + 40, "up"),
    ]


def test_a_derated_unit():
    scenario = one_bus({"derating": {"to_mw": 60, "between": 20, "duration": 30}} | CYCLE, hours=60)
    assert log(scenario) == [(20, "derated"), (30, "repair"), (40, "derated"), (50, "up")]
    assert run(scenario)["eens_mwh"].mean == pytest.approx(20 * 20 + 80 * 10)


def test_a_common_mode_takes_out_both_circuits():
    tower = {"name": "tower", "select": {"kind": "line"}, "between": 20, "duration": 5}
    scenario = grid({1: 0, 2: 50}, [(1, 100)], [(1, 2, 0.1, 60)] * 2, profile=[1] * 30, common_mode=[tower])
    assert log(scenario, "L1") == log(scenario, "L2") == [(20, "repair"), (25, "up")]
    assert simrel.replay(scenario).explain().out["cause"].tolist() == ["common mode tower"] * 2


def test_a_known_initial_state():
    assert log(one_bus(CYCLE | {"initial": {"state": "repair", "remaining": 3}}, hours=35)) == [
        (0, "repair"),
        (3, "up"),
        (33, "repair"),
    ]
    assert log(one_bus({"initial": {"state": "maintenance", "remaining": 3}})) == [(0, "maintenance"), (3, "up")]


def test_planned_outages_level_the_reserve():
    scenario = simrel.load("rts79").with_rule(select={"kind": "generator"}, failure="never", maintenance="planned")
    weeks = [row["maintenance_weeks_per_year"] for row in scenario.system.generators]
    assert (run(scenario, replications=1).components["maintenance_h"].iloc[:32] / 168).tolist() == weeks
    hourly = simrel.replay(scenario).hourly
    assert (hourly["available_mw"] - hourly["load_mw"]).min() == pytest.approx(3405 - 2850)


def test_costs_by_year_and_discounted():
    rule = CYCLE | {
        "age": 850,
        "life": 1000,
        "replacement": NEW | {"spares": "pool"},
        "maintenance": simrel.Planned([simrel.Window(90, 1)], cost_per_kw=0.01, age_factor=1),
    }
    rule["costs"] = {"repair": 7, "repair_per_h": 1, "replacement": 500}
    keys = {
        "spares": {"pool": {"stock": 1, "holding_cost_per_year": 8760}},
        "economics": {"discount_rate": 0.25, "interruption_cost_per_kwh": 0.001},
    }
    result = run(one_bus(rule, run={"years": 2}, **keys))
    # Repairs start at 30, 70, 111 and 185; the unit dies at 150 and is back at 155; the second window is missed.
    first, second = 2 * 17 + 1000 + 100 + 80 * 21, 2 * 17 + 500 + 50 + 80 * 25
    assert result.years["total_cost"].tolist() == pytest.approx([first, second])
    assert result["present_value"].mean == pytest.approx(first + second / 1.25)
