"""The one-factor structure of repo haircuts (Bai, Krishnamurthy and Weymuller 2018, equation 20)."""

import numpy as np

from liqmon.measures.items import Array

_MIN_ROWS = 12
_TELLING_MOVE = 0.01
"""At this standard deviation of the component, estimate and prior count equally."""


def factor_structure(history: Array, prior_loadings: Array, usual_factor: float) -> tuple[Array, Array, float]:
    """Each class's mean haircut and loading, and the factor of the last row. None is below 0.

    `history` has a row a date and a column a class, with NaN for a gap; its last row is complete. The loadings are the
    first principal component of the covariances, scaled to the length of `prior_loadings` and shrunk towards them
    while haircuts have moved little. The factor is `usual_factor` when every haircut is at its mean.
    """
    mean = np.nanmean(history, axis=0)
    deviations = np.nan_to_num(history - mean)
    loadings = prior_loadings
    if len(history) >= _MIN_ROWS and np.abs(deviations).max() > 1e-9:
        variances, components = np.linalg.eigh(deviations.T @ deviations / len(history))
        first = components[:, -1]
        sign = 1 if first.sum() >= 0 else -1
        component = np.maximum(first * sign, 0)
        trust = variances[-1] / (variances[-1] + _TELLING_MOVE**2)
        estimated = component * np.linalg.norm(prior_loadings) / np.linalg.norm(component)
        loadings = trust * estimated + (1 - trust) * prior_loadings
    length = float(loadings @ loadings)
    move = float(loadings @ deviations[-1]) / length if length else 0.0
    return mean, loadings, max(usual_factor + move, 0.0)


def factor_from_vix(vix: float) -> float:
    """A proxy: VIX from 10 to 80 is mapped on to the paper's range of the factor."""
    return float(np.interp(vix, (10, 80), (0.030, 0.141)))


class Dispersion:
    """The sample standard deviation of all values so far, by Welford's method."""

    def __init__(self, min_count: int) -> None:
        self._min_count = min_count
        self._count = 0
        self._mean = 0.0
        self._squares = 0.0

    def add(self, value: float) -> None:
        self._count += 1
        step = value - self._mean
        self._mean += step / self._count
        self._squares += step * (value - self._mean)

    @property
    def sd(self) -> float | None:
        return (self._squares / (self._count - 1)) ** 0.5 if self._count >= self._min_count else None
