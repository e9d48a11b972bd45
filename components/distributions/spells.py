"""Spells that alternate between calm and upset, forwards and backwards from time 0."""

from collections.abc import Iterator
from math import inf

from simrel.components.distributions.distribution import Distribution, down_share
from simrel.core.streams import Stream


def alternate(calm: Distribution, upset: Distribution, rng: Stream, steady: bool) -> Iterator[tuple[bool, float]]:
    """Endless (is it upset, hours) spells. A steady start joins them at a random instant of a long run."""
    is_upset = steady and rng.random() < down_share(calm.mean_h, upset.mean_h)
    if steady and (law := upset if is_upset else calm).mean_h < inf:
        yield is_upset, law.spell_in_progress(rng)[1]
        is_upset = not is_upset
    while True:
        yield is_upset, (upset if is_upset else calm).checked_sample(rng)
        is_upset = not is_upset


def spells_before(calm: Distribution, upset: Distribution, rng: Stream, past: Stream) -> Iterator[tuple[bool, float]]:
    """(is it upset, hours) going back from time 0, for the steady `alternate` on the same `rng`."""
    is_upset = rng.random() < down_share(calm.mean_h, upset.mean_h)
    law = upset if is_upset else calm
    yield is_upset, law.spell_in_progress(rng)[0] if law.mean_h < inf else inf
    while True:
        is_upset = not is_upset
        yield is_upset, (upset if is_upset else calm).checked_sample(past)
