"""A bank's expected loss from a funding shortfall (IMF 2011, Annex 2.2, steps 1 and 2).

The loss is a put on available stable funding, struck at required stable funding, both at market prices.
"""

import math
from typing import NamedTuple

import numpy as np

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers
from liqmon.measures.options import d_plus, put

_JUMP_SIGMAS = 3.0
_DAYS = 252


class Dynamics(NamedTuple):
    """How available over required funding moves. Volatilities are annual, and jumps are in its logarithm.

    Required funding moves as 1 / assets, so the logarithm moves with funding plus assets. `correlation` is of those two.
    """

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
    available: Array, required: Array, book_assets: Array, assets: Array, book_debt: Array, debt: Array
) -> tuple[Array, Array]:
    """Both at market prices. The annex prints the first ratio the other way up; this way a crash worsens both."""
    return available * debt / book_debt, required * book_assets / assets


@compiled()
def estimate_dynamics(equity: Array, funding: Array, asset_vol: float) -> Dynamics:
    """From daily equity returns and log changes in the value of funding. A move in funding of over 3 sigmas is a jump."""
    days = len(funding)
    equity, funding = equity - equity.sum() / days, funding - funding.sum() / days
    is_jump = np.abs(funding) > _JUMP_SIGMAS * math.sqrt((funding**2).sum() / days)
    jumps, equity, funding = funding[is_jump], equity[~is_jump], funding[~is_jump]
    jump_mean = jumps.sum() / max(len(jumps), 1)
    jump_variance = (jumps * jumps).sum() / max(len(jumps), 1) - jump_mean**2

    calm_days = len(funding)
    equity_squares, funding_squares = (equity * equity).sum(), (funding * funding).sum()
    both_move = equity_squares * funding_squares > 0
    to_assets = asset_vol / math.sqrt(_DAYS * equity_squares / calm_days) if equity_squares > 0 else 0.0
    moves = funding + to_assets * equity
    variance = (moves**2 / calm_days).sum()
    return Dynamics(
        asset_vol=asset_vol,
        funding_vol=math.sqrt(_DAYS * funding_squares / calm_days),
        correlation=(equity * funding).sum() / math.sqrt(equity_squares * funding_squares) if both_move else 0.0,
        jumps_a_year=_DAYS * len(jumps) / days,
        jump_mean=jump_mean,
        jump_sd=math.sqrt(max(jump_variance, 0.0)),
        skewness=(moves**3 / calm_days).sum() / variance**1.5 if variance > 1e-60 else 0.0,
        excess_kurtosis=(moves**4 / calm_days).sum() / variance**2 - 3 if variance > 1e-60 else 0.0,
    )


@compiled()
def expected_loss(available: float, required: float, dynamics: Dynamics, years: float) -> float:
    """Margrabe's (1978) put, with Merton's (1976) jumps and the Gram-Charlier terms of Backus, Foresi and Wu (2004)."""
    asset_vol, funding_vol = dynamics.asset_vol, dynamics.funding_vol
    variance = max(asset_vol**2 + funding_vol**2 + 2 * dynamics.correlation * asset_vol * funding_vol, 1e-18) * years
    skew, kurtosis = dynamics.skewness / math.sqrt(_DAYS * years), dynamics.excess_kurtosis / (_DAYS * years)
    jumps, sd = dynamics.jumps_a_year * years, dynamics.jump_sd
    growth = dynamics.jump_mean + sd * sd / 2
    terms = int(jumps + 10 * math.sqrt(jumps)) + 10 if jumps > 0 else 1
    total, chance = 0.0, math.exp(-jumps)
    for count in range(terms):
        forward = available * math.exp(count * growth - jumps * math.expm1(growth))
        s = math.sqrt(variance + count * sd * sd)
        d = d_plus(forward, required, s)
        density = math.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        correction = (
            forward * density * s * (skew / 6 * (2 * s - d) - kurtosis / 24 * (1 - d * d + 3 * d * s - 3 * s * s))
        )
        total += chance * (put(forward, required, s) + correction)
        chance *= jumps / (count + 1)
    return max(total, 0.0)


@compiled()
def expected_losses(
    available: Array, required: Array, asset_vol: Array, moves: Array, banks: Integers, years: float
) -> tuple[Array, Array, Array, Array]:
    """Each bank's expected loss, and the `funding_vol`, `correlation` and `jumps_a_year` that it rests on.

    `moves[banks[n]]` has the two series from which `estimate_dynamics` works for bank n.
    """
    count = len(banks)
    loss, funding_vol, correlation, jumps = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for n in range(count):
        dynamics = estimate_dynamics(moves[banks[n], 0], moves[banks[n], 1], asset_vol[n])
        loss[n] = expected_loss(available[n], required[n], dynamics, years)
        funding_vol[n], correlation[n], jumps[n] = dynamics.funding_vol, dynamics.correlation, dynamics.jumps_a_year
    return loss, funding_vol, correlation, jumps


def rate_factor(changes: Array) -> float:
    """The last row's move in the common factor of daily rate changes, as a move of the typical rate. NaN is no change."""
    moves = np.where(np.isnan(changes), 0.0, changes)
    weights = np.abs(np.linalg.eigh(moves.T @ moves)[1][:, -1])
    return float(moves[-1] @ weights / weights.sum())


def capital_surcharge(own: Array, systemic: Array, kappa: float) -> Array:
    """From quarterly means of each bank's own expected shortfall, and of its part of the system's.

    The last axis is the quarters, with the latest last. A quarter from before the bank's first is NaN.
    """
    latest = np.maximum(own[..., -1], systemic[..., -1])
    return np.asarray(np.maximum(latest, kappa * np.maximum(np.nanmean(own, axis=-1), np.nanmean(systemic, axis=-1))))


def insurance_premium(systemic: Array, required: Array, short_term: Array, rate: Array, years: float) -> Array:
    """A year's fair premium on uncovered short-term liabilities, from such quarterly means; NaN if a loss is certain."""
    insured = np.nansum(required, axis=-1) * np.exp(-rate * years)
    chance = np.nansum(systemic, axis=-1) / np.where(insured > 0, insured, np.inf)
    return np.asarray(-np.log1p(-np.where(chance < 1, chance, np.nan)) / years * np.nanmean(short_term, axis=-1))
