"""A bank's assets and their volatility, from its equity as an option on them (Merton 1974; Geske 1977).

Short debt is due in one year and long debt in two. Shareholders pay the first only if what is left is worth more, so equity
is a call on a call. With no long debt this is Merton's model. Debts here are discounted to today.
"""

import math
from dataclasses import dataclass

from liqmon.measures.compiled import compiled
from liqmon.measures.options import binormal, d_plus, normal, put, spot_for_call

_ROOT_TWO = math.sqrt(2)
_MAX_STEPS = 200
_TOLERANCE = 1e-8


@compiled()
def equity_value(assets: float, vol: float, short: float, long: float, barrier: float) -> tuple[float, float]:
    """Equity and its derivative in the assets. Under `barrier`, shareholders walk away after the first year."""
    one = d_plus(assets, barrier, vol)
    if long <= 0:
        return assets * normal(one) - short * normal(one - vol), normal(one)
    two = d_plus(assets, long, vol * _ROOT_TWO)
    delta = binormal(one, two)
    return assets * delta - short * normal(one - vol) - long * binormal(one - vol, two - vol * _ROOT_TWO), delta


@compiled()
def _assets(vol: float, short: float, long: float) -> tuple[float, float, float]:
    """The assets at which equity is 1, the equity volatility that they imply, and what is left of the first equation."""
    barrier, assets, value, delta = spot_for_call(short, long, vol), 1 + short + long, 1.0, 1.0
    for _ in range(_MAX_STEPS):
        value, delta = equity_value(assets, vol, short, long, barrier)
        step = (value - 1) / delta
        assets -= step
        if step < 1e-14 * assets:
            break
    return assets, assets * delta * vol, value - 1


@compiled()
def _solve(equity_vol: float, short: float, long: float) -> tuple[float, float, float]:
    """Assets, their volatility and the larger error of the two equations, with equity as the unit of money.

    The volatility lies between that of riskless debt and the equity's own. The Illinois method keeps it bracketed.
    """
    low, high = equity_vol / (1 + short + long), equity_vol
    assets, implied, error = _assets(low, short, long)
    vol, miss = low, implied / equity_vol - 1
    miss_low, miss_high, side = miss, 0.0, 0
    for step in range(_MAX_STEPS):
        if abs(miss) < 1e-13 or high - low < 1e-15 * high:
            break
        vol = high if step == 0 else (low * miss_high - high * miss_low) / (miss_high - miss_low)
        assets, implied, error = _assets(vol, short, long)
        miss = implied / equity_vol - 1
        if miss > 0 or step == 0:
            high, miss_high, miss_low, side = vol, miss, miss_low / (2 if side > 0 else 1), 1
        else:
            low, miss_low, miss_high, side = vol, miss, miss_high / (2 if side < 0 else 1), -1
    return assets, vol, max(abs(miss), abs(error))


class Unsolved(ValueError):
    """The message says why there is no solution."""


def implied_assets(equity: float, equity_vol: float, short: float, long: float) -> tuple[float, float]:
    """Assets and their annual volatility."""
    if not all(map(math.isfinite, (equity, equity_vol, short, long))) or min(short, long) < 0:
        raise Unsolved("every input must be finite, and no debt negative")
    if equity <= 0 or equity_vol <= 0:
        raise Unsolved("equity and its volatility must be over 0")
    assets, vol, error = _solve(float(equity_vol), short / equity, long / equity)
    if not (error < _TOLERANCE and math.isfinite(assets + vol)):
        raise Unsolved(
            f"no assets fit a leverage of {(short + long) / equity:.3g} and a volatility of {equity_vol:.3g}"
        )
    return assets * equity, vol


@dataclass(frozen=True)
class Valuation:
    assets: float
    asset_vol: float
    short_debt_value: float
    long_debt_value: float
    short_spread: float | None
    long_spread: float | None
    pd_economic: float
    """The risk-neutral chance that shareholders walk away after one year."""
    pd_economic_2y: float


def value_debts(equity: float, equity_vol: float, short_face: float, long_face: float, rate: float) -> Valuation:
    """Chen and He (2014), equations 3 to 5 and 8, with their slips in d and in the spread mended. Short debt is senior."""
    short, long = short_face * math.exp(-rate), long_face * math.exp(-2 * rate)
    assets, vol = implied_assets(equity, equity_vol, short, long)
    short_value = short - put(assets, short, vol)
    long_value = min(max(assets - equity - short_value, 0.0), long)
    one = d_plus(assets, spot_for_call(short, long, vol), vol) - vol
    two = d_plus(assets, long, vol * _ROOT_TWO) - vol * _ROOT_TWO
    either = normal(-one) + normal(-two) - binormal(-one, -two)
    # A long debt that is lost in the rounding of the assets has no spread of its own.
    spreads = _spread(short_value, short, 1), _spread(long_value, long * (long > 1e-9 * assets), 2)
    return Valuation(assets, vol, short_value, long_value, *spreads, normal(-one), either)


def _spread(value: float, riskless: float, years: int) -> float | None:
    return math.log(1 / max(value / riskless, 1e-300)) / years if riskless > 0 else None


def guarantee(equity: float, equity_vol: float, liabilities: float, rate: float) -> float:
    """Merton's one-year put on all liabilities: what a public guarantee of them is worth."""
    strike = liabilities * math.exp(-rate)
    assets, vol = implied_assets(equity, equity_vol, strike, 0.0)
    return put(assets, strike, vol)


def surcharge(equity: float, equity_vol: float, liabilities: float, rate: float, omega_l: float, move: float) -> float:
    """The rise in the guarantee when the index moves by so much from the level that goes with `equity_vol`.

    From IMF (2011), Annex 2.1. It is 0 for a bank that is not exposed.
    """
    if omega_l >= 0:
        return 0.0
    stressed = equity_vol * math.exp(min(omega_l * move / 2, 50))
    return max(guarantee(equity, stressed, liabilities, rate) - guarantee(equity, equity_vol, liabilities, rate), 0.0)
