"""A bank's expected loss from a funding shortfall (IMF 2011, Annex 2.2, steps 1 and 2).

The loss is a put on available stable funding, struck at required stable funding, both at market prices.
"""

import math
from dataclasses import dataclass

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array
from liqmon.measures.options import d_plus, put

_JUMP_SIGMAS = 3.0
_DAYS = 252


@dataclass(frozen=True)
class Dynamics:
    """How available over required funding moves. Volatilities are annual, and jumps are in its logarithm."""

    asset_vol: float
    funding_vol: float
    correlation: float = 0.0
    jumps_a_year: float = 0.0
    jump_mean: float = 0.0
    jump_sd: float = 0.0
    skewness: float = 0.0
    excess_kurtosis: float = 0.0
    """These two are of daily moves."""


def market_funding(
    available: float, required: float, book_assets: float, assets: float, book_debt: float, debt: float
) -> tuple[float, float]:
    """Both at market prices. The annex prints the first ratio the other way up; this way a crash worsens both."""
    return available * debt / book_debt, required * book_assets / assets


def estimate_dynamics(equity: Array, funding: Array, asset_vol: float) -> Dynamics:
    """From daily equity returns and log changes in the value of funding. A move in funding of over 3 sigmas is a jump."""
    return Dynamics(asset_vol, *_moments(equity, funding, asset_vol))


@compiled()
def _moments(equity: Array, funding: Array, asset_vol: float) -> tuple[float, float, float, float, float, float, float]:
    days = len(funding)
    mean, equity_mean = funding.sum() / days, equity.sum() / days
    limit = _JUMP_SIGMAS * math.sqrt(((funding - mean) ** 2).sum() / days)
    jumps = jump_sum = jump_squares = ff = ee = ef = 0.0
    for t in range(days):
        f, e = funding[t] - mean, equity[t] - equity_mean
        if abs(f) > limit:
            jumps, jump_sum, jump_squares = jumps + 1, jump_sum + f, jump_squares + f * f
        else:
            ff, ee, ef = ff + f * f, ee + e * e, ef + e * f
    calm = days - jumps
    second = third = fourth = 0.0
    to_assets = asset_vol / math.sqrt(_DAYS * ee / calm) if ee > 0 else 0.0
    for t in range(days):
        if abs(funding[t] - mean) <= limit:
            move = funding[t] - mean - to_assets * (equity[t] - equity_mean)
            second, third, fourth = second + move**2 / calm, third + move**3 / calm, fourth + move**4 / calm
    jump_mean = jump_sum / max(jumps, 1.0)
    return (
        math.sqrt(_DAYS * ff / calm),
        ef / math.sqrt(ee * ff) if ee * ff > 0 else 0.0,
        _DAYS * jumps / days,
        jump_mean,
        math.sqrt(max(jump_squares / max(jumps, 1.0) - jump_mean**2, 0.0)),
        third / second**1.5 if second > 1e-60 else 0.0,
        fourth / second**2 - 3 if second > 1e-60 else 0.0,
    )


def expected_loss(available: float, required: float, dynamics: Dynamics, years: float) -> float:
    """Margrabe's (1978) put, with Merton's (1976) jumps and the Gram-Charlier terms of Backus, Foresi and Wu (2004)."""
    d = dynamics
    variance = max(d.asset_vol**2 + d.funding_vol**2 - 2 * d.correlation * d.asset_vol * d.funding_vol, 1e-18) * years
    days = _DAYS * years
    jumps = (d.jumps_a_year * years, d.jump_mean, d.jump_sd)
    return _loss(available, required, variance, *jumps, d.skewness / math.sqrt(days), d.excess_kurtosis / days)


@compiled()
def _loss(
    spot: float, strike: float, variance: float, jumps: float, mean: float, sd: float, skew: float, kurtosis: float
) -> float:
    growth = mean + sd * sd / 2
    total, chance = 0.0, math.exp(-jumps)
    for count in range(int(jumps + 10 * math.sqrt(jumps)) + 10 if jumps > 0 else 1):
        forward = spot * math.exp(count * growth - jumps * math.expm1(growth))
        s = math.sqrt(variance + count * sd * sd)
        d = d_plus(forward, strike, s)
        density = math.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        correction = (
            forward * density * s * (skew / 6 * (2 * s - d) - kurtosis / 24 * (1 - d * d + 3 * d * s - 3 * s * s))
        )
        total += chance * (put(forward, strike, s) + correction)
        chance *= jumps / (count + 1)
    return max(total, 0.0)


def rate_factor(changes: Array) -> float:
    """The last row's move in the common factor of daily rate changes, as a move of the typical rate. NaN is no change."""
    moves = np.nan_to_num(changes)
    weights = np.abs(np.linalg.eigh(moves.T @ moves)[1][:, -1])
    return float(moves[-1] @ weights / weights.sum())


def capital_surcharge(own: Array, systemic: Array, kappa: float) -> float:
    """From quarterly means, latest last, of a bank's own expected shortfall and of its part of the system's."""
    return float(max(own[-1], kappa * own.mean(), systemic[-1], kappa * systemic.mean()))


def insurance_premium(systemic: Array, required: Array, short_term: Array, rate: float, years: float) -> float | None:
    """A year's fair premium on uncovered short-term liabilities, from quarterly means; None if a loss is certain."""
    chance = systemic.sum() / (required.sum() * math.exp(-rate * years)) if required.sum() > 0 else 0.0
    return float(-math.log1p(-chance) / years * short_term.mean()) if chance < 1 else None
