"""How a bank's volatility responds to the systemic liquidity index L (IMF 2011, equations 1 to 3).

    r(t) = b0 + bM market(t) + bL L(t) [+ bX X(t)] + u(t)
    variance(t) = exp(w0 + wL L(t) [+ wY Y(t)]) + g u(t-1)^2,    0 <= g <= 1

Gaussian maximum likelihood, conditional on the first row. Returns are 100 x log changes. wL is `omega_l`: L falls in
stress, so a negative value means that the bank is exposed. The lag is the raw residual, as in Engle (1982), where the
paper prints the standardised one.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from liqmon.measures import archx_newton

Array = NDArray[np.float64]

# Further starting points, as (share of the least-squares market beta, g). Chosen on 49 banks over 2004-2010.
RESTARTS = ((1.0, 0.2), (0.5, 1.0))


@dataclass(frozen=True)
class Fit:
    """One estimate. Unless the status is "ok", every other field is None."""

    status: str  # "ok", "warming_up", "flat", "halted" or "failed"
    params: Array | None = None  # b0, bM, bL, bX..., w0, wL, wY..., g
    omega_l: float | None = None
    omega_l_se: float | None = None  # Robust to non-normal returns (Bollerslev and Wooldridge 1992).
    beta_market: float | None = None
    beta_l: float | None = None
    gamma: float | None = None
    volatility: float | None = None  # Conditional daily volatility of the last row, in percent.
    solver: str | None = None  # "newton" or "arch"


def fit(rows: Array, start: Array | None, *, min_rows: int = 500, mean_controls: int = 0, halt_rows: int = 20) -> Fit:
    """Fit one bank's window. A pure function of its arguments, and safe to call from several threads.

    `rows` is oldest first, with columns return, market return, L, `mean_controls` controls for the mean, then any
    controls for the variance. `start` is the last good `params`. Without one, or if Newton's method fails from it, the
    fit starts from arch's estimate. Bad data gives a status, never an exception:

    - "warming_up": fewer than `min_rows` rows, not counting past halts.
    - "flat": the return never varies.
    - "halted": the last `halt_rows` returns are all zero.
    - "failed": a value is not finite, a regressor is constant or redundant, or the likelihood has no proper maximum.

    Once trading resumes, the rows of the halt are left out. Read as calm days they would hide the bank's exposure.
    """
    if len(rows) < max(min_rows, 1):
        return Fit("warming_up")
    moves = np.flatnonzero(rows[:, 0] != 0)
    if len(moves) == 0:
        return Fit("flat")
    if len(rows) - 1 - moves[-1] >= halt_rows:
        return Fit("halted")
    if len(rows) - len(moves) >= halt_rows:
        rows = _without_halts(rows, moves, halt_rows)
    if len(rows) < min_rows:
        return Fit("warming_up")
    return _estimate(_Sample(rows, mean_controls), start)


def _without_halts(rows: Array, moves: NDArray[np.intp], halt_rows: int) -> Array:
    """Drop each run of `halt_rows` or more zero returns. `moves` indexes the returns that are not zero."""
    if moves[0] < halt_rows and (moves[1:] - moves[:-1]).max(initial=0) <= halt_rows:
        return rows
    zeros_before = np.diff(moves, prepend=-1) - 1
    keep = np.ones(len(rows), dtype=bool)
    for i in np.flatnonzero(zeros_before >= halt_rows):
        keep[moves[i] - zeros_before[i] : moves[i]] = False
    return rows[keep]


class _Sample:
    """A window with every series standardised, and the map between its parameters and those in the data's units."""

    def __init__(self, rows: Array, mean_controls: int) -> None:
        self.means = means = 3 + mean_controls
        series = np.empty((rows.shape[1] + 3, len(rows)))
        series[0] = rows[:, 0]
        series[1] = series[means + 1] = 1.0
        series[2 : means + 1] = rows[:, 1:means].T
        series[means + 2] = rows[:, 2]
        series[means + 3 :] = rows[:, means:].T
        centre, scale = archx_newton.standardise(series)
        self.y, self.design = series[0], series[1:]
        self.y_centre, *self.centre = centre.tolist()
        self.y_scale, *self.scale = scale.tolist()
        self.slopes = [i for i in range(len(self.design)) if i not in (0, means)]

    def is_usable(self) -> bool:
        """Whether there are more days than parameters, and every series is finite and varies."""
        scales = [self.y_scale, *(self.scale[i] for i in self.slopes)]
        return len(self.y) > len(self.design) + 2 and all(0 < scale < math.inf for scale in scales)

    def to_standard(self, params: Array) -> Array:
        theta = params.tolist()
        for i in self.slopes:
            intercept = 0 if i < self.means else self.means
            theta[intercept] += theta[i] * self.centre[i]
            theta[i] *= self.scale[i]
        theta[0] -= self.y_centre
        for i in range(self.means):
            theta[i] /= self.y_scale
        theta[self.means] -= 2 * math.log(self.y_scale)
        theta[-1] = min(max(theta[-1], 0.0), 1.0)
        return np.array(theta)

    def to_data_units(self, theta: Array) -> list[float]:
        params: list[float] = theta.tolist()
        for i in range(self.means):
            params[i] *= self.y_scale
        params[0] += self.y_centre
        params[self.means] += 2 * math.log(self.y_scale)
        for i in self.slopes:
            params[i] /= self.scale[i]
            intercept = 0 if i < self.means else self.means
            params[intercept] -= params[i] * self.centre[i]
        return params


