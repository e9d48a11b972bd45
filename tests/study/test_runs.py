"""Stopping, workers, the estimator, and results that do not depend on how they were computed."""

import tracemalloc

import numpy as np
import pytest
from kit import assert_near, cli_json, figure, grid, one_bus, run

import simrel

RANDOM = {"failure": simrel.Exponential(90), "repair": simrel.Exponential(10)}


@pytest.mark.parametrize("options", [("--cov", 0.07, "--set", "run.estimator=plain"), ("--cov", 0.05)])
def test_one_worker_or_two_stop_alike(options):
    one, two = (
        cli_json("run", "rbts", "--set", "load.scale=1.1", "--seed", 3, "--workers", count, *options)
        for count in (1, 2)
    )
    assert one == two
    assert one["converged"] and one["replications"] > 100


def test_even_where_the_lp_is_needed():
    values = {"ratings.scale": 0.5, "run.first_hour": 8408, "run.hours": 6, "run.replications": 300}
    one, two = (run(simrel.load("rts79", values), workers=count) for count in (1, 2))
    assert one.to_dict() == two.to_dict()
    congested = [
        trace
        for k in two.samples.query("eens_mwh > 0").index[-8:]
        if (trace := simrel.replay(two, k)).explain().binding
    ]
    assert congested and all(
        trace.indices["eens_mwh"] == two.samples["eens_mwh"][trace.replication] for trace in congested
    )


def test_row_order_does_not_matter():
    scenario = simrel.load("rbts", {"run.replications": 30})
    tables = {name: getattr(scenario.system, name)[::-1] for name in ("buses", "generators", "branches")}
    assert run(scenario.replace(system=simrel.System(**tables))).to_dict() == run(scenario).to_dict()


def test_an_unrelated_unit_leaves_the_others_their_histories():
    scenario = simrel.load("rbts")
    larger = scenario.set(
        {"system.add.generators": [{"name": "A", "bus": 3, "capacity_mw": 5, "mttf_h": 99, "mttr_h": 9}]}
    )
    before, after = (
        simrel.replay(each, 4).select("[GL]*", "state").reset_index(drop=True) for each in (scenario, larger)
    )
    assert len(before) > 50 and before.equals(after)


def test_stopping_respects_its_limits_and_says_when_it_falls_short():
    settings = {"replications": None, "min_replications": 300, "max_replications": 450}
    met = run(one_bus(RANDOM, run=settings), cov=0.5)
    assert (met.replications, met.converged, met.messages) == (300, True, [])
    missed = run(one_bus(RANDOM, run=settings), cov=0.001)
    assert (missed.replications, missed.converged) == (450, False)
    assert "target was missed" in str(missed)
    none = run(one_bus(run=settings))
    assert (none.replications, none.converged) == (450, False)
    assert "No shortfall was seen" in str(none)


def test_errors_are_taken_across_replications_and_not_years():
    result = run(one_bus({"life": simrel.Exponential(50)}, hours=10, run={"years": 10}), replications=200)
    totals = result.samples.groupby("replication")["eens_mwh"].mean()
    assert result["eens_mwh"] == pytest.approx((totals.mean(), totals.sem()))
    assert figure(result.buses, "1", "eens_mwh") == pytest.approx(result["eens_mwh"])
    assert result.years["eens_mwh"].mean() == pytest.approx(totals.mean())


def test_the_other_tables_agree_with_the_samples():
    result = run(one_bus(RANDOM), replications=400)
    energy = result.samples["eens_mwh"]
    assert result.distribution.loc[["p90", "cvar95"], "eens_mwh"].tolist() == pytest.approx(
        [energy.quantile(0.9), energy.nlargest(20).mean()]
    )
    assert result.shortfalls["energy_mwh"].sum() == pytest.approx(energy.sum())
    assert result.hours["eens_mwh"].sum() == pytest.approx(energy.mean())
    assert result.components.loc["G1", "involved_mwh"] == pytest.approx(energy.mean())
    assert figure(result.buses, "1", "lold_h") == pytest.approx(result["lold_h"])


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((1296.23, 5.04), "1,296.2 ± 5.0"),
        ((7301234, 391000), "7,300,000 ± 390,000"),
        ((0.0012094, 9.96e-6), "0.001209 ± 0.000010"),
        ((25, 0), "25 ± 0"),
        ((np.nan, np.nan), "undefined"),
    ],
)
def test_only_earned_digits_are_printed(estimate, text):
    assert str(simrel.Estimate(*estimate)) == text


def test_weather_years_growth_and_forecast_error():
    weather = (
        run(one_bus(load=200).set({"load.profile": [[0.6], [0.9]]}), replications=400).samples["eens_mwh"].round(6)
    )
    assert set(weather) == {20, 80} and 160 < (weather == 20).sum() < 240
    growing = run(one_bus(load=100, hours=1, run={"years": 3}).set({"load.growth": 0.1}))
    assert growing.years["eens_mwh"].tolist() == pytest.approx([0, 10, 21])
    unsure = run(one_bus(load=100, hours=1).set({"load.uncertainty": 0.1}), replications=3000)
    assert_near(unsure["eens_mwh"], 10 * 0.2417 + 20 * 0.0606 + 30 * 0.0062, widest=0.15)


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
def test_the_control_variate_has_no_bias_where_its_twin_differs(values):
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


def test_memory_does_not_grow_with_the_events():
    def peak(years):
        scenario = one_bus({"failure": 1, "repair": 1}, load=0, hours=1000, run={"years": years})
        tracemalloc.start()
        simrel.Simulation(scenario, trace=False).run()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(30) < 1.5 * peak(3)


def test_progress_is_told_the_running_estimate():
    calls = []
    result = run(one_bus(RANDOM), replications=250, progress=lambda *call: calls.append(call))
    assert [call[:2] for call in calls] == [(100, 250), (200, 250), (250, 250)]
    assert calls[-1][2] == pytest.approx(result["eens_mwh"])
