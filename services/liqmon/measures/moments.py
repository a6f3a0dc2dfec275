"""Means, standard deviations and pairwise-complete correlations over a rolling window with gaps."""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers

_COUNTS, _VALUES, _SQUARES, _PRODUCTS = range(4)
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

    def keep_columns(self, columns: Integers) -> None:
        self._rows = np.ascontiguousarray(self._rows[:, columns])
        self._rebuild()

    def push(self, row: Array) -> None:
        slot = self._pushed % len(self._rows)
        self._sums += self._pair_sums(np.array([row, self._rows[slot]]), _ADD_AND_REMOVE)
        _replace_row(self._rows, slot, row, self._centre, self._extreme)
        self._pushed += 1
        if _has_cancelled(self._sums, self._peak) or slot == 0:
            self._rebuild()

    def statistics(self, columns: Integers) -> tuple[Array, Array, Array]:
        """Mean, sample standard deviation and correlation matrix (0 where undefined) of columns with 2 or more values."""
        return _statistics(self._sums, self._centre, columns)

    def _pair_sums(self, rows: Array, weights: Array | float) -> Array:
        gaps = np.isnan(rows)
        x = np.where(gaps, 0.0, rows - self._centre)
        present = np.where(gaps, 0.0, 1.0)
        weighted = weights * present
        return np.array([present.T @ weighted, x.T @ weighted, (x * x).T @ weighted, x.T @ (weights * x)])

    def _rebuild(self) -> None:
        # Centring on the median makes a constant column's sums exactly zero.
        columns = (column[~np.isnan(column)] for column in self._rows.T)
        self._centre = np.array([np.median(column) if len(column) else 0.0 for column in columns])
        self._sums = self._pair_sums(self._rows, 1.0)
        self._peak: Array = np.diagonal(self._sums[_SQUARES]).copy()
        self._extreme: Array = np.fmax.reduce(np.abs(self._rows - self._centre), axis=0, initial=0)


@compiled()
def _replace_row(rows: Array, slot: int, row: Array, centre: Array, extreme: Array) -> None:
    """Put `row` in its slot, and keep `extreme` at each column's greatest distance from its centre."""
    for i in range(len(row)):
        extreme_leaves = abs(rows[slot, i] - centre[i]) >= extreme[i] > 0
        rows[slot, i] = row[i]
        first, end = slot, slot + 1
        if extreme_leaves:
            first, end, extreme[i] = 0, len(rows), 0.0
        for t in range(first, end):
            if abs(rows[t, i] - centre[i]) > extreme[i]:
                extreme[i] = abs(rows[t, i] - centre[i])


@compiled()
def _has_cancelled(sums: Array, peak: Array) -> bool:
    """Raise each column's `peak` to its sum of squares, and say whether any variation has become too small beside it."""
    cancelled = False
    for i in range(len(peak)):
        n, x, xx = sums[_COUNTS, i, i], sums[_VALUES, i, i], sums[_SQUARES, i, i]
        peak[i] = max(peak[i], xx)
        if xx - x * x / max(n, 1.0) < _CANCELLATION * peak[i]:
            cancelled = True
    return cancelled


@compiled()
def _mean_and_variation(sums: Array, i: int, j: int) -> tuple[float, float]:
    """The mean of column i and its sum of squared deviations, over the rows that also have column j."""
    n, x, xx = sums[_COUNTS, i, j], sums[_VALUES, i, j], sums[_SQUARES, i, j]
    mean = x / max(n, 1.0)
    variation = xx - x * mean
    return mean, 0.0 if n < 2 or variation <= _CONSTANT * sums[_SQUARES, i, i] else variation


@compiled()
def _statistics(sums: Array, centre: Array, columns: Integers) -> tuple[Array, Array, Array]:
    count = len(columns)
    mean, sd, correlation = np.empty(count), np.empty(count), np.empty((count, count))
    for a in range(count):
        i = columns[a]
        offset, variation = _mean_and_variation(sums, i, i)
        mean[a], sd[a] = centre[i] + offset, math.sqrt(variation / (sums[_COUNTS, i, i] - 1))
        for b in range(count):
            j = columns[b]
            _, variation_i = _mean_and_variation(sums, i, j)
            mean_j, variation_j = _mean_and_variation(sums, j, i)
            scale = math.sqrt(variation_i * variation_j)
            correlation[a, b] = (sums[_PRODUCTS, i, j] - sums[_VALUES, i, j] * mean_j) / scale if scale > 0 else 0.0
    return mean, sd, correlation
