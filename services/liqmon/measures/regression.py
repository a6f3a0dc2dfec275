"""Least squares: the return equation (IMF 2011, equation 1), and the index net of bank credit risk."""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers


@compiled(fastmath={"reassoc"})
def index_beta(window: Array, days: int, limit: float) -> tuple[float, float]:
    """bL in r = b0 + bM market + bL L, and its White (1980) standard error; NaN if it is not determined.

    The window's first rows are r, market and L. Of its last `days`, only those count whose last row is at most `limit`.
    """
    first = window.shape[1] - days
    own, market, index, mark = window[0][first:], window[1][first:], window[2][first:], window[-1][first:]
    n = r = m = x = 0.0
    for t in range(days):
        counts = 1.0 if mark[t] <= limit else 0.0
        n += counts
        r += counts * own[t]
        m += counts * market[t]
        x += counts * index[t]
    r, m, x = r / n, m / n, x / n
    mm = mx = xx = mr = xr = 0.0
    for t in range(days):
        counts = 1.0 if mark[t] <= limit else 0.0
        dr, dm, dx = own[t] - r, counts * (market[t] - m), counts * (index[t] - x)
        mm += dm * dm
        mx += dm * dx
        xx += dx * dx
        mr += dm * dr
        xr += dx * dr
    determinant = mm * xx - mx * mx
    if n < 10 or not determinant > 1e-12 * mm * xx:
        return math.nan, math.nan
    beta_m = (xx * mr - mx * xr) / determinant
    beta_l = (mm * xr - mx * mr) / determinant
    variance = 0.0
    for t in range(days):
        counts = 1.0 if mark[t] <= limit else 0.0
        dr, dm, dx = own[t] - r, market[t] - m, index[t] - x
        variance += counts * ((dr - beta_m * dm - beta_l * dx) * (mm * dx - mx * dm)) ** 2
    return beta_l, math.sqrt(variance) / determinant


@compiled()
def index_betas(windows: Array, days: Integers, banks: Integers, limits: Array) -> tuple[Array, Array]:
    """`index_beta` for the windows numbered `banks`, each with its own limit."""
    betas, errors = np.empty(len(banks)), np.empty(len(banks))
    for n in range(len(banks)):
        betas[n], errors[n] = index_beta(windows[banks[n]], days[banks[n]], limits[n])
    return betas, errors


def worst_share_limits(values: Array, days: Integers, share: float) -> Array:
    """For each row, the highest value among the lowest `share` of its last `days` values."""
    length = values.shape[1]
    ranks = np.maximum(np.ceil(share * days).astype(np.intp), 1) - 1
    highest_rank = ranks.max(initial=0)
    used = np.where(np.arange(length) >= length - days[:, None], values, np.inf)
    used.partition(highest_rank, axis=1)
    lowest: Array = np.sort(used[:, : highest_rank + 1], axis=1)
    return np.asarray(lowest[np.arange(len(used)), ranks])


def last_residual(rows: Array) -> tuple[float, float] | None:
    """The last row's residual, and the slope, of the first column on the second; None if that does not vary."""
    y, x = (rows - rows.mean(axis=0)).T
    variation = float((x * x).sum())
    if variation <= 1e-12 * len(rows):
        return None
    slope = float((x * y).sum()) / variation
    return float(y[-1] - slope * x[-1]), slope
