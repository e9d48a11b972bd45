from itertools import pairwise

import numpy as np
import pytest
from kit import assert_near, figure, one_bus, run
from scipy import stats

import simrel
from simrel.core.streams import StreamSource


class Ramp(simrel.Distribution):
    def hazard(self, age_h):
        return 2 * age_h / 100**2


class Uniform(simrel.Distribution):
    def sample(self, rng):
        return rng.uniform(50, 150)


def stream(seed=0):
    return StreamSource(seed).streams(0).of("G", "test")


SMOOTH = [
    (simrel.Exponential(100), stats.expon(scale=100)),
    (simrel.Weibull(2.5, scale=80, threshold=20), stats.weibull_min(2.5, 20, 80)),
    (simrel.Normal(sd=10, mean=100), stats.norm(100, 10)),
    (simrel.Lognormal(sd=50, mean=100), stats.lognorm(np.log(1.25) ** 0.5, scale=100 / 1.25**0.5)),
    (simrel.Gamma(sd=50, mean=100), stats.gamma(4, scale=25)),
    (simrel.Gompertz(a=0.05, b_per_year=8760 / 40), stats.gompertz(0.05, scale=40)),
    (simrel.HazardTable([0, 0.2], step=1000), stats.weibull_min(2, scale=100)),
    (simrel.Distribution.parse(stats.fisk(4, scale=90)), stats.fisk(4, scale=90)),
    (Ramp(), stats.weibull_min(2, scale=100)),
]


@pytest.mark.parametrize(("law", "truth"), SMOOTH, ids=lambda item: type(item).__name__)
def test_every_law_agrees_with_scipy(law, truth):
    rng = stream()
    assert stats.kstest([law.sample(rng) for _ in range(2000)], truth.cdf).pvalue > 0.001
    assert law.mean_h == pytest.approx(truth.mean(), rel=1e-4)
    for age_h in (60.0, 110.0, 140.0):
        assert law.hazard(age_h) == pytest.approx(truth.pdf(age_h) / truth.sf(age_h), rel=1e-6)
        assert law.cumulative_hazard(age_h) == pytest.approx(-truth.logsf(age_h), rel=1e-4, abs=3e-6)
        assert law.age_at(law.cumulative_hazard(age_h)) == pytest.approx(age_h)


def test_a_truncated_normal_keeps_its_mean():
    law, rng = simrel.Normal(sd=100, mean=50), stream()
    samples = np.array([law.sample(rng) for _ in range(10_000)])
    assert samples.min() >= 0
    assert_near(simrel.Estimate.of(samples), 50, widest=0.04)


@pytest.mark.parametrize(
    "law",
    [100, simrel.Weibull(0.7, mean=100), simrel.Empirical([10, 10, 280]), Uniform(), simrel.Lognormal(150, 100)],
    ids=lambda law: type(law).__name__,
)
def test_a_steady_start_is_stationary_from_the_first_hour(law):
    result = run(one_bus({"failure": law, "repair": law}, hours=60, run={"start": "steady"}), replications=2000)
    for hour in (0, 30, 59):
        assert_near(figure(result.hours, hour, "lolp"), 0.5, widest=0.1)
    assert_near(result["lolf"], 60 / 200, widest=0.2)


def test_the_three_samplers_agree_in_distribution():
    def downtime(sampler, seed):
        rule = {"failure": simrel.PowerLaw(1.8, mean=200, sampler=sampler), "repair": 1}
        return run(one_bus(rule, hours=1000), replications=500, seed=seed).samples["lole_h"]

    samples = [downtime(sampler, seed) for seed, sampler in enumerate(["interval", "time_scale", "thinning"])]
    assert all(stats.ks_2samp(a, b).pvalue > 0.01 for a, b in pairwise([*samples, samples[0]]))
