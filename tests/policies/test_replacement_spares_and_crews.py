"""Replacement, spares and crews, as short stories with exact event logs."""

import pytest
from kit import assert_near, figure, log, one_bus, run

import simrel

CYCLE = {"failure": 30, "repair": 10}
NEW = {"order": 15, "install": 5}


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


def test_an_updated_type_has_its_own_order_and_installation_times():
    rule = {"life": 10, "replacement": NEW | {"updated": {"order": 3, "install": 1, "life": 500}}}
    assert log(one_bus(rule)) == [(10, "replacement"), (14, "up")]
