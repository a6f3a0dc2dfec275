"""Option values under a lognormal asset. A strike here is already discounted, and `sd` is volatility x sqrt(years)."""

import math

import numpy as np

from liqmon.measures.compiled import compiled

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_ANGLES = (_NODES + 1) * math.pi / 8
_SINES, _COSINES_SQUARED = np.sin(_ANGLES), np.cos(_ANGLES) ** 2
_MAX_STEPS = 200


@compiled()
def normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@compiled()
def binormal(a: float, b: float) -> float:
    """P(X < a, Y < b) at a correlation of sqrt(1/2), that of years one and two (Drezner and Wesolowsky 1990)."""
    total = 0.0
    for i in range(len(_SINES)):
        total += _WEIGHTS[i] * math.exp((2 * a * b * _SINES[i] - a * a - b * b) / (2 * _COSINES_SQUARED[i]))
    return normal(a) * normal(b) + total / 16


@compiled()
def d_plus(spot: float, strike: float, sd: float) -> float:
    """Kept within 40, past which the normal distribution is 0 or 1, so that a strike of 0 needs no case of its own."""
    if strike <= 0 or spot <= 0:
        return 40.0 if spot > 0 else -40.0
    return min(max(math.log(spot / strike) / sd + sd / 2, -40.0), 40.0)


@compiled()
def call(spot: float, strike: float, sd: float) -> float:
    d = d_plus(spot, strike, sd)
    return spot * normal(d) - strike * normal(d - sd)


@compiled()
def put(spot: float, strike: float, sd: float) -> float:
    d = d_plus(spot, strike, sd)
    return max(strike * normal(sd - d) - spot * normal(-d), 0.0)


@compiled()
def spot_for_call(value: float, strike: float, sd: float) -> float:
    """The spot at which the call has this value. A call is convex, so Newton's method from above cannot overshoot."""
    if value <= 0:
        return 0.0
    spot = value + strike
    for _ in range(_MAX_STEPS):
        step = (call(spot, strike, sd) - value) / normal(d_plus(spot, strike, sd))
        spot -= step
        if step < 1e-14 * spot:
            break
    return spot
