"""The generation-only control variate."""

import pytest
from kit import assert_near, grid, one_bus, run

import simrel

RANDOM = {"failure": simrel.Exponential(90), "repair": simrel.Exponential(10)}


def test_the_control_variate_cuts_the_variance_and_buses_still_add_up():
    controlled, plain = (run("rts79", replications=200, estimator=name) for name in ("auto", "plain"))
    assert (controlled.estimator, plain.estimator) == ("control_variate", "plain")
    assert controlled["eens_mwh"].stderr < plain["eens_mwh"].stderr / 6
    assert controlled.buses["eens_mwh"].sum() == pytest.approx(controlled["eens_mwh"].mean)
    assert controlled.buses["unserved_cost"].sum() == pytest.approx(controlled["unserved_cost"].mean)


@pytest.mark.parametrize(
    "values",
    [
        {"run.start": "up"},
        {
            "components.1": {
                "select": {"name": "G1"},
                "failure": simrel.PowerLaw(1.5, mean=90),
                "maintenance": simrel.Preventive(70, duration=3),
            }
        },
        {
            "load.uncertainty": 0.1,
            "load.growth": 0.1,
            "run.years": 2,
            "components.1": {"select": {"name": "G3"}, "availability": [[1, 0.2], [0.5, 0.9]]},
        },
        {"system.storage": [{"name": "S", "bus": 1, "power_mw": 5, "energy_mwh": 5}], "load.profile": [1] * 20},
    ],
)
def test_the_control_variate_has_no_bias_where_its_control_differs(values):
    scenario = one_bus(RANDOM, units=(50, 40, 30), run={"start": "steady"}).set(values)
    controlled, plain = run(scenario, replications=500, estimator="auto"), run(scenario, replications=2000, seed=1)
    assert controlled.estimator == "control_variate"
    for name in ("lole_h", "eens_mwh", "lolf"):
        assert_near(controlled[name], *plain[name], widest=0.3)


def test_an_unseen_network_event_does_not_stop_a_run_on_zero_error():
    rules = (
        RANDOM | {"select": {"name": "G1"}},
        {"select": {"name": "L1"}, "failure": simrel.Exponential(1e9), "repair": 50},
    )
    result = run(grid({1: 0, 2: 50}, [(1, 100)], [(1, 2, 0.1, 60)], *rules, profile=[1] * 100, run={"cov": 0.04}))
    assert result.estimator == "plain" and result.replications > 500 and result["eens_mwh"].cov > 0.03
