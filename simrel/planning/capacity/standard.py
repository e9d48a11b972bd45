"""What it takes to meet a standard: the firm capacity to add, or the peak load that can be carried."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from simrel.core.errors import InputError, unknown
from simrel.inputs.loading import Source
from simrel.inputs.model.model import Model
from simrel.inputs.scenario import Scenario, Standard
from simrel.planning.capacity.risk_curve import Reading, RiskCurve, metric_called, with_more_load
from simrel.planning.capacity.search import LoadSearch, load_at_target
from simrel.planning.capacity.sizing import Sizing, in_words, points_of
from simrel.planning.comparison import with_options
from simrel.results.estimate import Estimate

#: Short runs double their reach each time, so this many cover any load that a system could carry.
_MOST_LOOKS = 12
#: Short runs may show next to no error by luck. They look no closer than this share of the search's first step.
_LEAST_ROUGH_ERROR = 0.05


def meet_standard(
    scenario: Source, target: Standard | Mapping[str, float] | None = None, adjust: str = "firm", **options: Any
) -> Sizing:
    """The `firm` MW to add, or the peak `load` that can be carried, for a target such as `{"lole_h": 2.4}`.

    By default the target is the scenario's `standard`. Of several limits, the answer meets the hardest.
    Firm capacity never fails, and is spread over the buses by their peak load. Less than 0 is to spare.
    """
    base, options = with_options(scenario, options)
    if adjust not in ("firm", "load"):
        raise InputError(unknown("thing to adjust", adjust, ("firm", "load")))
    if isinstance(target, Mapping):
        target = Standard.parse({metric_called(name): limit for name, limit in target.items()})
    target = target or base.standard
    if target is None:
        raise InputError("give a target such as --target lole_h=2.4, or a `standard` in the scenario")
    found = [_Adjusted(base, adjust, *pair).solve(options) for pair in target.arguments().items()]
    return max(found, key=lambda sizing: sizing.mw.mean if adjust == "firm" else -sizing.mw.mean)


class _Adjusted:
    """The scenario with so many MW more load: in every hour, which is less firm capacity, or at its peak."""

    def __init__(self, base: Scenario, adjust: str, metric: str, limit: float) -> None:
        self._base = base
        self._firm = adjust == "firm"
        self._metric = metric
        self._limit = limit
        model = Model.of(base)
        demand = model.demand
        calendar = model.calendar
        self._peak_mw = demand.system_peak_mw
        self._scaled_mw = self._peak_mw - float(demand.constant_mw.sum())
        self._demand_mwh = demand.yearly_mwh if self._firm else 0.0
        most = {"lole_h": calendar.hours, "days": calendar.hours / 24, "lole_d": calendar.hours / 24, "neue_ppm": 1e6}
        highest = np.ceil(most.get(metric, np.inf))
        if not 0 < limit < highest:
            raise InputError(f"expected a target for {metric} above 0 and below {highest:g}, got {limit:g}")
        if self._scaled_mw <= 0:
            raise InputError("there is no load that follows a profile, so nothing to adjust")
        self._steps = 0

    def _at(self, mw: float) -> Scenario:
        if self._firm:
            return with_more_load(self._base, mw)
        load = self._base.load
        return self._base.replace(load=load.replace(scale=load.scale * max(1 + mw / self._scaled_mw, 1e-9)))

    def _read(self, curve: RiskCurve, mw: float, rough: bool = False) -> Reading:
        self._steps += 1
        tried = f"{0.0 - mw:,.1f} MW of firm capacity" if self._firm else f"a peak of {self._peak_mw + mw:,.1f} MW"
        reading = curve.read(0, self._at(mw), f"Step {self._steps}: {tried}", self._demand_mwh, rough)
        if not self._firm and mw <= -self._scaled_mw and reading.values.mean() > self._limit:
            raise InputError("no peak is low enough: the load that follows no profile misses the target by itself")
        return reading

    def solve(self, options: dict[str, Any]) -> Sizing:
        """Short runs find the neighbourhood, each with an estimator of its own. Full runs there share their draws."""
        curve = RiskCurve([self._base], self._metric, options)
        mw = 0.0
        target = np.array([self._limit])
        size_mw = 0.05 * self._peak_mw
        looks = LoadSearch(curve, target, size_mw)
        for _ in range(0 if curve.is_exact else _MOST_LOOKS):
            looks.add(mw, self._read(curve, mw, rough=True))
            mw = looks.next_mw()
            if looks.is_within_reach:
                break
            curve = RiskCurve([self._at(mw)], self._metric, options)
        found, search = load_at_target(
            curve, partial(self._read, curve), target, size_mw, mw, _LEAST_ROUGH_ERROR * size_mw
        )
        sign, offset_mw = (-1.0, 0.0) if self._firm else (1.0, self._peak_mw)
        mw_found = Estimate(offset_mw + sign * found.mean, found.stderr)
        table = points_of([looks, search], self._metric, sign, offset_mw)
        quantity = "Firm capacity added, MW" if self._firm else "Peak load, MW"
        answer = self._answer(mw_found, curve.per)
        title = f"Meeting the standard: {self._base.name}"
        return Sizing(mw_found, self._metric, self._limit, table, answer, quantity, curve.estimator, title, curve.per)

    def _answer(self, mw: Estimate, per: str) -> str:
        goal = in_words(self._metric, f"{self._limit:g}", per)
        if not self._firm:
            return f"A peak of {mw} MW can be carried at {goal}. It is now {self._peak_mw:,.1f} MW."
        if mw.mean > 0:
            return f"{mw} MW of firm capacity must be added for {goal}."
        return f"{Estimate(-mw.mean, mw.stderr)} MW of firm capacity could be spared at {goal}."
