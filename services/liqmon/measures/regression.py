"""Least squares: the return equation (IMF 2011, equation 1), and the index net of bank credit risk."""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array


@compiled()
def index_beta(rows: Array, limit: float) -> tuple[float, float]:
    """bL in r = b0 + bM market + bL L, and its White (1980) standard error; NaN if it is not determined.

    The columns are r, market and L. Only rows whose last column is at most `limit` count.
    """
    n = r = m = x = 0.0
    for t in range(len(rows)):
        if rows[t, -1] <= limit:
            n += 1
            r += rows[t, 0]
            m += rows[t, 1]
            x += rows[t, 2]
    r, m, x = r / n, m / n, x / n
    mm = mx = xx = mr = xr = 0.0
    for t in range(len(rows)):
        if rows[t, -1] <= limit:
            dr, dm, dx = rows[t, 0] - r, rows[t, 1] - m, rows[t, 2] - x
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
    for t in range(len(rows)):
        if rows[t, -1] <= limit:
            dr, dm, dx = rows[t, 0] - r, rows[t, 1] - m, rows[t, 2] - x
            residual = dr - beta_m * dm - beta_l * dx
            variance += (residual * (mm * dx - mx * dm) / determinant) ** 2
    return beta_l, math.sqrt(variance)


def worst_share_limit(values: Array, share: float) -> float:
    """The highest value among the lowest `share` of them."""
    last = max(math.ceil(share * len(values)), 1) - 1
    return float(np.partition(values, last)[last])


def last_residual(rows: Array) -> tuple[float, float] | None:
    """The last row's residual, and the slope, of the first column on the second; None if that does not vary."""
    y, x = (rows - rows.mean(axis=0)).T
    variation = float((x * x).sum())
    if variation <= 1e-12 * len(rows):
        return None
    slope = float((x * y).sum()) / variation
    return float(y[-1] - slope * x[-1]), slope
