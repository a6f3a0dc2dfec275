"""What a bank loses when the market crashes. Returns are simple and decimal, with a row a bank and a column a day."""

import math

import numpy as np

from liqmon.measures.items import Array


def marginal_expected_shortfall(own: Array, market: Array, tail: float) -> Array:
    """MES: the mean simple loss on the market's worst days (Acharya, Pedersen, Philippon and Richardson 2017)."""
    count = math.ceil(round(tail * own.shape[1], 9))
    worst_days = np.argpartition(market, count - 1, axis=1)[:, :count]
    return np.asarray(-np.take_along_axis(own, worst_days, axis=1).mean(axis=1))


def market_beta(own: Array, market: Array) -> Array:
    """The least-squares slope; NaN where the market has not moved."""
    centred = market - market.mean(axis=1, keepdims=True)
    variation = (centred * centred).sum(axis=1)
    return np.asarray((centred * own).sum(axis=1) / np.where(variation > 1e-16, variation, np.nan))


def crash_loss(beta: Array, market_fall: float) -> Array:
    """The share of its market value that a bank loses when the market falls so far: 1 - (1 - fall)^beta."""
    return np.asarray(-np.expm1(np.minimum(beta * math.log1p(-market_fall), 50)))


def srisk(liabilities: Array, market_value: Array, loss: Array, capital_ratio: float) -> Array:
    """The capital lacking after that loss: k liabilities - (1 - k) (1 - loss) value (Brownlees and Engle 2017)."""
    return capital_ratio * liabilities - (1 - capital_ratio) * (1 - loss) * market_value
