"""What a bank loses when the market crashes. Returns are simple and decimal, with a row a bank and a column a day."""

import math

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array
from liqmon.measures.vectors import dot, total


def marginal_expected_shortfall(own: Array, market: Array, tail: float) -> Array:
    """MES: the mean simple loss on the market's worst days (Acharya, Pedersen, Philippon and Richardson 2017)."""
    count = math.ceil(round(tail * own.shape[1], 9))
    return _mean_losses(np.ascontiguousarray(own), np.ascontiguousarray(market), count)


@compiled()
def _mean_losses(own: Array, market: Array, count: int) -> Array:
    """Each bank's mean loss on the market's `count` worst days. Of days that tie, the earlier counts."""
    losses, worst = np.empty(len(own)), np.empty(count + 1, np.intp)
    for bank in range(len(own)):
        returns = market[bank]
        for day in range(len(returns)):  # An insertion sort, in which the last place of `worst` is for what drops out.
            place = min(day, count)
            while place > 0 and returns[day] < returns[worst[place - 1]]:
                worst[place] = worst[place - 1]
                place -= 1
            worst[place] = day
        gain = 0.0
        for place in range(count):
            gain += own[bank, worst[place]]
        losses[bank] = -gain / count
    return losses


@compiled()
def market_beta(own: Array, market: Array) -> Array:
    """The least-squares slope; NaN where the market has not moved."""
    betas, centred = np.empty(len(own)), np.empty(own.shape[1])
    for bank in range(len(own)):
        mean = total(market[bank]) / len(centred)
        for day in range(len(centred)):
            centred[day] = market[bank, day] - mean
        variation = dot(centred, centred)
        betas[bank] = dot(centred, own[bank]) / variation if variation > 1e-16 else math.nan
    return betas


def crash_loss(beta: Array, market_fall: float) -> Array:
    """The share of its market value that a bank loses when the market falls so far: 1 - (1 - fall)^beta."""
    return np.asarray(-np.expm1(np.minimum(beta * math.log1p(-market_fall), 50)))


def srisk(liabilities: Array, market_value: Array, loss: Array, capital_ratio: float) -> Array:
    """The capital lacking after that loss: k liabilities - (1 - k) (1 - loss) value (Brownlees and Engle 2017)."""
    return capital_ratio * liabilities - (1 - capital_ratio) * (1 - loss) * market_value
