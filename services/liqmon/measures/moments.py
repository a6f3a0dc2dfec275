"""Means, standard deviations and pairwise-complete correlations over a rolling window with gaps."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_COUNTS, _SQUARES = 0, 2
"""Positions among the four matrices of sums."""
_ADD_AND_REMOVE = np.array([[1.0], [-1.0]])
_CANCELLATION = 1e-4
"""The sums are rebuilt once a column's variation falls to this share of the largest sum of squares they have held."""
_CONSTANT = 1e-11
"""Variation under this share of the sum of squares is rounding error: the column is constant on those rows."""


class RollingMoments:
    """Running sums over the last `window` rows, in which NaN is a gap.

    For each pair of columns (i, j), over the rows that have both, it keeps the count and the sums of x_i, x_i^2 and
    x_i x_j. Adding and removing a row leaves rounding error behind, so the sums are rebuilt from the rows once a window
    and whenever a large value leaves them.
    """

    def __init__(self, window: int) -> None:
        self._rows = np.empty((window, 0))
        self._pushed = 0
        self._rebuild()

    @property
    def counts(self) -> Array:
        return np.diagonal(self._sums[_COUNTS])

    @property
    def extremes(self) -> Array:
        """How far each column's furthest value in the window lies from a recent median."""
        return self._extreme

    def add_columns(self, count: int) -> None:
        self._rows = np.hstack([self._rows, np.full((len(self._rows), count), np.nan)])
        self._rebuild()

    def keep_columns(self, columns: NDArray[np.intp]) -> None:
        self._rows = np.ascontiguousarray(self._rows[:, columns])
        self._rebuild()

    def push(self, row: Array) -> None:
        slot = self._pushed % len(self._rows)
        self._sums += self._pair_sums(np.array([row, self._rows[slot]]), _ADD_AND_REMOVE)
        leaving = np.abs(self._rows[slot] - self._centre) >= self._extreme
        self._rows[slot] = row
        self._extreme: Array = np.fmax(self._extreme, np.abs(row - self._centre))
        for column in np.flatnonzero(leaving & (self._extreme > 0)):
            self._extreme[column] = np.fmax.reduce(np.abs(self._rows[:, column] - self._centre[column]), initial=0)
        self._pushed += 1
        n, x, xx, _ = np.diagonal(self._sums, axis1=1, axis2=2)
        self._peak: Array = np.maximum(self._peak, xx)
        variation = xx - x * x / np.maximum(n, 1)
        if slot == 0 or (variation < _CANCELLATION * self._peak).any():
            self._rebuild()

    def statistics(self, columns: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        """Mean, sample standard deviation and correlation matrix (0 where undefined) of columns with 2 or more values."""
        n, x, xx, xy = self._sums if len(columns) == len(self._centre) else self._sums[:, columns][:, :, columns]
        means = x / np.maximum(n, 1)
        variation = xx - x * means
        variation[(variation <= _CONSTANT * np.diagonal(xx)[:, None]) | (n < 2)] = 0
        scale = np.sqrt(variation * variation.T)
        correlation = np.divide(xy - x * means.T, scale, out=np.zeros_like(scale), where=scale > 0)
        sd = np.sqrt(np.diagonal(variation) / (np.diagonal(n) - 1))
        return self._centre[columns] + np.diagonal(means), sd, correlation

    def _pair_sums(self, rows: Array, weights: Array | float) -> Array:
        gaps = np.isnan(rows)
        x = np.where(gaps, 0.0, rows - self._centre)
        present = 1.0 - gaps
        weighted = weights * present
        return np.array([present.T @ weighted, x.T @ weighted, (x * x).T @ weighted, x.T @ (weights * x)])

    def _rebuild(self) -> None:
        # Centring on the median makes a constant column's sums exactly zero.
        columns = (column[~np.isnan(column)] for column in self._rows.T)
        self._centre = np.array([np.median(column) if len(column) else 0.0 for column in columns])
        self._sums = self._pair_sums(self._rows, 1.0)
        self._peak = np.diagonal(self._sums[_SQUARES]).copy()
        self._extreme = np.fmax.reduce(np.abs(self._rows - self._centre), axis=0, initial=0)
