"""The capital that each simulated bank should add (IMF 2011, Table 2.10)."""

from typing import Any

import numpy as np

from liqmon.config.simulation import System
from liqmon.engine.what_if.simulation import RUN_PROBABILITY, Year, economies, first_year
from liqmon.measures.items import Array

_CONFIDENCE = 0.99
_TOLERANCE = 1e-6
_MAX_STEPS = 100
_RESAMPLES = 30


def capital_surcharges(system: System, regime: str, paths: int, seed: int) -> tuple[Array, Array]:
    """The capital ratio to add now, to be 99% sure of a chance under 10% of failing in the second year, and its error.

    Added capital changes a bank's own ratios and spares its creditors, so all banks' are solved for together. A bank
    with capital to spare keeps it, and its figure is negative.
    """
    economy, least = economies(system, regime, paths, seed), system.assumptions.min_capital
    added = np.zeros(len(system.banks))
    stride, last_step = np.ones_like(added), np.zeros_like(added)
    for _ in range(_MAX_STEPS):
        year = first_year(system, economy, added)
        lacking = _lacking(year, least, slice(None))
        surcharges = added + lacking
        step = np.maximum(surcharges, 0) - added
        if np.abs(step).max() < _TOLERANCE:
            break
        stride[step * last_step < 0] *= 0.8  # a debtor's failure is a jump, across which whole steps can go to and fro
        added, last_step = added + stride * step, step
    rng = np.random.default_rng([seed, 1])
    resampled = [_lacking(year, least, rng.integers(paths, size=paths)) for _ in range(_RESAMPLES)]
    return surcharges, np.std(resampled, axis=0, ddof=1)


def _lacking(year: Year, min_capital: float, paths: Any) -> Array:
    needed = min_capital - np.quantile(year.capital_change[paths], RUN_PROBABILITY, axis=0)
    return np.asarray(needed - np.quantile(year.books.capital_ratio[paths], 1 - _CONFIDENCE, axis=0))
