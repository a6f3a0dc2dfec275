"""Least squares: the return equation (IMF 2011, equation 1), and the index net of bank credit risk."""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers
from liqmon.measures.vectors import count_within, total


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
def worst_share_limit(values: Array, share: float, guess: float) -> float:
    """The highest value among the lowest `share` of them.

    The search steps from `guess` through neighbouring values. Any guess gives the same result, and yesterday's is fast.
    """
    rank = max(math.ceil(share * len(values)), 1)
    limit = guess if math.isfinite(guess) else values[0]
    while True:
        at_most = count_within(values, -math.inf, limit)
        under = at_most - count_within(values, limit, limit)
        if under < rank <= at_most:
            return limit
        direction = 1.0 if at_most < rank else -1.0
        nearest = math.inf
        for t in range(len(values)):
            if direction * limit < direction * values[t] < nearest:
                nearest = direction * values[t]
        if nearest == math.inf:
            return math.nan
        limit = direction * nearest


@compiled()
def index_betas(windows: Array, days: Integers, banks: Integers, share: float, limits: Array) -> Array:
    """A row for each window numbered in `banks`: `index_beta` on all days, the same on the worst days, and the mean of L.

    The worst days are the `share` on which the window's last row is lowest. `limits` has a guess at each one's
    `worst_share_limit`, and gets the true one.
    """
    found = np.empty((len(banks), 5))
    for n in range(len(banks)):
        window, count = windows[banks[n]], days[banks[n]]
        first = window.shape[1] - count
        limits[n] = worst_share_limit(window[-1][first:], share, limits[n])
        found[n, 0], found[n, 1] = index_beta(window, count, math.inf)
        found[n, 2], found[n, 3] = index_beta(window, count, limits[n])
        found[n, 4] = total(window[2][first:]) / count
    return found


def last_residual(rows: Array) -> tuple[float, float] | None:
    """The last row's residual, and the slope, of the first column on the second; None if that does not vary."""
    y, x = (rows - rows.mean(axis=0)).T
    variation = float((x * x).sum())
    if variation <= 1e-12 * len(rows):
        return None
    slope = float((x * y).sum()) / variation
    return float(y[-1] - slope * x[-1]), slope
