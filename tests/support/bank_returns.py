"""Seeded returns drawn from the bank volatility model."""

import numpy as np

TRUTH = np.array([0.02, 1.2, 0.05, 0.1, -0.5, 0.25])  # b0, bM, bL, w0, wL, g


def simulate(seed, n=1260, g=TRUTH[5], tails=None):
    """Rows of return, market return and L. `tails` gives the shocks a t distribution with that many degrees."""
    rng = np.random.default_rng(seed)
    market = rng.normal(0, 1.1, n)
    index = -0.5 + 2 * np.sin(np.arange(n) / 60) + rng.normal(0, 0.3, n)
    shocks = rng.normal(size=n) if tails is None else rng.standard_t(tails, n) * np.sqrt(1 - 2 / tails)
    residuals, lag = [], 0.0
    for base, shock in zip(np.exp(TRUTH[3] + TRUTH[4] * index).tolist(), shocks.tolist(), strict=True):
        lag = shock * (base + g * lag**2) ** 0.5
        residuals.append(lag)
    return np.column_stack([TRUTH[0] + TRUTH[1] * market + TRUTH[2] * index + residuals, market, index])
