"""Fleets that age, share spares or follow a script: exact values on default settings, and what a result says."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit import ROOT, assert_near, figure, one_bus, run

import simrel
from simrel import Exponential, Weibull
from simrel.core.streams import StreamSource, first_draws
from simrel.outages.first_lives import FirstLife, picked_replications
from simrel.results.short_states import thin_by_year
from simrel.simulation.engine import Engine
from simrel.study.runner import Study

CASES = ROOT / "validation" / "cases"
YEAR_H = 8760


@cache
def pair():
    return run(simrel.load(CASES / "pair.yaml", {"standard.lole_h": 2.0}))


def pair_with_an_empty_pool():
    return simrel.load(CASES / "pair.yaml", {"components.0.replacement.spares": "yard", "spares.yard.stock": 0})


def replaced_transformer(age_y, step_h=24):
    """By the renewal equation, for each day of `pair.yaml`: its ends of life, and its chance of being out."""
    days = 20 * YEAR_H // step_h
    outage = (YEAR_H + 21 * 24) // step_h

    def deaths(age_h):
        survival = np.exp(-(((age_h + step_h * np.arange(days + 1)) / (80 * YEAR_H)) ** 3.5))
        return -np.diff(survival) / survival[0]

    first = deaths(age_y * YEAR_H)
    ends = first + np.convolve(np.append(np.zeros(outage), first), deaths(0.0))[:days]  # a third life is too rare
    return ends, np.convolve(ends, np.r_[0.5, np.ones(outage - 1), 0.5])[:days]


@pytest.mark.slow
def test_two_old_transformers_have_the_risk_of_the_renewal_equation_in_every_year():
    (ends_a, out_a), (ends_b, out_b) = replaced_transformer(55), replaced_transformer(48)
    eens_mwh = (30 * 24 * out_a * out_b).reshape(20, -1).sum(axis=1)
    lolf = (ends_a * out_b + ends_b * out_a).sum() / 20
    result = pair()
    assert eens_mwh.mean() == pytest.approx(96.496, rel=1e-3)
    assert result.estimator == "importance"
    assert_near(result["eens_mwh"], eens_mwh.mean(), widest=0.05)
    assert_near(result["lolf"], lolf, widest=0.1)  # of shortfalls that last for months
    assert_near(figure(result.buses, "S1", "lolf"), lolf, widest=0.1)
    for year, exact_mwh in enumerate(eens_mwh, 1):
        assert_near(figure(result.years, year, "eens_mwh"), exact_mwh, widest=0.35)


def test_every_year_has_its_causes_and_they_are_stored(tmp_path):
    result = pair()
    assert result.causes_by_year.index.tolist() == list(range(1, 21))
    assert result.causes_by_year["out"].tolist() == [["T1a", "T1b"]] * 20
    np.testing.assert_allclose(result.causes_by_year["eens_mwh"], result.years["eens_mwh"])
    np.testing.assert_allclose(result.years["island_mwh"], result.years["eens_mwh"])
    assert set(result.explain(cause=1).out["cause"]) == {"end of life"}
    result.save(tmp_path / "result")
    assert simrel.load_result(tmp_path / "result").to_dict() == result.to_dict()
    assert result.to_dict()["years"][0]["causes"][0]["out"] == ["T1a", "T1b"]


@pytest.mark.slow
def test_a_pool_that_is_always_empty_costs_no_precision():
    found = run(pair_with_an_empty_pool())
    assert found["eens_mwh"] == pytest.approx(pair()["eens_mwh"])
    assert found.spares.loc["yard", "stock_out_share"] == 1


@pytest.mark.slow
def test_a_variant_that_makes_only_some_of_the_tries_of_a_comparison_keeps_its_exact_value():
    case = pair_with_an_empty_pool()
    study = Study([case, case.set({"spares.yard.stock": 2})], workers=1)
    assert study.estimator(0).batches.proposal.share_tried.min() < 0.8
    one, other = (replaced_transformer(age_y)[1] for age_y in (55, 48))
    demand_mwh = simrel.check(case).energy_mwh
    assert_near(study.run(0, with_causes=False)["eens_mwh"], demand_mwh * (one * other).mean(), widest=0.06)


def test_the_answer_names_the_first_year_that_misses_the_standard():
    result = pair()
    lower_ends = result.years["lole_h"] - result.interval_factor * result.years["lole_h_stderr"]
    first = lower_ends[lower_ends > 2.0].index[0]
    assert 2 < first < 10 and f"first missed in year {first}" in result.answer
    assert result.figures()["trend"].layout.shapes[-1].x0 == first


@pytest.mark.slow
@pytest.mark.long
def test_stations_that_share_a_spare():
    """The values are from 30 million histories of a separate program."""
    result = run(CASES / "pool.yaml")
    assert_near(result["eens_mwh"], 122.98, 0.19, widest=0.1)
    assert (result.years["eens_mwh_stderr"] <= 0.2 * result.years["eens_mwh"]).all()
    sharper = run(CASES / "pool.yaml", cov=0.035)  # a default run may end with its years too rough to test
    assert_near(figure(sharper.years, 20, "eens_mwh"), 213.8, 1.0, widest=0.35)


@pytest.mark.slow
def test_worn_and_maintained_units():
    """The values are from the renewal function and convolution."""
    result = run(CASES / "worn.yaml")
    assert_near(result["eens_mwh"], 11.612, widest=0.15)
    assert_near(result["lole_h"], 0.070095, widest=0.15)
    assert result.replications < 100


@pytest.mark.slow
@pytest.mark.long
def test_the_bundled_fleet_without_its_network():
    """The values are from the renewal equation and convolution, to about 1%."""
    result = run(simrel.load("rts96-fleet", {"network": "copperplate"}))
    assert_near(result["eens_mwh"], 180.5, 1.8, widest=0.15)
    assert_near(figure(result.years, 1, "eens_mwh"), 29.9, 0.3, widest=0.8)
    assert_near(figure(result.years, 20, "eens_mwh"), 554, 5.5, widest=0.5)
    assert "\n  2030 " in str(result) and len(result.causes_by_year.index.unique()) == 20


def worn(*rules, **keys):
    wear = {"select": {"kind": "generator"}, "failure": Weibull(2, mean=900), "repair": Exponential(40)}
    settings = {"start": "steady", "replications": None, "estimator": "auto", "cov": 0.1} | keys.pop("run", {})
    return one_bus(wear, *rules, units=(50, 50, 50, 50), load=90, hours=2400, run=settings, **keys)


MAINTAINED = {"select": {"kind": "generator"}, "maintenance": simrel.Preventive(300, duration=30)}


def test_an_example_from_a_steady_history_is_replayed_at_the_time_that_was_read():
    result = run(worn(MAINTAINED), estimator="importance")
    replayed = 0
    for cause, example in result.causes["example"].map(json.loads).items():
        why = result.explain(cause=cause)
        out = why.out
        assert set(out.index) == set(example["shares"])
        for name, replication, shift_h in example["histories"]:
            if replication >= 0:
                assert shift_h != 0 and out.loc[name, "state"] in ("maintenance", "repair")
                assert -300 < out.loc[name, "since_h"] - example["time_h"] <= 0
                replayed += 1
    assert replayed


@pytest.mark.slow
def test_the_least_replications_are_a_hundred_only_if_the_scenario_says_so():
    scenario = simrel.load("silva-preventive", {"run.estimator": "importance"})
    assert run(scenario).replications < 100 <= run(scenario.set({"run.min_replications": 100})).replications


@pytest.mark.slow
@pytest.mark.long
def test_side_branches_and_picked_replications_do_not_depend_on_the_workers():
    scenario = simrel.load("huang-aged-spares", {"run.estimator": "importance", "run.replications": 30})
    assert run(scenario).to_dict() == run(scenario, workers=2).to_dict()


@pytest.mark.slow
@pytest.mark.long
def test_a_sweep_of_the_stock_is_paired():
    scenario = simrel.load("huang-aged-spares", {"network": "copperplate", "run.estimator": "importance"})
    fewer = scenario.set({"spares.generators.stock": 4})
    comparison = simrel.compare([scenario, fewer], workers=1)
    base, other = comparison.results.values()
    values = [result.per_replication("eens_mwh") for result in (base, other)]
    assert np.corrcoef(values)[0, 1] > 0.8


# Scopes


class KeepsToItself(simrel.Policy):
    def run(self, unit, sim):
        while True:
            yield unit.operated(500)
            yield unit.maintain(duration=sim.grid.load_mw / 10)


class LooksAround(simrel.Policy):
    def run(self, unit, sim):
        yield sim.env.timeout(100)
        if sim.grid.reserve_mw > 0:
            yield unit.maintain(duration=5)


class ReadsTheLoad(KeepsToItself, scope="unit"):
    pass


class IgnoresTheLoad(simrel.Policy, scope="unit"):
    def run(self, unit, sim):
        yield unit.operated(500)
        yield unit.maintain(duration=5)


def under(policy, **values):
    return worn({"select": {"kind": "generator"}, "maintenance": policy}, run={"replications": 100, "cov": None}).set(
        values
    )


def test_a_class_that_kept_to_its_unit_is_told_what_to_declare():
    advice = 'declare `class KeepsToItself(..., scope="unit")`'
    assert any(advice in text for text in run(under(KeepsToItself())).messages)
    messages = " ".join(run(under(LooksAround())).messages)
    assert 'LooksAround on G1 has the scope "system"' in messages and "declare `" not in messages


def test_no_declaration_is_advised_where_it_would_not_help():
    store = [{"name": "S", "bus": 1, "power_mw": 1, "energy_mwh": 500}]
    assert "declare `" not in " ".join(run(under(KeepsToItself(), **{"system.storage": store})).messages)


@pytest.mark.slow
def test_a_forecast_error_rules_out_only_the_scripts_that_read_the_load():
    values = {"load.uncertainty": 0.05, "run.estimator": "importance"}
    assert run(under(IgnoresTheLoad(), **values)).estimator == "importance"
    assert run(under(ReadsTheLoad()), estimator="importance").estimator == "importance"
    result = run(under(ReadsTheLoad(), **values))
    assert result.estimator == "plain" and "reads the load" in " ".join(result.messages)


# Invariants


@cache
def maintained_engine():
    return Engine(
        simrel.load("rts79-maintained").with_rule(
            select={"kind": "line"}, maintenance={"type": "planned", "weeks_per_year": 1}
        )
    )


@settings(max_examples=8)
@given(st.integers(0, 10**9), st.sets(st.integers(32, 69), min_size=1, max_size=6), st.booleans())
def test_a_part_alone_has_the_history_that_it_has_in_the_whole(replication, branches, with_generators):
    engine = maintained_engine()
    lines = {index for index in branches if engine.model.assets[index].kind == "line"}
    members = sorted(lines | set(range(32) if with_generators or not lines else ()))
    whole = simrel.Simulation(engine, replication, trace=False).outages_alone()
    alone = simrel.Simulation(engine, replication, trace=False, only=engine.subsystem(members)).outages_alone()
    assert set(alone[:, 1]) <= set(members) and len(alone)
    for index in members:
        np.testing.assert_allclose(alone[alone[:, 1] == index], whole[whole[:, 1] == index])


@given(st.integers(0, 2**40), st.integers(-(10**6), 10**10), st.text(max_size=5))
def test_the_first_draw_of_a_stream_is_known_without_opening_it(seed, replication, name):
    stream = StreamSource(seed).streams(replication).of(name, "life")
    assert first_draws(seed, [replication], [(name, "life")]).item() == stream.random()


def test_picked_replications_favour_short_lives_and_their_weights_undo_that():
    life = FirstLife(6.0, Exponential(10_000), 0.0, 0.0, 2000.0, 0.0)
    picked, weighted = [], []
    for batch in range(600):
        replications, weights = picked_replications(0, {"G": life}, (500.0, 1000.0), 1000 * batch, 10)
        ends_early = -np.log(first_draws(0, replications.tolist(), [("G", "life")])[:, 0]) < 0.1
        picked.append(ends_early.mean())
        weighted.append((weights * ends_early).mean())
    assert np.mean(picked) > 0.25
    assert_near(simrel.Estimate.of(weighted), -np.expm1(-0.1), widest=0.1)


def test_a_quiet_year_keeps_states_and_its_energy():
    year = np.arange(2).repeat(1000)
    energy_mwh = np.where(year == 0, 1e-3, 1.0)
    kept, weights = thin_by_year(energy_mwh, year, 100, seed=0)
    assert np.count_nonzero(year[kept] == 0) >= 10
    np.testing.assert_allclose(np.bincount(year[kept], weights), [1.0, 1000.0], rtol=0.5)
