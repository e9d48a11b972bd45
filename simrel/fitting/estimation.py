"""The trend test, and the three kinds of fit."""

from collections.abc import Callable, Iterable, Sequence
from math import copysign, erfc, exp, lgamma, log, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simrel.core.arrays import Array
from simrel.fitting.likelihood import Optimum, maximise
from simrel.fitting.records import History

_LOG_SHAPE = log(0.1), log(40.0)


class Trend(NamedTuple):
    """Mann's statistic, which is negative when up times shorten, and its two-sided p-value."""

    statistic: float
    p_value: float


class Law(NamedTuple):
    """A fitted distribution: (estimate, low, high) for each key that it takes in a scenario. Times are hours."""

    type: str
    parameters: dict[str, tuple[float, float, float]]
    aic: float

    @property
    def keys(self) -> dict[str, Any]:
        return {"type": self.type} | {name: values[0] for name, values in self.parameters.items()}


def mann(up_times: Iterable[Sequence[float]]) -> Trend:
    """T counts pairs i < k with x_i < x_k, a tie as half. Several units add their T, means and variances."""
    excess = variance = 0.0
    for times in map(np.asarray, up_times):
        count = len(times)
        excess += sum(np.sign(times[i + 1 :] - times[i]).sum() for i in range(count)) / 2
        variance += count * (count - 1) * (2 * count + 5) / 72
    if not variance:
        return Trend(nan, nan)
    statistic = copysign(max(abs(excess) - 0.5, 0.0), excess) / sqrt(variance)
    return Trend(statistic, erfc(abs(statistic) / sqrt(2)))


def _law(name: str, optimum: Optimum, **scales: Callable[[float], float]) -> Law:
    rows = zip(scales.items(), optimum.values.tolist(), optimum.intervals, strict=True)
    parameters = {key: (scale(value), scale(low), scale(high)) for (key, scale), value, (low, high) in rows}
    return Law(name, parameters, 2 * len(scales) - 2 * optimum.log_likelihood)


def _around(value: float) -> tuple[float, float]:
    return log(value) - 12, log(value) + 12


def _weibull(log_scale: float, shape: float, failures: Array, exits: Array, entries: Array | float = 0.0) -> float:
    """Σ ln h(failure) − Σ (H(exit) − H(entry)): the same for lives, for repair times and for the process."""
    scale = exp(log_scale)
    exposure = np.sum((exits / scale) ** shape) - np.sum((entries / scale) ** shape)
    return float(len(failures) * log(shape / scale) + (shape - 1) * np.log(failures / scale).sum() - exposure)


def _weibull_by_mean(name: str, failures: Array, exits: Array) -> Law:
    def log_likelihood(x: Array) -> float:
        return _weibull(x[1] - lgamma(1 + exp(-x[0])), exp(x[0]), failures, exits)

    mean = exits.sum() / len(failures)
    return _law(name, maximise(log_likelihood, [(0.0, log(mean))], [_LOG_SHAPE, _around(mean)]), shape=exp, mean=exp)


def _exponential(count: int, total_h: float) -> Law:
    optimum = maximise(
        lambda x: -count * x[0] - total_h * exp(-x[0]), [(log(total_h / count),)], [_around(total_h / count)]
    )
    return _law("exponential", optimum, mean=exp)


def failure_times(histories: Iterable[History]) -> tuple[Array, Array]:
    """The operating age at each failure, and at the end of each unit's record."""
    pairs = [(np.cumsum(history.up_h), sum(history.up_h) + history.survived_h) for history in histories]
    return np.concatenate([np.zeros(0), *(ages for ages, _ in pairs)]), np.array([end for _, end in pairs if end])


def fit_failures(histories: Iterable[History]) -> list[Law]:
    """The power-law process and the constant rate, for units of one type, each from operating age 0."""
    failures, exits = failure_times(histories)
    return [_weibull_by_mean("power_law", failures, exits), _exponential(len(failures), exits.sum())]


def fit_repairs(hours: Array) -> list[Law]:
    """The candidates, the best by AIC first."""
    logs, mean, sd = np.log(hours), float(hours.mean()), float(hours.std())
    if sd < 1e-3 * mean:
        return [Law("fixed", {"mean": (mean, mean, mean)}, nan)]

    def lognormal(x: Array) -> float:
        variance = np.log1p(exp(2 * (x[1] - x[0])))
        return -float(
            ((logs - x[0] + variance / 2) ** 2).sum() / (2 * variance)
            + logs.sum()
            + len(logs) * log(2 * np.pi * variance) / 2
        )

    def gamma(x: Array) -> float:
        shape, rate = exp(2 * (x[0] - x[1])), exp(x[0] - 2 * x[1])
        return float(len(logs) * (shape * log(rate) - special.gammaln(shape) - rate * mean) + (shape - 1) * logs.sum())

    laws = [_exponential(len(hours), hours.sum()), _weibull_by_mean("weibull", hours, hours)]
    for name, log_likelihood in (("lognormal", lognormal), ("gamma", gamma)):
        laws.append(
            _law(name, maximise(log_likelihood, [(log(mean), log(sd))], [_around(mean), _around(sd)]), mean=exp, sd=exp)
        )
    return sorted(laws, key=lambda law: law.aic)


def fit_life(entries: Array, exits: Array, died: Array) -> Law:
    """The three-parameter Weibull. Its shape is kept at 1 or more, below which the likelihood has no maximum."""
    deaths = exits[died > 0]
    first = float(deaths.min())

    def log_likelihood(x: Array) -> float:
        threshold = x[2] * first
        return _weibull(
            x[0],
            exp(x[1]),
            deaths - threshold,
            np.maximum(exits - threshold, 0.0),
            np.maximum(entries - threshold, 0.0),
        )

    starts = [
        (log(exits.max() - share * first), log(shape), share) for share, shape in ((0.1, 6.0), (0.6, 3.0), (0.95, 1.5))
    ]
    optimum = maximise(log_likelihood, starts, [_around(first), (0.0, _LOG_SHAPE[1]), (0.0, 1 - 1e-6)])
    return _law("weibull", optimum, scale=exp, shape=exp, threshold=lambda share: share * first)
