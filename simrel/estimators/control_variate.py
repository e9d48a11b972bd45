"""Means and standard errors across replications, plain or with the control variate.

The control x has mean 0, so y − β·x has the mean of y for any β that does not depend on that
replication. Each fold therefore takes the β that is fitted on the other folds.
"""

from math import nan

import numpy as np

from simrel.core.arrays import Array
from simrel.results.estimate import Estimate, from_sums
from simrel.results.tally import ADJUSTED, FOLDS, SAMPLES, Tally

#: The control's error comes from the replications in which it is wrong, so it needs this many of them.
LEAST_DIFFERING = 30
#: And this many in all before a run may stop on it: what the control misses has a heavy tail.
LEAST_CONTROLLED = 600
_COLUMNS = [SAMPLES.index(name) for name in ADJUSTED]


class Estimator:
    """Estimates the main indices from a tally."""

    def __init__(self, tally: Tally, control_is_model: bool) -> None:
        self._tally = tally
        self._y = tally.samples[..., _COLUMNS]
        control = tally.samples[..., len(SAMPLES) :]
        self._x = (control[..., :3] - control[..., 3:])[..., [0, 1, 2, 1]]
        self._fold = np.arange(len(tally)) % FOLDS
        y, x = self._y.mean(axis=1), self._x.mean(axis=1)
        # Where the control is the model itself it is never wrong, and only has to vary.
        misses = y[:, 1] if control_is_model else y[:, 1] - control[..., 1].mean(axis=1)
        self._beta = np.zeros((FOLDS, len(ADJUSTED)))
        self.controlled = False
        differing, short = (np.abs(misses) > 1e-5).sum(), (control[..., 1] > 0).any(axis=1).sum()
        if differing >= LEAST_DIFFERING and short >= 10:
            self._sums = [self._by_fold(values) for values in (np.ones_like(x), x, x * x)]
            beta = self._fit(self._by_fold(y)[..., None], self._by_fold(x * y)[..., None])[..., 0]
            self.controlled = bool((y - beta[self._fold] * x)[:, 1].var() < 0.95 * y[:, 1].var())
            if self.controlled:
                self._beta = beta

    def _by_fold(self, values: Array) -> Array:
        return np.array([values[fold::FOLDS].sum(axis=0) for fold in range(FOLDS)])

    def _fit(self, y: Array, xy: Array) -> Array:
        """The least-squares slope for each fold, from the sums over all the others."""
        n, x, xx, y, xy = (sums.sum(axis=0) - sums for sums in (*(s[:, : y.shape[1], None] for s in self._sums), y, xy))
        spread = xx - x * x / n
        return np.divide(xy - x * y / n, spread, np.zeros_like(y), where=spread > 1e-9 * xx)

    @property
    def values(self) -> Array:
        """[replication, year, figure of `ADJUSTED`], less the control if it is in use."""
        return self._y - self._beta[self._fold][:, None] * self._x if self.controlled else self._y

    @property
    def samples(self) -> Array:
        """The same, among the other `SAMPLES`."""
        samples = self._tally.samples[..., : len(SAMPLES)].copy()
        samples[..., _COLUMNS] = self.values
        return samples

    @property
    def eens(self) -> Estimate:
        return Estimate.of(self.values[..., 1].mean(axis=1))

    def buses(self) -> tuple[Array, Array]:
        """[index, bus]. Slopes are linear in y, so the buses' EENS still adds up to the system's."""
        y, yy, xy = self._tally.buses[:, :, :3]
        if self.controlled:
            beta, (_, x, xx) = self._fit(y, xy), (sums[:, :3, None] for sums in self._sums)
            y, yy = y - beta * x, yy - 2 * beta * xy + beta * beta * xx
        return from_sums(np.sum([y, yy], axis=1), len(self._tally))

    def bus_duration(self) -> Array:
        """LOLD and its error at each bus, from the plain LOLE and LOLF."""
        (lole, _, lolf, _), errors = from_sums(self._tally.buses[:2].sum(axis=1), len(self._tally))
        of_lole, _, of_lolf, of_sum = errors**2
        lolf = np.where(lolf > 0, lolf, nan)
        lold = lole / lolf
        variance = of_lole - lold * (of_sum - of_lole - of_lolf) + lold**2 * of_lolf
        return np.array([lold, np.sqrt(np.maximum(variance, 0.0)) / lolf])
