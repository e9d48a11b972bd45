"""Short stories with fixed durations, and their exact event logs."""

import pytest
from kit import grid, log, one_bus, run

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


@pytest.mark.parametrize(("kijima", "failures"), [(1, [40, 70, 90]), (2, [40, 70, 100])])
def test_kijima(kijima, failures):
    scenario = one_bus({"failure": 40, "repair": 10, "repair_effect": {"q": 0.5, "kijima": kijima}}, hours=101)
    assert [time for time, state in log(scenario) if state == "repair"] == failures


def test_the_starting_virtual_age_is_q_times_the_age():
    assert log(one_bus(CYCLE | {"age": 40, "repair_effect": {"q": 0.5}}, hours=15)) == [(10, "repair")]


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
