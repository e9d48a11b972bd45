"""The one failure mechanism."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import simrel
from simrel.components.factors import Factor
from simrel.components.failure_clock import FailureClock
from simrel.core.calendar import Hourly
from simrel.core.streams import StreamSource

LAWS = [simrel.Exponential(70), simrel.Weibull(2.5, scale=80, threshold=10), simrel.Lognormal(40, mean=60)]


@given(
    st.lists(st.floats(0.1, 5), min_size=1, max_size=5),
    st.lists(st.floats(0.01, 0.99), max_size=4),
    st.sampled_from(LAWS),
)
def test_a_clock_fires_where_the_hazard_integral_says_however_it_is_interrupted(factors, stops, law):
    series = Hourly(np.array(factors))
    clock = FailureClock(law, SimpleNamespace(exponential=lambda: 0.4), age_h=30.0)
    clock.scale(Factor(1.5, series))
    due_h = clock.start(0.0, 1e5)
    spans = pairwise([*range(int(due_h) + 1), due_h])
    used = sum(1.5 * series.at(a) * integrate.quad(law.hazard, 30 + a, 30 + b)[0] for a, b in spans)
    assert used == pytest.approx(0.4)
    for stop in sorted(stops):
        assert not clock.catch_up(now := stop * due_h)
        assert now + clock.start(now, 1e5) == pytest.approx(due_h)
    assert clock.catch_up(clock.fails_at_h)


@pytest.mark.parametrize("law", [*LAWS, simrel.Geometric(9), simrel.Gamma(2, mean=60)])
def test_skipping_the_spell_under_way_leaves_the_stream_where_joining_it_does(law):
    joined, skipped = (StreamSource(1).streams(0).of("G1", "failure") for _ in range(2))
    FailureClock(law, joined).join(law)
    FailureClock(law, skipped).skip_joining()
    assert joined.random() == skipped.random()
