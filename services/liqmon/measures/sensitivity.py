"""How a bank's volatility responds to the systemic liquidity index L (IMF 2011, equations 1 to 3).

    r(t) = b0 + bM market(t) + bL L(t) [+ bX X(t)] + u(t)
    variance(t) = exp(w0 + wL L(t) [+ wY Y(t)]) + g u(t-1)^2,    0 <= g <= 1

Gaussian maximum likelihood, conditional on the first row. Returns are 100 x log changes. wL is `omega_l`: L falls in
stress, so a negative value means that the bank is exposed. The lag is the raw residual, as in Engle (1982), where the
paper prints the standardised one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liqmon.measures import archx_banks
from liqmon.measures.archx_banks import FLAT, HALTED, NO_OPTIMUM, OK, WARMING_UP, Counts
from liqmon.measures.items import Array

# Further starting points, as (share of the least-squares market beta, g). Chosen on 49 banks over 2004-2010.
RESTARTS = ((1.0, 0.2), (0.5, 1.0))
_STATUSES = {WARMING_UP: "warming_up", FLAT: "flat", HALTED: "halted"}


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
    hessian: Array | None = None  # In standardised units. It speeds up the next day's fit.


def fit(rows: Array, start: Array | None, *, min_rows: int = 500, mean_controls: int = 0, halt_rows: int = 20) -> Fit:
    """Fit one bank's window. A pure function of its arguments, and safe to call from several threads.

    `rows` is oldest first, with columns return, market return, L, `mean_controls` controls for the mean, then any
    controls for the variance. `start` is the last good `params`. Without one, or if Newton's method fails from it, the
    fit starts from least squares, and failing that from arch's estimate. Bad data gives a status, never an exception:

    - "warming_up": fewer than `min_rows` rows, not counting past halts.
    - "flat": the return never varies.
    - "halted": the last `halt_rows` returns are all zero.
    - "failed": a value is not finite, a regressor is constant or redundant, or the likelihood has no proper maximum.

    Once trading resumes, the rows of the halt are left out. Read as calm days they would hide the bank's exposure.
    """
    windows, days = np.array([rows.T], dtype=float, order="C"), np.array([len(rows)], np.intp)
    model = Model(mean_controls, rows.shape[1] - 3 - mean_controls, min_rows, halt_rows)
    return model.fit(windows, days, [0], [Fit("ok", start)])[0]


@dataclass(frozen=True)
class Model:
    mean_controls: int
    variance_controls: int
    min_rows: int
    halt_rows: int

    def fit(self, windows: Array, days: Counts, banks: Sequence[int], earlier: Sequence[Fit | None]) -> list[Fit]:
        """`fit` for each of the windows numbered `banks`, from its last good fit, in one compiled call.

        The windows are laid out as in `archx_banks`.
        """
        fits = self._fit(windows, days, banks, earlier, "newton")
        return [found or self._from_arch(windows, days, bank) for bank, found in zip(banks, fits, strict=True)]

    @property
    def _size(self) -> int:
        return 6 + self.mean_controls + self.variance_controls

    @property
    def _means(self) -> int:
        return 3 + self.mean_controls

    def _fit(
        self, windows: Array, days: Counts, banks: Sequence[int], starts: Sequence[Fit | None], solver: str
    ) -> list[Fit | None]:
        """None where no optimum was found."""
        size, means = self._size, self._means
        params, hessians = np.full((len(banks), size), np.nan), np.full((len(banks), size, size), np.nan)
        for n, start in enumerate(starts):
            if start and start.params is not None and len(start.params) == size:
                params[n], hessians[n] = start.params, np.nan if start.hessian is None else start.hessian
        settings = np.array(RESTARTS, float).reshape(-1, 2), means, self.min_rows, self.halt_rows, solver == "arch"
        found = archx_banks.fit_banks(windows, days, np.array(banks, np.intp), params, hessians, *settings)
        fits: list[Fit | None] = []
        for row, hessian, status, error, volatility in zip(
            params, hessians, *(each.tolist() for each in found), strict=True
        ):
            if status == OK:
                _, beta_market, beta_l, *_, gamma = values = row.tolist()
                figures = values[means + 1], error, beta_market, beta_l, gamma, volatility
                fits.append(Fit("ok", row.copy(), *figures, solver, hessian.copy()))
            else:
                fits.append(None if status == NO_OPTIMUM else Fit(_STATUSES.get(status, "failed")))
        return fits

    def _from_arch(self, windows: Array, days: Counts, bank: int) -> Fit:
        from liqmon.measures import archx_model  # Importing arch is slow, and sound data does not need it.

        window, count = archx_banks.without_halts(windows[bank], days[bank], self.halt_rows)
        means = self._means
        series, centre, scale = archx_banks.standardised(window, count, means, self._size)
        if (theta := archx_model.estimate(series[-1], series[:means].T, series[means:-1].T)) is None:
            return Fit("failed")
        theta = theta.round(3)  # The last digits depend on the BLAS and its threads, and must not reach the result.
        archx_banks.to_data_units(theta, centre, scale, means)
        return self._fit(windows, days, [bank], [Fit("ok", theta)], "arch")[0] or Fit("failed")
