"""The liquidity mismatch index (Bai, Krishnamurthy and Weymuller 2018, and its 2014 draft).

    LMI = sum over items of weight x amount

An asset's weight is the cash it would raise in a stress, from 0 to 1. A liability's is the cash that its holders could
demand, from -1 to 0. A negative LMI is a shortfall.
"""

import math
from collections.abc import Mapping

import numpy as np

from liqmon.measures.funding import liability_weight
from liqmon.measures.items import COLLATERAL, SECURITIES, Array, total, vector, weighted

MEAN_HAIRCUT = dict(zip(COLLATERAL, (0.018, 0.017, 0.033, 0.034, 0.049, 0.059, 0.073, 0.061), strict=True))
"""From the paper's Table II."""
LOADING = dict(zip(COLLATERAL, (0.07, 0.05, 0.47, 0.21, 0.42, 0.31, 0.54, 1.0), strict=True))
"""The paper prints none. These are sqrt(0.6) x each class's standard deviation over the factor's, capped at 1."""


def asset_weight(mean_haircut: float, loading: float, factor: float, delta: float) -> float:
    """exp(-(m + delta beta f)), equation 20."""
    return math.exp(-(mean_haircut + delta * loading * factor))


def weights(collateral: Mapping[str, float], mu: float, maturities: Mapping[str, float]) -> dict[str, float]:
    """Every item's weight, given those of the collateral classes.

    Derivatives weigh 0 on both sides: `derivative_liabilities` takes back the weight of the item that it is part of.
    """
    liabilities = {item: liability_weight(mu, years) for item, years in maturities.items()}
    return {
        "cash": 1.0,
        **collateral,
        "other_assets": 0.0,
        **liabilities,
        "trading_liabilities": -collateral["corporate"],
        "derivative_liabilities": collateral["corporate"],
    }


def with_downgrade(base: Mapping[str, float], share: float) -> dict[str, float]:
    """This share of derivative collateral is called at once (Brunnermeier, Gorton and Krishnamurthy 2012)."""
    return {**base, "derivative_collateral": (1 - share) * base["derivative_collateral"] - share}


def with_drawn_lines(base: Mapping[str, float], share: float) -> dict[str, float]:
    """This share of commitments is drawn: the cash goes out, and the new loan raises some of it back (the same)."""
    drawn = base["loans"] - 1
    return {
        **base,
        **{item: (1 - share) * base[item] + share * drawn for item in ("unused_commitments", "credit_lines")},
    }


def tail_risk(values: Array, probabilities: Array, level: float) -> tuple[float, float]:
    """The value at liquidity risk and its expected shortfall: the `level` quantile of the LMI, and its mean up to there."""
    order = np.argsort(values, kind="stable")
    reached = np.minimum(np.cumsum(probabilities[order]), level)
    inside = np.diff(reached, prepend=0)
    return float(values[order][np.argmax(reached >= level - 1e-12)]), float(inside @ values[order] / reached[-1])


def draft_lmi(
    sheets: Array, haircuts: Mapping[str, float], mu_short: float, mu_long: float, maturities: Mapping[str, float]
) -> Array:
    """The 2014 draft's LMI before its feedback, for each row of `sheets`.

    Securities raise 1 - haircut, times 1 if held for trading, 0.75 if for sale and 0.5 if to maturity; each purpose is
    taken to hold the same mix. The draft's equation 18 counts a long liability's first year twice; here it counts once.
    """
    raised = weighted(sheets, vector({item: 1 - haircuts[item] for item in SECURITIES}))
    held = total(sheets, *SECURITIES)
    tilt = 0.25 * (total(sheets, "securities_trading") - total(sheets, "securities_htm"))
    scale = 0.75 + np.divide(tilt, held, out=np.zeros_like(held), where=held > 0)
    other_loans = 0.5 * (1 - max(haircuts.values()))
    rest = {
        item: -math.exp(-mu_short * min(years, 1) - mu_long * max(years - 1, 0))
        for item, years in {**maturities, "commercial_paper": 0.25}.items()
    } | {
        "cash": 1.0,
        "loans": other_loans,
        "loans_real_estate": 0.25 * (1 - haircuts["structured"]) - other_loans,
        "trading_liabilities": haircuts["corporate"] - 1,
        "derivative_liabilities": 1 - haircuts["corporate"],
    }
    return scale * raised + weighted(sheets, vector(rest))


def feedback(aggregate: float, gamma: float) -> float | None:
    """The factor k on every weight that solves L = exp(-gamma L) x aggregate with L = k x aggregate (draft equation 16).

    Of two solutions this is the one nearer 1. There is none once gamma x aggregate is under -1/e: the spiral does not end.
    """
    from scipy.special import lambertw  # It is slow to import, and a run without detailed filings never needs it.

    return math.exp(-lambertw(gamma * aggregate).real) if gamma * aggregate > -1 / math.e else None
