"""Meeting a standard, and the worth of an addition, against exact values on the copperplate of RTS-79."""

import pytest
from kit import assert_near, cli, cli_json, one_bus, run

import simrel

PLATE = simrel.load("rts79", {"network": "copperplate"})
UNIT = {"capacity_mw": 100, "mttf_h": 1200, "mttr_h": 50}


def test_the_daily_peak_lole():
    assert run(PLATE, replications=30)["lole_d"] == (pytest.approx(1.368863, abs=1e-6), 0)


@pytest.mark.parametrize(
    ("target", "adjust", "mw"),
    [
        ("lole_d=0.1", "load", 2483.3),
        ("lole_h=2.4", "load", 2652.9),
        ("lole_h=2.4", "firm", 174.2),
        ("ppm=20", "firm", 158.7),
    ],
)
def test_what_it_takes_to_meet_a_standard(target, adjust, mw):
    found = cli_json(
        "plan", "standard", "rts79", "--set", "network=copperplate", "--target", target, "--adjust", adjust
    )
    assert found["mw"] == {"mean": pytest.approx(mw, abs=0.06), "stderr": 0}


@pytest.mark.parametrize(("metric", "elcc", "efc"), [("eens_mwh", 94.24, 94.10), ("lole_h", 93.79, 94.68)])
def test_elcc_and_efc(metric, elcc, efc):
    assert simrel.capacity_credit(PLATE, UNIT, metric=metric).mean == pytest.approx(elcc, abs=0.006)
    assert simrel.equivalent_firm_capacity(PLATE, UNIT, metric=metric).mean == pytest.approx(efc, abs=0.006)


@pytest.mark.slow
def test_sampling_finds_the_same_within_its_errors():
    options = {"estimator": "importance", "workers": 1}
    assert_near(simrel.meet_standard(PLATE, {"lole_h": 2.4}, **options).mw, 174.2, widest=0.08)
    assert_near(simrel.equivalent_firm_capacity(PLATE, UNIT, **options), 94.10, widest=0.08)


def test_progress_names_each_step():
    said = cli("plan", "standard", "rbts", "--target", "lole_h=15", "--replications", 20, "--workers", 1).stderr
    assert "Step 1: " in said and "Step 2: " in said


@pytest.mark.parametrize(
    ("errors", "verdict"), [(-2.2, "missed"), (-1.8, "too close to call"), (1.8, "too close to call"), (2.2, "met")]
)
def test_a_result_says_whether_its_standard_is_met(errors, verdict):
    scenario = one_bus({"failure": simrel.Exponential(9), "repair": simrel.Exponential(1)}, run={"replications": 50})
    lole = run(scenario)["lole_h"]
    result = run(scenario.set({"standard.lole_h": lole.mean + errors * lole.stderr}))
    assert result.verdict == result.to_dict()["standard"]["verdict"] == verdict
    assert f"The standard is {verdict}" in str(result)


def test_a_target_is_needed_and_must_be_an_index():
    assert "give a target" in cli("plan", "standard", "rbts", code=2).stderr
    assert "unknown metric" in cli("plan", "standard", "rbts", "--target", "saidi=1", code=2).stderr
