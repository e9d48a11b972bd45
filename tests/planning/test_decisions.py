import pandas as pd
import pytest
from kit import assert_near, cli, cli_json, figure, grid, one_bus
from scipy import stats

import simrel

RANDOM = {"failure": simrel.Exponential(90), "repair": simrel.Exponential(10)}


@pytest.mark.slow
def test_two_maintenance_policies_differ_more_sharply_in_pairs():
    coal = {"name": ["G23", "G24", "G25", "G26"]}
    worn = simrel.load("rts79", {"network": "copperplate"}).with_rule(select=coal, failure=simrel.Weibull(2))
    policies = simrel.Preventive(400, duration=8), simrel.Predictive(age=800, duration=8)
    scenarios = [worn.with_rule(select=coal, maintenance=policy) for policy in policies]
    difference = simrel.compare(scenarios, replications=300, estimator="plain", workers=1).differences.iloc[0]
    assert difference["eens_mwh_stderr"] < 0.5 * difference["eens_mwh_unpaired_stderr"]


def test_a_difference_that_is_not_significant_is_called_so():
    base = one_bus(RANDOM)
    comparison = simrel.compare(
        {"base": base, "same": base.set({"run.seed": 9}), "more": base.set({"load.scale": 1.01})},
        replications=50,
        workers=1,
    )
    same, more = comparison.to_dict()["differences"].values()
    assert (same["eens_mwh"]["mean"], same["eens_mwh"]["significant"], more["eens_mwh"]["significant"]) == (
        0,
        False,
        True,
    )
    assert more["eens_mwh"]["stderr"] < more["eens_mwh"]["unpaired_stderr"] / 100
    assert "not significant" in str(comparison)


def test_a_sweep_tries_every_combination(here):
    swept = cli_json(
        "sweep",
        "rbts",
        "--vary",
        "load.peak_mw=185,230",
        "--vary",
        "network=dc,copperplate",
        "--replications",
        10,
        "--out",
        "out",
    )
    assert list(swept["scenarios"]) == [
        f"peak_mw={mw}, network={kind}" for mw in (185, 230) for kind in ("dc", "copperplate")
    ]
    table = pd.read_csv("out/table.csv")
    assert table["eens_mwh"].rank().tolist() == [2, 1, 4, 3]
    assert "did you mean 'scale'" in cli("sweep", "rbts", "--vary", "load.scal=1,2", code=2).stderr


def test_the_front_drops_what_is_beaten_on_both_counts():
    rule = {"age": 990, "life": 1000, "replacement": {"order": 15, "install": 5, "spares": "pool"}}
    scenario = one_bus(rule, units=(50, 50), spares={"pool": {"stock": 0, "holding_cost_per_year": 8760}})
    table = simrel.sweep(scenario, {"spares.pool.stock": range(4)}).table
    assert table[["spending", "eens_mwh"]].to_numpy().round(6).tolist() == [[0, 1600], [10, 850], [20, 400], [120, 400]]
    assert table["on_front"].tolist() == [True, True, True, False]


def test_renewals_are_ranked_by_what_they_save():
    rules = [{"life": 1000, "replacement": {"install": 10}, "costs": {"replacement": 7}}]
    rules += [{"select": {"name": name}, "age": age} for name, age in (("G1", 990), ("G2", 950), ("G3", 5))]
    table = simrel.rank_renewals(one_bus(*rules, units=(30, 60, 5, 5), load=90), replications=2).table
    assert table[["eens_mwh", "total_cost"]].round(6).to_dict("split")["data"] == [[500, 7], [200, 7], [0, 0]]
    assert table.index.tolist() == ["G2", "G1", "G3"]


def test_the_capacity_credit_of_a_unit_is_exact_on_a_copperplate():
    credit = cli_json(
        "plan", "elcc", "rts79", "--set", "network=copperplate", "--add", "{capacity_mw: 100, mttf_h: 1200, mttr_h: 50}"
    )
    assert credit["elcc_mw"]["mean"] == pytest.approx(94.24, abs=0.005)


@pytest.mark.slow
def test_and_within_its_error_by_plain_sampling():
    base = simrel.load("rts79", {"network": "copperplate"})
    credit = simrel.capacity_credit(
        base, {"capacity_mw": 100, "mttf_h": 1200, "mttr_h": 50}, replications=400, estimator="plain", workers=1
    )
    assert_near(credit, 94.24, widest=0.1)


@pytest.mark.parametrize(
    ("addition", "credit"),
    [({"power_mw": 30, "energy_mwh": 10}, 5), ({"capacity_mw": 40, "availability": [0.9, 0.2, 0.4]}, 12)],
)
def test_the_credit_of_a_store_and_of_a_renewable(addition, credit):
    base = one_bus(load=120).set({"load.profile": [0.1, 1, 1]})
    assert simrel.capacity_credit(base, addition, replications=2).mean == pytest.approx(credit, abs=0.01)


@pytest.mark.slow
def test_what_more_supply_saves_is_sharp_though_nearly_all_the_risk_is_in_the_network():
    """Ten MW more help once three of the nine units are out, or four if the line to bus 2 is out too."""
    rarely = {"failure": simrel.Exponential(990), "repair": simrel.Exponential(10)}
    base = grid({1: 300, 2: 20}, [(1, 50)] * 9, [(1, 2, 0.1, 40)], rarely, profile=[1.0] * 1000, run={})
    larger = base.set({"system.add.generators": [{"name": "firm", "bus": 1, "capacity_mw": 10}]})
    larger = larger.with_rule(select={"name": "firm"}, failure=simrel.Never())
    differences = simrel.compare({"as it is": base, "larger": larger}, workers=1).differences
    units_out = stats.binom(9, 0.01)
    saved_mwh = 10 * 1000 * (0.99 * units_out.sf(2) + 0.01 * units_out.sf(3))
    assert_near(figure(differences, "larger", "eens_mwh"), -saved_mwh, widest=0.15)


def test_the_plan_commands(here):
    cli("init")
    assert {
        row["component"] for row in cli_json("plan", "replace", "scenario.yaml", "--replications", 10)["saved"]
    } == {"T1", "T2"}
    assert (
        "On the front"
        in cli("plan", "front", "scenario.yaml", "--vary", "spares.transformers.stock=0,1", "--replications", 10).stdout
    )
    assert "needs costs" in cli("plan", "front", "rbts", "--vary", "load.scale=1,2", code=2).stderr
    assert "would change nothing" in cli("plan", "replace", "rbts", code=2).stderr


def test_the_credit_is_found_where_shortfalls_take_little_of_the_added_load():
    # Bus 2 is cut off and has 2% of the load, so its own 1 MW unit makes up for 50 MW more in the system.
    base = grid({1: 98, 2: 2}, [(1, 1000)], [], profile=[1.0] * 10)
    assert simrel.capacity_credit(base, {"bus": 2, "capacity_mw": 1}, workers=1).mean == pytest.approx(50, abs=0.01)
