"""Replacement plans against brute force, against the classic best ages, and against the simulation."""

from itertools import product

import pytest
from kit import assert_near, cli, cli_json, one_bus, run

import simrel
from simrel.inputs.model.model import Model
from simrel.planning.outlook import Grain, Outlook

TRANSFORMER = {
    "life": simrel.Weibull(3.466, scale="81.44 y"),
    "replacement": {"install": 1},
    "costs": {"replacement": 3, "end_of_life": 11},
}


def fleet(*rules, years, **keys):
    return one_bus(*rules, hours=8760, run={"years": years, "replications": 2}, **keys)


def carried_out(scenario, years):
    for name, year in years.items():
        scenario = scenario.with_rule(select={"name": name}, replace_at=f"{year - 1} y") if year else scenario
    return scenario


@pytest.mark.parametrize(("discount_rate", "best_age_y"), [(0, 47.53), (0.04, 58.95)])
def test_without_grid_risk_units_go_at_the_classic_best_age(discount_rate, best_age_y):
    ages = [{"select": {"name": f"G{k}"}, "age": f"{age_y} y"} for k, age_y in enumerate((44, 40.5, 70, 10), 1)]
    scenario = fleet(TRANSFORMER, *ages, years=22, units=[100] * 4, economics={"discount_rate": discount_rate})
    table = simrel.schedule_replacements(scenario, workers=1).table
    assert table["age_y"].to_dict() == pytest.approx({"G3": 70, "G1": best_age_y, "G2": best_age_y}, abs=1)


@pytest.mark.parametrize("budget", [0, 5e6, 9e6, 20e6])
def test_the_plan_is_the_best_of_all_plans_for_a_small_fleet(budget):
    """Lives are fixed, so one replication of each plan is exact. Any two units can carry the load."""
    prices, left_y = {"G1": 5e6, "G2": 4e6, "G3": 4.5e6}, {"G1": 1.5, "G2": 1.7, "G3": 1.2}
    rules = [
        {"select": {"name": name}, "age": f"{30 - left_y[name]} y", "costs": {"replacement": price, "end_of_life": 7e6}}
        for name, price in prices.items()
    ]
    supply = {"life": "30 y", "replacement": {"order": "0.6 y", "install": 0}}
    economics = {"discount_rate": 0.07, "interruption_cost_per_kwh": 0.05}
    scenario = fleet(supply, *rules, years=3, units=(50, 45, 40), economics=economics)
    costs = {}
    for years in (dict(zip(prices, each, strict=True)) for each in product(range(3), repeat=3)):
        if all(sum(prices[name] for name in prices if years[name] == year) <= budget for year in (1, 2)):
            costs[*years.values()] = run(carried_out(scenario, years), replications=1)["net_present_cost"].mean
    plan = simrel.schedule_replacements(scenario, budget, workers=1)
    assert plan.plans.loc["the plan", "net_present_cost"] == pytest.approx(min(costs.values()), rel=1e-4)
    assert tuple(plan.table["year"].reindex(list(prices), fill_value=0)) == min(costs, key=costs.get)


@pytest.mark.slow
@pytest.mark.parametrize("replace_h", [float("inf"), 2 * 8760.0])
def test_the_values_in_the_programme_are_those_of_the_simulation(replace_h):
    rule = TRANSFORMER | {"age": "8 y", "life": simrel.Weibull(2.5, scale="9 y")}
    rule |= {"replacement": {"order": "0.5 y", "install": "4 w"}, "failure": simrel.Exponential(9000)}
    scenario = fleet(rule | {"repair": simrel.Exponential(300)}, years=6, economics={"discount_rate": 0.05})
    model = Model.of(scenario)
    course = Outlook(model, 0, Grain(model), model.assets[0].age_h).course(Grain(model).edges_h[:1] + replace_h)
    result = run(carried_out(scenario, {"G1": 3 * (replace_h < 1e9)}), replications=4000)
    assert_near(result["lolp"], course.chance_out.mean(), widest=0.05)
    assert_near(result["present_value"], course.present_value.item(), widest=0.05)
    assert_near(result["net_present_cost"], course.net_cost.item(), widest=0.06)


@pytest.mark.parametrize(("holding_cost", "stock"), [(1e3, 1), (1e9, 0)])
def test_a_spare_is_held_if_it_saves_more_than_it_costs(holding_cost, stock):
    rule = {"age": "29.5 y", "life": "30 y", "costs": {"replacement": 1e6}}
    rule |= {"replacement": {"order": "1 y", "install": 24, "spares": "pool"}}
    pool = {"pool": {"stock": 0, "holding_cost_per_year": holding_cost}}
    scenario = fleet(rule, years=2, spares=pool, economics={"interruption_cost_per_kwh": 0.1})
    assert simrel.schedule_replacements(scenario, 0, workers=1).spares == {"pool": stock}


@pytest.mark.slow
def test_the_plan_is_written_as_a_scenario_that_runs(here):
    short = "--set", "run.years=4", "--replications", 10, "--workers", 1
    found = cli_json("plan", "schedule", "rbts-plan", "--budget", 25e6, "--out", "plan", *short)
    spent = {}
    for row in found["schedule"]:
        spent[row["year"]] = spent.get(row["year"], 0) + row["cost"]
    assert spent and max(spent.values()) <= 25e6
    again = cli_json("run", "plan/plan.yaml", "--workers", 1)["costs"]["net_present_cost"]["mean"]
    assert again == pytest.approx(found["plans"]["the plan"]["net_present_cost"]["mean"], rel=1e-9)


def test_a_schedule_needs_something_to_schedule():
    assert "nothing to schedule" in cli("plan", "schedule", "rbts", code=2).stderr
    assert "0 or more" in cli("plan", "schedule", "rbts-plan", "--budget", -1, code=2).stderr
