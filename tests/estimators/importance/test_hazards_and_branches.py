"""Outages that are counted by their hazard, or forced on side branches, have the expectation of those that are drawn.

The outages here are rare enough for those methods to be chosen, and common enough for the plain mean to check them.
"""

import pytest
from kit import assert_alike, figure, grid, run, with_long

import simrel
from simrel import Exponential, Lognormal, Weibull
from simrel.outages.sources import OutageSources
from simrel.simulation.engine import Engine
from simrel.study.runner import Study

WEEK = ([0.6] * 7 + [0.8] * 5 + [1.0] * 3 + [0.7] * 3 + [0.95] * 3 + [0.6] * 3) * 7
#: The last weeks are the hardest, so an outage that is put at the wrong time shows.
PROFILE = [level * (0.7 + 0.3 * week / 13) for week in range(14) for level in WEEK]
UNITS = {"select": {"kind": "generator"}}
LINES = {"select": {"kind": "line"}}
WEAR = UNITS | {"failure": Weibull(2.5, mean=700)}
LIVES = {"life": Weibull(3, mean=9000), "age": 5000}


class ShortCut(simrel.Policy, scope="unit"):
    """Now and then a repair goes ten times as fast, and now and then a third as fast. No law says so."""

    share = 0.5

    def run(self, unit, sim):
        while True:
            yield unit.changed()
            if unit.state == "repair" and unit.factors.repair.number == 1:
                if unit.rng().random() < self.share:
                    unit.set_factors(self, repair=0.1 if unit.rng().random() < 0.7 else 3.0)
            elif unit.state == "up":
                unit.set_factors(self)


class TripsAndReplaces(simrel.Policy, scope="unit"):
    """Its own trips have no hazard, and it replaces a unit after every second repair."""

    def run(self, unit, sim):
        while True:
            yield sim.env.timeout(unit.rng().exponential(900))
            unit.fail("trip")
            if unit.rng().random() < 0.5:
                yield unit.replace()


#: Rules, other values, and what the estimator is expected to use.
FEATURES = {
    "steady wear and maintenance": ([WEAR | {"maintenance": simrel.Preventive(500, duration=12)}], {}, "steady"),
    "steady, with deratings and a battery": (
        [
            WEAR | {"maintenance": simrel.Preventive(500, duration=12)},
            UNITS | {"derating": simrel.Derating(Exponential(200), 90, to_share=0.8)},
        ],
        {"system.storage": [{"name": "S", "bus": 2, "power_mw": 15, "energy_mwh": 40}], "network": "copperplate"},
        "steady",
    ),
    "long repairs with one crew, in a steady state": (
        [
            LINES | {"failure": Exponential(6000), "repair": Lognormal(sd=300, mean=600), "crew": "a"},
            UNITS | {"failure": "never"},
        ],
        {"crews.a": 1},
        "branches",
    ),
    "wear that repairs leave behind": (
        [WEAR | {"repair_effect": {"q": 0.3}, "age": 300, "repair": Lognormal(sd=30, mean=40)}],
        {"run.years": 2},
        "hazards",
    ),
    "lives that cut long repairs short": (
        [
            UNITS
            | LIVES
            | {
                "repair": Exponential(300),
                "failure": Exponential(4000),
                "replacement": {"order": Exponential(400), "install": 100},
            }
        ],
        {"run.years": 3},
        "hazards",
    ),
    "lives, retirement and replacement by age": (
        [
            LINES | LIVES | {"replacement": {"order": 700, "install": 300}, "maintenance": simrel.AgeReplacement(8000)},
            {
                "select": {"name": "G3"},
                "retired": "4000 h",
                "life": Weibull(2, mean=5000),
                "replacement": {"install": 500},
            },
        ],
        {"run.years": 2},
        "hazards",
    ),
    "planned outages on top of repairs": (
        [
            WEAR | {"repair": Exponential(120)},
            {
                "select": {"name": "G2"},
                "maintenance": {"type": "planned", "windows": [{"start": 2000, "duration": 260}]},
            },
        ],
        {},
        "hazards",
    ),
    "rates that follow the weather year": (
        [WEAR | {"conditions": simrel.Weather([[0.5] * 2100 + [6.0] * 252, ([2.0] * 168 + [0.0] * 168) * 7])}],
        {"load.uncertainty": 0.05},
        "hazards",
    ),
    "a script that trips and replaces": (
        [WEAR | LIVES | {"replacement": {"order": 300, "install": 30}, "maintenance": TripsAndReplaces()}],
        {},
        "hazards",
    ),
    "a shared spare": (
        [
            LINES | LIVES | {"replacement": {"order": Exponential(900), "install": 250, "spares": "a"}},
            UNITS | {"failure": "never"},
        ],
        {"spares.a": {"stock": 1, "restock": True, "lead_time": 1500}, "run.years": 2},
        "branches",
    ),
    "spares that seldom run out, with a crew and a second failure mode": (
        [
            LINES
            | {"life": Weibull(2, mean=14_000), "age": 6000, "crew": "a"}
            | {"replacement": {"order": 3000, "install": 60, "spares": "a"}}
            | {"modes": {"joint": {"failure": Exponential(9000), "repair": Exponential(80)}}},
            UNITS | {"failure": "never"},
        ],
        {"spares.a": {"stock": 1, "restock": True}, "crews.a": 1, "run.years": 2},
        "stock-outs",
    ),
    "units that share spares": (
        [
            UNITS
            | LIVES
            | {"failure": Weibull(2, mean=900), "replacement": {"order": 900, "install": 200, "spares": "a"}}
        ],
        {"spares.a.stock": 1, "run.years": 2, "network": "copperplate"},
        "split",
    ),
    "storms": (
        [
            LINES | {"conditions": simrel.Storms(Exponential(500), 10, failure=40, repair=3)},
            UNITS | {"failure": "never"},
        ],
        {},
        "branches",
    ),
}


