"""The bank volatility model on `arch`: the model of record (IMF 2011, equations 1 to 3).

    u(t) = y(t) - b . x(t),    h(t) = exp(w . z(t)) + g u(t-1)^2,    0 <= g <= 1

`arch` has no regressor in its variance equations, so the model is given to it as a volatility process. Importing this
module imports `arch`, which is slow.
"""

import threading
import warnings
from typing import Any, NoReturn

import numpy as np
from arch.univariate import LS, Normal
from arch.univariate.volatility import VolatilityProcess

from liqmon.measures.items import Array

MAX_EXPONENT = 100.0  # Keeps the optimiser's wild trial steps finite.

# Warning filters and arch's optimiser callback are both global to the process.
_ONE_AT_A_TIME = threading.Lock()


class ArchX(VolatilityProcess):
    """h(t) = exp(w . z(t)) + g u(t-1)^2, with parameters (w, g). `z` has a row a day and ones in its first column."""

    _updatable = False

    def __init__(self, z: Array) -> None:
        super().__init__()
        self._z = z
        self._num_params = z.shape[1] + 1
        self._name = "ARCH-X"

    def compute_variance(self, parameters: Any, resids: Any, sigma2: Any, backcast: Any, var_bounds: Any) -> Any:
        sigma2[:] = np.exp(np.clip(self._z @ parameters[:-1], -MAX_EXPONENT, MAX_EXPONENT))
        sigma2[1:] += parameters[-1] * resids[:-1] ** 2
        return sigma2

    def starting_values(self, resids: Any) -> Any:
        g = 0.2
        return np.r_[np.log((1 - g) * np.mean(resids**2)), np.zeros(self.num_params - 2), g]

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        return [(-np.inf, np.inf)] * (self.num_params - 1) + [(0.0, 1.0)]

    def constraints(self) -> tuple[Array, Array]:
        return np.empty((0, self.num_params)), np.empty(0)

    def parameter_names(self) -> list[str]:
        return [f"w[{i}]" for i in range(self.num_params - 1)] + ["g"]

    def _needs_future_regressors(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError("ARCH-X cannot forecast or simulate: its regressors are not known ahead")

    simulate = _check_forecasting_method = _analytic_forecast = _simulation_forecast = _needs_future_regressors


class ConditionalNormal(Normal):
    """The Gaussian likelihood conditional on the first day, which only supplies the lagged residual."""

    def loglikelihood(self, parameters: Any, resids: Any, sigma2: Any, individual: bool = False) -> Any:
        days = -(np.log(2 * np.pi * sigma2) + resids**2 / sigma2) / 2
        days[0] = 0.0
        return days if individual else days.sum()


def build(y: Array, x: Array, z: Array) -> LS:
    """The model, with parameters (b, w, g). `x` and `z` have a row a day and ones in their first column."""
    return LS(y, x, constant=False, volatility=ArchX(z), distribution=ConditionalNormal(), rescale=False)


def estimate(y: Array, x: Array, z: Array) -> Array | None:
    """Where arch's optimiser stops, optimum or not, or None if it refuses the data. Silent and thread-safe."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = build(y, x, z).fit(disp="off", show_warning=False)
        except (ValueError, np.linalg.LinAlgError):
            return None
    return np.array(result.params, dtype=np.float64)