def _estimate(sample: _Sample, start: Array | None) -> Fit:
    if sample.y_scale == 0:
        return Fit("flat")
    if not sample.is_usable():
        return Fit("failed")
    if start is not None and len(start) == len(sample.design) + 1:
        warm = _descend(sample, sample.to_standard(start), "newton")
        if warm.status == "ok":
            return warm
    theta = _arch_estimate(sample)
    return Fit("failed") if theta is None else _descend(sample, theta, "arch")


def _arch_estimate(sample: _Sample) -> Array | None:
    from liqmon.measures import archx_model  # Importing arch is slow, and warm refits do not need it.

    theta = archx_model.estimate(sample.y, sample.design[: sample.means].T, sample.design[sample.means :].T)
    # The last digits depend on the BLAS and its threads. Rounding keeps them out of the polished result.
    return None if theta is None else theta.round(3)


def _restarts(sample: _Sample, theta: Array) -> list[Array]:
    beta = archx_newton.dot(sample.y, sample.design[1]) / len(sample.y)
    others = [0.0] * (sample.means - 2)
    w = theta[sample.means : -1].tolist()
    return [np.array([0.0, share * beta, *others, *w, g]) for share, g in RESTARTS]


def _descend(sample: _Sample, theta: Array, solver: str) -> Fit:
    """Run Newton's method from `theta`, and publish the result only if it is a proper optimum.

    A few huge returns can give the likelihood several peaks, which differ mainly in the market beta. The sign of it is
    g at its upper bound, so such fits, and those with no history to go by, also try the `RESTARTS` and keep the best.
    """
    loss, error, variance = archx_newton.minimise(sample.y, sample.design, sample.means, theta)
    if solver == "arch" or (theta[-1] == 1 and math.isfinite(loss)):
        for rival in _restarts(sample, theta):
            rival_loss, rival_error, rival_variance = archx_newton.minimise(
                sample.y, sample.design, sample.means, rival
            )
            if rival_loss < loss - 1e-6:
                theta = rival
                loss, error, variance = rival_loss, rival_error, rival_variance
    params = sample.to_data_units(theta)
    omega = sample.means + 1
    if not (error > 0 and all(map(math.isfinite, [loss, error, variance, *params]))):
        return Fit("failed")
    return Fit(
        status="ok",
        params=np.array(params),
        omega_l=params[omega],
        omega_l_se=error / sample.scale[omega],
        beta_market=params[1],
        beta_l=params[2],
        gamma=params[-1],
        volatility=math.sqrt(variance) * sample.y_scale,
        solver=solver,
    )
