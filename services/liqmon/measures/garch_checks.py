"""The index in other volatility models, estimated by `arch`, to check that omega_l is no artefact of ARCH(1).

GARCH    h(t) = exp(w0 + wL L(t)) + g u(t-1)^2 + b h(t-1)
GJR      the same, plus c u(t-1)^2 after a negative u (Glosten, Jagannathan and Runkle 1993)
EGARCH   ln h(t) = w0 + wL L(t) + g (|e(t-1)| - sqrt(2/pi)) + c e(t-1) + b ln h(t-1)  (Nelson 1991)
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from arch.univariate import LS

from liqmon.measures.archx_model import MAX_EXPONENT, ArchX, ConditionalNormal
from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array

_EXTRA = {"ARCH": "", "GARCH": "b", "GJR": "bc", "EGARCH": "bc"}
MODELS = tuple(_EXTRA)


@compiled()
def _variances(level: Array, u: Array, g: float, b: float, c: float, logarithmic: bool, first: float, h: Array) -> None:
    h[0] = first
    for t in range(1, len(u)):
        if logarithmic:
            e = u[t - 1] / math.sqrt(h[t - 1])
            log_h = level[t] + g * (abs(e) - math.sqrt(2 / math.pi)) + c * e + b * math.log(h[t - 1])
            h[t] = math.exp(min(max(log_h, -MAX_EXPONENT), MAX_EXPONENT))
        else:
            fell = 1.0 if u[t - 1] < 0 else 0.0
            h[t] = math.exp(level[t]) + (g + c * fell) * u[t - 1] ** 2 + b * h[t - 1]


class _Process(ArchX):
    """Its parameters are w, g, and then those in _EXTRA."""

    def __init__(self, z: Array, model: str, persistence: float) -> None:
        super().__init__(z)
        self._name = model
        self._persistence = persistence
        self._num_params += len(_EXTRA[model])

    def compute_variance(self, parameters: Any, resids: Any, sigma2: Any, backcast: Any, var_bounds: Any) -> Any:
        count = self._z.shape[1]
        g = parameters[count]
        b = parameters[count + 1] if "b" in _EXTRA[self._name] else 0.0
        c = parameters[count + 2] if "c" in _EXTRA[self._name] else 0.0
        level = np.clip(self._z @ parameters[:count], -MAX_EXPONENT, MAX_EXPONENT)
        _variances(level, np.asarray(resids), g, b, c, self._name == "EGARCH", float(backcast), sigma2)
        return sigma2

    def starting_values(self, resids: Any) -> Any:
        variance = np.mean(resids**2)
        b = self._persistence
        w0 = (1 - b) * math.log(variance) if self._name == "EGARCH" else math.log((0.92 - b) * variance)
        starts = {"b": b, "c": 0.0}
        extra = [starts[name] for name in _EXTRA[self._name]]
        return np.r_[w0, np.zeros(self._z.shape[1] - 1), 0.08, extra]

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        if self._name == "EGARCH":
            limits = {"g": (-1.0, 2.0), "b": (-0.999, 0.999), "c": (-1.0, 1.0)}
        else:
            limits = {"g": (0.0, 1.0), "b": (0.0, 0.999), "c": (0.0, 1.0)}
        w_limits = [(-50.0, 50.0)] * self._z.shape[1]
        return w_limits + [limits[name] for name in ("g", *_EXTRA[self._name])]

    def parameter_names(self) -> list[str]:
        return [f"w[{i}]" for i in range(self._z.shape[1])] + ["g", *_EXTRA[self._name]]


@dataclass(frozen=True)
class Check:
    model: str
    omega_l: float | None = None
    omega_l_se: float | None = None
    long_run: float | None = None
    """The effect of a lasting change in the index on log variance. This compares across models; EGARCH's wL does not."""
    log_likelihood: float | None = None
    bic: float | None = None


def cross_check(rows: Array, mean_controls: int, model: str) -> Check:
    """`rows` as for `sensitivity.fit`. The best of a few starts; no figures if none gives a finite standard error."""
    ones = np.ones((len(rows), 1))
    x = np.hstack([ones, rows[:, 1 : 3 + mean_controls]])
    z = np.hstack([ones, rows[:, 2:3], rows[:, 3 + mean_controls :]])
    best = Check(model)
    for persistence in (0.0, 0.5, 0.85) if _EXTRA[model] else (0.0,):
        process = _Process(z, model, persistence)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                regression = LS(
                    rows[:, 0], x, constant=False, volatility=process, distribution=ConditionalNormal(), rescale=False
                )
                fit = regression.fit(disp="off", show_warning=False, options={"maxiter": 500})
                omega, error = float(fit.params["w[1]"]), float(fit.std_err["w[1]"])
            except (ValueError, np.linalg.LinAlgError):
                continue
        sound = fit.convergence_flag == 0 and 0 < error < math.inf
        if sound and fit.loglikelihood > (best.log_likelihood or -math.inf):
            long_run = omega / (1 - float(fit.params["b"])) if model == "EGARCH" else omega
            best = Check(model, omega, error, long_run, float(fit.loglikelihood), float(fit.bic))
    return best
