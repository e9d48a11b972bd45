"""A calendar, components that come and go, and rows that are changed by name."""

from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import assert_screened_is_exhaustive, cli, cli_json, log, one_bus, run

import simrel
from simrel.core.calendar import Calendar

DATED = {"load.first_day": "2030-01-01"}


def years(*rules, count=4, **keys):
    return one_bus(hours=8760, run={"years": count}, **keys).set(DATED | {"components": list(rules)})


@given(
    st.sampled_from([8736, 8760, 8784]), st.dates(datetime(1990, 1, 1).date(), datetime(2050, 1, 1).date()), st.data()
)
def test_an_hour_comes_back_from_its_date(profile_h, first_day, data):
    calendar = Calendar(profile_h, 30, first_day=datetime(*first_day.timetuple()[:3]))
    hour = profile_h * data.draw(st.integers(0, 29)) + data.draw(st.integers(0, 8735))
    assert calendar.hour_of(calendar.written(hour)) == hour


def test_a_window_with_a_date_happens_once_and_any_other_every_year():
    def starts(window):
        scenario = years({"maintenance": {"type": "planned", "windows": [window | {"duration": 5}]}}, count=3)
        return [time_h for time_h, state in log(scenario) if state == "maintenance"]

    assert starts({"start": "2031-01-02"}) == [8760 + 24]
    assert starts({"start": 24}) == [24, 8760 + 24, 2 * 8760 + 24]
    assert starts({"start": 24, "once": True}) == [24]


def test_a_trace_shows_dates_and_takes_them(here):
    scenario = years({"retired": "2031-03-01"}, count=2)
    assert simrel.replay(scenario).select("G1", "state")["date"].tolist()[-1] == datetime(2031, 3, 1)
    run(scenario, out="out")
    shown = cli("trace", "out", "--replication", 0, "--from", "2031-02-01", "--to", "2031-04-01").stdout
    assert "2031-03-01" in shown and "2030-01-01" not in shown


def test_a_date_needs_a_calendar():
    with pytest.raises(simrel.InputError, match=r"needs `load\.first_day`"):
        run(one_bus({"retired": "2031-03-01"}))


def test_a_component_that_is_absent_is_not_out():
    rules = {"select": {"name": "G1"}, "retired": 2031}, {"select": {"name": "G2"}, "commissioned": "2 y"}
    result = run(years(*rules, units=(30, 20, 55)))
    assert result.years["eens_mwh"].tolist() == pytest.approx([0, 25 * 8760, 5 * 8760, 5 * 8760])
    assert result.causes["out"].tolist() == [[]]
    assert result.components["availability"].tolist() == [1, 1, 1]
    assert not result.components[["outage_h", "caused_mwh"]].any(axis=None)


def test_screening_follows_a_line_that_comes_and_a_unit_that_goes():
    scenario = simrel.load("rbts", {"run": {"hours": 60, "replications": 2, "estimator": "plain"}, "load.scale": 1.5})
    scenario = scenario.with_rule(select={"name": "L9"}, commissioned="20 h")
    assert assert_screened_is_exhaustive(scenario.with_rule(select={"name": "G1"}, retired="35 h"))["lole_h"].mean >= 20


def test_a_date_in_the_past_gives_the_age():
    assert simrel.Simulation(years({"commissioned": 1990})).units["G1"].age_h == pytest.approx(40 * 8766, abs=24)


def test_capital_is_paid_in_its_year_and_what_is_left_of_it_is_credited():
    rule = {"select": {"name": "G2"}, "commissioned": 2031, "costs": {"capital": 1000}}
    result = run(years(rule, units=(100, 10), economics={"discount_rate": 0, "asset_life": "10 y"}))
    assert result.years["total_cost"].tolist() == [0, 1000, 0, 0]
    assert (result["residual_value"].mean, result["net_present_cost"].mean) == pytest.approx((700, 300), abs=0.5)


@pytest.mark.parametrize(("planned", "cost"), [({}, 11), ({"replace_at": "2030-06-01"}, 3)])
def test_an_unplanned_end_of_life_has_its_own_price(planned, cost):
    rule = {"age": "9 y", "life": "10 y", "replacement": {"install": 1}, "costs": {"replacement": 3, "end_of_life": 11}}
    assert run(years(rule | planned)).years["total_cost"].sum() == cost


def test_a_row_is_changed_by_its_name(here):
    def ratings(scenario):
        return {row["name"]: row["rating_mw"] for row in scenario.system.branches}

    expected = ratings(simrel.load("rbts")) | {"L9": 15}
    (here / "weak.yaml").write_text("extends: rbts\nsystem: {change: {branches: {L9: {rating_mw: 15}}}}")
    assert ratings(simrel.load("weak.yaml")) == expected
    assert ratings(simrel.load("rbts", {"system.branches.L9.rating_mw": 15})) == expected
    assert cli_json("check", "rbts", "--set", "system.branches.L9.rating_mw=15")["intact_cut_mw"] == pytest.approx(5)
    swept = simrel.sweep("rbts", {"system.branches.L9.rating_mw": [15, 71]}, replications=2, workers=1).table
    assert swept["eens_mwh"].iloc[0] > swept["eens_mwh"].iloc[1] + 100
    assert "'L99'" in cli("check", "rbts", "--set", "system.branches.L99.rating_mw=15", code=2).stderr