def scenario_with(rules, values):
    own = (
        UNITS | {"failure": Exponential(700), "repair": Exponential(50)},
        LINES | {"failure": Exponential(3000), "repair": Exponential(40)},
    )
    scenario = grid({1: 20, 2: 75}, [(1, 60), (1, 50), (2, 40)], [(1, 2, 0.1, 80)] * 2, *own, profile=PROFILE, run={})
    return scenario.set(values | {f"components.{number}": rule for number, rule in enumerate(rules, len(own))})


def assert_as_plain(scenario, replications):
    sampled = run(scenario, estimator="importance", cov=0.025, stop_on="lolf" if scenario.system.storage else None)
    plain = run(scenario, estimator="plain", replications=replications, seed=1)
    for name in ("lole_h", "eens_mwh", "lolf", "days"):
        assert_alike(sampled[name], plain[name], widest=0.25)
    for table, row, name in (("buses", "2", "lolf"), ("years", len(plain.years), "eens_mwh")):
        assert_alike(*(figure(getattr(result, table), row, name) for result in (sampled, plain)), widest=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "feature",
    with_long(
        FEATURES,
        "steady, with deratings and a battery",
        "storms",
        "units that share spares",
        "spares that seldom run out, with a crew and a second failure mode",
        "rates that follow the weather year",
        "wear that repairs leave behind",
        "planned outages on top of repairs",
        "lives, retirement and replacement by age",
        "lives that cut long repairs short",
        "long repairs with one crew, in a steady state",
    ),
)
def test_the_expectation_is_that_of_the_plain_estimator(feature):
    rules, values, method = FEATURES[feature]
    scenario = scenario_with(rules, values)
    study = Study([scenario.set({"run.estimator": "importance"})])
    plan = study.estimator().batches.plan
    is_steady = OutageSources(Engine(scenario)).structure.is_steady
    assert {
        "steady": is_steady.all(),
        "hazards": plan.by_hazard and not is_steady.any(),
        "branches": plan.pairs,
        "stock-outs": plan.stock_outs and plan.pairs,
        "split": plan.split,
    }[method]
    replications = {"branches": 12_000, "stock-outs": 40_000}.get(method, 3000)
    assert_as_plain(scenario, 1500 if scenario.system.storage else replications)


@pytest.mark.slow
@pytest.mark.long
def test_repairs_that_a_script_changes_bring_no_bias_even_if_the_pilot_missed_that(monkeypatch):
    scenario = scenario_with([WEAR | {"maintenance": ShortCut()}], {"run.estimator": "importance"})
    assert not Study([scenario]).estimator().batches.plan.by_hazard
    everything = property(lambda pilot: frozenset(pilot.names), lambda pilot, seen: None)
    monkeypatch.setattr(
        "simrel.estimators.importance.preparation.group_pilot.GroupPilot.by_hazard", everything, raising=False
    )
    assert Study([scenario]).estimator().batches.plan.by_hazard
    assert_as_plain(scenario, 4000)
