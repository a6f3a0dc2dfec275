"""The liquidity discount on a bank's assets (Chen and He 2014, equations 1, 3*, 6 and 9 to 14).

A is the liquid value of the assets and A* what they would fetch in a squeeze: A less a put. Its strike K measures the
squeeze, and is itself random. The liquidity gap is A* / A: 1 means no discount. The paper's figures and its printed
equation value that put differently, and both are here.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array
from liqmon.measures.options import call, d_plus, normal, put, spot_for_call

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)


@dataclass(frozen=True)
class Discount:
    strike: float
    illiquid_assets: float
    liquidity_gap: float
    illiquid_vol: float | None
    pd_liquidity: float
    """The chance that in a year the assets, sold in a squeeze, would not cover the short debt."""
    illiquid_equity: float
    shortfall_liquid: float
    shortfall_illiquid: float
    """The mean loss in the worst years, as a share of today's liquid value."""
    own_share: float
    """The share of the illiquid value's variance that comes from the assets, and not from the squeeze."""


def strike_for(assets: float, spread: float, slope: float, pivot: float) -> float:
    """K = A (1 - slope (pivot - spread)): the wider the bank's credit spread, the harder the squeeze."""
    return assets * max(1 - slope * (pivot - spread), 0.0)


class Sale(NamedTuple):
    """The assets sold in a squeeze."""

    strike: float
    value: float
    vol: float | None
    put_by_asset: float
    put_by_strike: float


def published_sale(assets: float, vol: float, strike: float, equity_vol: float) -> Sale:
    """A* = A - put(A, K) at the equity's volatility, which is how the paper's figures come out. It stops at 0."""
    value = max(assets - put(assets, strike, equity_vol), 0.0)
    d = d_plus(assets, strike, equity_vol)
    sale_vol = vol * assets * (1 + normal(-d)) / value if value > 0 else None
    return Sale(strike, value, sale_vol, -normal(-d), normal(equity_vol - d))


def implicit_sale(assets: float, vol: float, strike: float, strike_vol: float) -> Sale:
    """A = A* + put(A*, K), as equation 1 is printed. Where K reaches A the assets cannot be sold, and A* is 0."""
    sd = math.hypot(vol, strike_vol)
    value = spot_for_call(assets - strike, strike, sd)  # by put-call parity
    d = d_plus(value, strike, sd)
    return Sale(strike, value, vol / normal(d) if value > 0 else None, -normal(-d), normal(sd - d))


def discount(
    assets: float, vol: float, sale: Sale, strike_vol: float, short: float, long: float, rate: float, tail: float
) -> Discount:
    """`short` and `long` are the debts' faces."""
    by_assets, by_squeeze = exposures(vol, assets, sale.put_by_asset, sale.put_by_strike, strike_vol, sale.strike)
    return Discount(
        strike=sale.strike,
        illiquid_assets=sale.value,
        liquidity_gap=sale.value / assets,
        illiquid_vol=sale.vol,
        pd_liquidity=normal(vol - d_plus(sale.value, short, vol)) if short > 0 else 0.0,
        illiquid_equity=math.exp(-rate) * _equity_in_a_year(sale.value, vol, short, long * math.exp(-rate)),
        shortfall_liquid=1 - _tail_mean(vol, tail),
        shortfall_illiquid=1 - sale.value / assets * _tail_mean(sale.vol or vol, tail),
        own_share=by_assets**2 / (by_assets**2 + by_squeeze**2),
    )


def exposures(
    vol: float, assets: float, put_by_asset: float, put_by_strike: float, strike_vol: float, strike: float
) -> tuple[float, float]:
    """The standard deviations that the assets and the squeeze each give the illiquid value, as in equation 9."""
    return vol * assets * (1 - put_by_asset), put_by_strike * strike_vol * strike


def mean_correlations(returns: Array, own_share: Array) -> tuple[float, float]:
    """The mean correlation over all pairs of columns, liquid and illiquid. The squeeze is common to all banks, so

        illiquid(i, j) = liquid(i, j) sqrt(own_i own_j) + sqrt((1 - own_i) (1 - own_j))

    Summing the columns first makes the cost linear in the number of banks.
    """
    centred = returns - returns.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    pairs = len(own_share) * (len(own_share) - 1)
    liquid = np.square(unit.sum(axis=1)).sum()
    illiquid = np.square((unit * np.sqrt(own_share)).sum(axis=1)).sum() + np.sqrt(1 - own_share).sum() ** 2
    return float(liquid - len(own_share)) / pairs, float(illiquid - len(own_share)) / pairs


def _tail_mean(vol: float, tail: float) -> float:
    """The mean of the lowest outcomes of a lognormal variable whose own mean is 1."""
    return normal(NormalDist().inv_cdf(tail) - vol) / tail


@compiled()
def _equity_in_a_year(illiquid: float, vol: float, short: float, long: float) -> float:
    """The mean of a call on what is left after the short debt, by quadrature over the outcomes that leave anything."""
    low, high = max(vol - d_plus(illiquid, short, vol), -8.0), vol + 8.0
    total = 0.0
    for i in range(len(_NODES) if low < high else 0):
        z = low + (high - low) * (_NODES[i] + 1) / 2
        left = illiquid * math.exp(vol * z - vol * vol / 2) - short
        total += _WEIGHTS[i] * math.exp(-z * z / 2) * (call(left, long, vol) if left > 0 else 0.0)
    return total * max(high - low, 0.0) / (2 * math.sqrt(2 * math.pi))
