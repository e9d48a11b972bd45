"""The one failure mechanism."""

from math import inf

from simrel.components.distributions.distribution import Distribution, Drawn
from simrel.core.series import Hourly
from simrel.core.streams import Stream


class Clock:
    """Draws E ~ Exp(1), and runs out when ∫ factor · series(t) · hazard(age) dt reaches it.

    `budget` is what is left of E, so stopping the clock, changing its factor or setting back its age
    needs no new draw. The owner says when time has passed.
    """

    __slots__ = ("age_h", "budget", "drawn", "factor", "law", "rng", "series")

    def __init__(self, law: Distribution, rng: Stream, age_h: float = 0.0) -> None:
        self.law = law
        self.rng = rng
        self.factor = 1.0
        self.series: Hourly | None = None
        self.wind(age_h)

    def wind(self, age_h: float) -> None:
        """Draw the next failure, from an age."""
        self.age_h = age_h
        if (law := self.law).solves_hazard:  # as `draw` would say
            self.drawn, self.budget = law, self.rng.exponential()
        else:
            self.drawn, self.budget = law.draw(age_h, self.rng)

    def join(self) -> None:
        """Take up a spell that is already under way, at a random instant of a long run."""
        gone_h, left_h = self.law.spell_in_progress(self.rng)
        if self.law.has_hazard:
            self.set_age(gone_h)
        else:
            self.age_h, self.drawn, self.budget = gone_h, Drawn(gone_h + left_h), 1.0

    def set_age(self, age_h: float) -> None:
        if self.drawn is self.law:
            self.age_h = age_h
        elif age_h != self.age_h:  # an age at failure that was drawn outright held for the old age only
            self.wind(age_h)

    def scale(self, factor: float, series: Hourly | None) -> None:
        self.factor, self.series = factor, series
        if self.drawn is not self.law:  # a thinned draw gives way to the hazard that it stood for
            self.drawn, self.budget = self.law, self.rng.exponential()

    def due_in(self, now: float, horizon_h: float) -> float:
        """Hours until it runs out if nothing changes. Beyond the horizon the answer may be infinity."""
        series, law = self.series, self.drawn
        if not self.factor:
            return inf
        if series is None:
            return law.time_to(self.age_h, self.budget / self.factor)
        if law.memoryless:
            return max(series.time_at(series.area(now) + law.time_to(0.0, self.budget / self.factor)) - now, 0.0)
        age_h, budget = self.age_h, self.budget / self.factor
        reached = law.cumulative_hazard(age_h)
        for span_h, scale in series.spans(now, horizon_h):
            further = law.cumulative_hazard(age_h + span_h)
            if scale:
                if not (used := scale * (further - reached)) < budget:
                    return age_h - self.age_h + law.time_to(age_h, budget / scale)
                budget -= used
            age_h, reached = age_h + span_h, further
        return inf

    def advance(self, start_h: float, end_h: float) -> None:
        """Account for a stretch of time in which the clock ran and did not run out."""
        series, law, age_h = self.series, self.drawn, self.age_h
        self.age_h += end_h - start_h
        if series is None:
            used = law.cumulative_hazard(self.age_h) - (age_h and law.cumulative_hazard(age_h))
        elif law.memoryless:
            used = law.cumulative_hazard(series.area(end_h) - series.area(start_h))
        else:
            used = 0.0
            for span_h, scale in series.spans(start_h, end_h):
                used += scale and scale * (law.cumulative_hazard(age_h + span_h) - law.cumulative_hazard(age_h))
                age_h += span_h
        if self.factor and used > 0.0:
            left = self.budget - self.factor * used
            self.budget = left if left > 0.0 else 0.0
