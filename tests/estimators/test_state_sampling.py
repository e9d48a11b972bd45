"""Independent states in place of a chronology."""

import numpy as np
import pytest
from kit import assert_near, grid, one_bus, run

import simrel

RANDOM = {"failure": simrel.Exponential(50), "repair": simrel.Exponential(10)}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"components": [RANDOM | {"maintenance": simrel.Preventive(9)}]}, "preventive .G1."),
        ({"components": [RANDOM | {"failure": simrel.PowerLaw(2, mean=9)}]}, "repairs that leave age"),
        ({"components": [RANDOM | {"conditions": simrel.Storms(9, 1)}]}, "storms"),
        ({"components": [RANDOM | {"crew": "a"}], "crews.a": 1}, "crews"),
        ({"components": [{"life": 9, "replacement": {"install": 1, "spares": "a"}}], "spares.a.stock": 1}, "spares"),
        ({"system.storage": [{"name": "S", "bus": 1, "power_mw": 1, "energy_mwh": 1}]}, "storage .S."),
        ({"run.years": 2}, "run.years"),
    ],
)
def test_state_sampling_refuses_by_name_what_needs_chronology(keys, named):
    with pytest.raises(simrel.InputError, match=named):
        run(one_bus(run={"method": "state_sampling", "start": "steady"}).set(keys))


def test_state_sampling_has_aging_deratings_and_common_modes():
    rule = RANDOM | {"life": simrel.Exponential(1000), "derating": {"to_mw": 60, "between": 30, "duration": 10}}
    fire = {"name": "fire", "select": {"name": "G1"}, "between": 90, "duration": 10}
    result = run(
        one_bus(rule, hours=1000, common_mode=[fire], run={"method": "state_sampling", "start": "steady"}),
        replications=40,
    )
    there = (5 / 6) * (1 - np.exp(-1)) * 0.9
    assert_near(result["epns_mw"], 80 * (1 - there) + 20 * there / 4, widest=0.03)


@pytest.mark.parametrize("method", ["sequential", "state_sampling"])
def test_a_constant_availability_counts_in_either_method_and_in_check(method):
    scenario = one_bus({"availability": 0.6}, run={"method": method, "start": "steady"})
    assert run(scenario)["epns_mw"].mean == simrel.check(scenario).intact_cut_mw == 20


@pytest.mark.parametrize(
    ("keys", "chances"),
    [
        ({"conditions": simrel.Weather([1, 5], [1, 2])}, [1 / 6, 2 / 3]),
        ({"health": {"score": [0, 1], "multipliers": [1, 2, 5]}}, [1 / 6, 1 / 2]),
        ({"conditions": simrel.HotSpot([30, 40])}, [1 / 6, 2.7089 / 7.7089]),
        ({"failure": simrel.Weibull(3, mean=50), "conditions": simrel.Weather([1, 8])}, [1 / 6, 2 / 7]),
    ],
)
def test_state_sampling_takes_each_hours_rates(keys, chances):
    scenario = one_bus(RANDOM | keys, hours=2000, run={"method": "state_sampling", "start": "steady"})
    found = run(scenario, replications=20).hours["lolp"].to_numpy().reshape(-1, 2)
    for hour, chance in enumerate(chances):
        assert_near(simrel.Estimate.of(found[:, hour]), chance, widest=0.08)


def test_state_sampling_takes_loading_from_the_intact_system():
    rule = RANDOM | {"select": {"name": "L1"}, "conditions": simrel.Loading([[0, 0], [1, 5]])}
    sampling = {"method": "state_sampling", "replications": 20}
    result = run(grid({1: 0, 2: 100}, [(1, 200)], [(1, 2, 0.1, 100)], rule, profile=[0.2, 1] * 500, run=sampling))
    assert_near(result["lolp"], (1 / 6 + 1 / 2) / 2, widest=0.06)
