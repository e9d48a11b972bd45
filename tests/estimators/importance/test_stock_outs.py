"""Fleets whose pool of spares is seldom empty, though that is much of their risk: exact values on default settings.

Every time is exponential, so the fleet is a Markov chain.
"""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import assert_near, figure, grid, one_bus, run
from scipy.linalg import expm

import simrel
from simrel import Exponential
from simrel.outages.stocks import RareStockOuts, Stock
from simrel.outages.tracks import History
from simrel.study.runner import Study

YEAR_H = 8760
LIFE_H, ORDER_H, INSTALL_H = 40 * YEAR_H, YEAR_H, 48
UNITS = 12
LOAD_MW = 10


def fleet(stock, years=10, per_station=1):
    """Transformers feed stations of equal load, and any one can carry its station."""
    stations = range(1, UNITS // per_station + 1)
    replacement = {"order": Exponential(ORDER_H), "install": Exponential(INSTALL_H), "spares": "yard"}
    return grid(
        {0: 0} | dict.fromkeys(stations, LOAD_MW),
        [(0, 1000)],
        [(0, station, 0.1, 2 * LOAD_MW) for station in stations for _ in range(per_station)],
        {"select": {"kind": "line"}, "life": Exponential(LIFE_H), "replacement": replacement},
        profile=[1.0] * YEAR_H,
        spares={"yard": {"stock": stock, "restock": True}},
        economics={"interruption_cost_per_kwh": 0.001},
        run={"years": years, "start": "up"},
    )


def exact_eens_mwh(stock, years=10, per_station=1):
    """A state is (spares missing, units that wait for an order, units that are being installed)."""
    states = [it for it in product(range(stock + 1), range(UNITS + 1), range(UNITS + 1)) if it[1] + it[2] <= UNITS]
    number = {state: k for k, state in enumerate(states)}
    rates = np.zeros((len(states) + 1, len(states) + 1))  # the last column adds up the energy that is cut
    for k, (missing, waiting, installing) in enumerate(states):
        out = waiting + installing
        failed = (missing + 1, waiting, installing + 1) if missing < stock else (missing, waiting + 1, installing)
        steps = {
            failed: (UNITS - out) / LIFE_H,
            (missing - 1, waiting, installing): missing / ORDER_H,
            (missing, waiting - 1, installing + 1): waiting / ORDER_H,
            (missing, waiting, installing - 1): installing / INSTALL_H,
        }
        for state, rate in steps.items():
            if rate:
                rates[k, number[state]] += rate
                rates[k, k] -= rate
        # The units are alike, so any of them are as likely to be those that are out.
        stations_cut = out if per_station == 1 else out * (out - 1) / (2 * (UNITS - 1))
        rates[k, -1] = LOAD_MW * stations_cut
    return expm(rates * years * YEAR_H)[0, -1] / years


def forced_pools(*scenarios):
    estimator = Study(scenarios, workers=1).estimator()
    assert estimator.type_name == "importance"
    return list(estimator.batches.plan.stock_outs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "years", "per_station"),
    [(2, 2, 1), pytest.param(3, 10, 1, marks=pytest.mark.long), pytest.param(4, 10, 2, marks=pytest.mark.long)],
)
def test_the_risk_of_rare_stock_outs_is_that_of_the_markov_chain(stock, years, per_station):
    scenario = fleet(stock, years, per_station)
    exact = exact_eens_mwh(stock, years, per_station)
    assert exact_eens_mwh(8, years, per_station) < 0.75 * exact, "the stock-outs are to matter"
    assert forced_pools(scenario) == ["yard"]
    assert_near(run(scenario)["eens_mwh"], exact, widest=0.22)


@pytest.mark.slow
@pytest.mark.long
def test_what_one_more_spare_saves_is_that_of_the_markov_chain():
    differences = simrel.compare({stock: fleet(stock, years=2) for stock in (1, 2)}, workers=1).differences
    exact = exact_eens_mwh(2, years=2) - exact_eens_mwh(1, years=2)
    for name in ("eens_mwh", "total_cost"):
        assert_near(figure(differences, "2", name), exact, widest=0.35)


@pytest.mark.slow
@pytest.mark.long
def test_ending_a_side_branch_early_changes_no_energy(monkeypatch):
    scenario = fleet(2, years=5, per_station=2).set({"run.estimator": "importance", "run.replications": 4})
    assert forced_pools(scenario) == ["yard"]
    early = run(scenario).years["eens_mwh"]
    monkeypatch.setattr("simrel.outages.groups_alone._BRANCH_STEP_H", 1e9)
    assert early.sum() > 0
    assert early.tolist() == pytest.approx(run(scenario).years["eens_mwh"].tolist())


def test_a_pool_that_is_often_empty_or_never_is_left_to_chance():
    for stock in (0, 10):
        scenario = fleet(stock, years=2).set({"run.estimator": "importance"})
        assert not forced_pools(scenario)


def test_a_difference_in_cost_has_room_for_an_unseen_stock_out_as_one_in_risk_has():
    rule = {"life": Exponential(500), "replacement": {"order": 200, "install": 10, "spares": "yard"}}
    keys = {"spares": {"yard": {"stock": 2}}, "economics": {"interruption_cost_per_kwh": 0.002}}
    scenario = one_bus(rule, run={"replications": 30}, **keys)
    row = simrel.compare([scenario, scenario.set({"spares.yard.stock": 1})], workers=1).differences.iloc[0]
    assert row["eens_mwh_stderr"] > 0
    for name in ("total_cost", "present_value", "net_present_cost"):
        assert row[f"{name}_stderr"] == pytest.approx(2 * row["eens_mwh_stderr"])


@given(st.lists(st.sampled_from([-1, 1]), max_size=12), st.integers(1, 3))
def test_a_demand_is_made_good_when_the_stock_first_rises_above_what_it_left(steps, full):
    levels = [full]
    for step in steps:
        if 0 <= levels[-1] + step <= full:
            levels.append(levels[-1] + step)
    history = History._make([None] * len(History._fields))._replace(stocks={"yard": list(enumerate(levels))})
    stock = Stock("yard", RareStockOuts(1, 1, 1.0, 1.0, {}), [history, history], horizon_h=99.0)
    times_h = np.arange(1.0, len(levels))
    second = np.ones(len(times_h), dtype=np.intp)
    later = [[at for at in range(k, len(levels)) if levels[at] > levels[k]] for k in range(1, len(levels))]
    assert stock.made_good_at_h(second, times_h).tolist() == [min(it, default=99) for it in later]
    assert stock.is_empty(second, times_h).tolist() == [level == 0 for level in levels[:-1]]
    assert stock.is_low(second, times_h).tolist() == [level < full for level in levels[:-1]]
