"""Measures one index of risk in variants of a scenario that differ in their load, all on the same draws."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simrel.core.arrays import Array
from simrel.core.errors import InputError, unknown
from simrel.estimators.convolution import exact_indices
from simrel.inputs.model.model import Model
from simrel.inputs.scenario import Scenario
from simrel.outages.sources import OutageSources
from simrel.results.certainty import EXACT, has_chance
from simrel.simulation.engine import Engine
from simrel.study.gathering import name_step
from simrel.study.runner import Study, warn_of_inputs

METRICS = "lole_h", "days", "lole_d", "eens_mwh", "neue_ppm"
_OTHER_NAMES = {"ppm": "neue_ppm", "neue": "neue_ppm", "eens": "eens_mwh", "lole": "lole_h", "lolh": "lole_h"}
#: A first look takes so many batches of instants, or so many replications.
_FEW_BATCHES, _FEW_REPLICATIONS = 3, 25


def metric_called(name: str) -> str:
    metric = _OTHER_NAMES.get(name.lower(), name.lower())
    if metric not in METRICS:
        raise InputError(unknown("metric", name, METRICS))
    return metric


class Reading(NamedTuple):
    #: Independent values of the index, or just one if it is exact.
    values: Array
    #: About the share by which one more MW of load raises it, or 0 if no shortfall was seen.
    growth_per_mw: float


def with_more_load(scenario: Scenario, mw: float) -> Scenario:
    return scenario.replace(load=scenario.load.replace(add_mw=scenario.load.add_mw + mw))


class RiskCurve:
    """The estimator is chosen for the given variants. The first full reading sets the sampling of all later ones."""

    def __init__(self, scenarios: Sequence[Scenario], metric: str, options: dict[str, Any]) -> None:
        self.metric = metric
        self._index = "eens_mwh" if metric == "neue_ppm" else metric
        if metric == "days" and scenarios[0].run.method == "state_sampling":
            raise InputError("state sampling has no chronology, so it cannot count days; use lole_d")
        self._run = scenarios[0].run.replace(stop_on=self._index)
        self._study = Study([self._as_run(scenario) for scenario in scenarios], **options)
        self._progress = options.get("progress")
        models = [Model.of(scenario) for scenario in scenarios]
        warn_of_inputs(models[0])
        self.per = models[0].calendar.per
        self.demand_mwh = models[0].demand.yearly_mwh
        self._by_convolution = self._study.estimator().type_name == "convolution" and self._index in EXACT
        self.is_exact = self._by_convolution or not any(map(has_chance, models))
        self.replications: int | None = 1 if self.is_exact else None

    @property
    def estimator(self) -> str:
        return self._study.estimator().type_name

    @property
    def rough_is_telling(self) -> bool:
        """Whether a small part of the sampling already gives a smooth curve."""
        return not self.is_exact and self.estimator != "plain"

    def read(self, number: int, scenario: Scenario, step: str, demand_mwh: float = 0.0, rough: bool = False) -> Reading:
        """One of the variants with another load. Ppm are of `demand_mwh`, or else of its own demand."""
        if not self.is_exact:
            name_step(self._progress, step)
        if self._by_convolution:
            engine = Engine(scenario)
            by_weather: Any = exact_indices(OutageSources(engine))
            exact = engine.model.calendar.weather.mean(by_weather)
            figures = dict(zip(EXACT, exact.mean(axis=0)[:, None], strict=True))
        else:
            result = self._study.risk_of(number, self._as_run(scenario, self._few() if rough else self.replications))
            figures = {name: result.per_replication(name) for name in (self._index, "lole_h", "eens_mwh")}
            self.replications = self.replications if rough else result.replications
        values = figures[self._index]
        eens_mwh = float(np.mean(figures["eens_mwh"]))
        if self.metric == "neue_ppm":
            values = 1e6 * values / (demand_mwh or Model.of(scenario).demand.yearly_mwh or 1.0)
        return Reading(values, float(np.mean(figures["lole_h"])) / eens_mwh if eens_mwh > 0 else 0.0)

    def rough_part(self, values: Array) -> Array:
        """Those values of a full reading that a rough one would give."""
        assert self.replications is not None
        return values[: len(values) * self._few() // self.replications]

    def _few(self) -> int:
        few = _FEW_BATCHES * (self._study.estimator().batch_replications or 0) or _FEW_REPLICATIONS
        return 1 if self.is_exact else min(few, self._run.most_replications)

    def _as_run(self, scenario: Scenario, replications: int | None = None) -> Scenario:
        stopping = {"replications": replications, "cov": None} if replications else {}
        own = {key: getattr(self._run, key) for key in ("seed", "stop_on", "cov", "replications")} | stopping
        return scenario.replace(run=scenario.run.replace(**own))
