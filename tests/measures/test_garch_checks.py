import math

import numpy as np
import pytest

from liqmon.measures.garch_checks import cross_check
from liqmon.measures.sensitivity import fit


def simulated(model, days=3000):
    rng = np.random.default_rng(4)
    market, index, shocks = (
        rng.normal(size=days),
        np.sin(np.arange(days) / 90) + rng.normal(0, 0.5, days),
        rng.normal(size=days),
    )
    u, h = np.zeros(days), 1.0
    for t in range(1, days):
        if model == "EGARCH":
            h = math.exp(
                -0.2 * index[t] + 0.15 * (abs(shocks[t - 1]) - 0.7979) - 0.08 * shocks[t - 1] + 0.6 * math.log(h)
            )
        else:
            h = (
                math.exp(-1 - 0.5 * index[t])
                + (0.1 + 0.15 * (model == "GJR" and u[t - 1] < 0)) * u[t - 1] ** 2
                + 0.5 * h
            )
        u[t] = math.sqrt(h) * shocks[t]
    return np.column_stack([1.2 * market + u, market, index])


@pytest.mark.parametrize(("model", "omega_l"), [("GARCH", -0.5), ("GJR", -0.5), ("EGARCH", -0.2)])
def test_each_model_recovers_its_own_sensitivity_and_fits_better_than_arch(model, omega_l):
    rows = simulated(model)
    check = cross_check(rows, 0, model)
    assert abs(check.omega_l - omega_l) < 3 * check.omega_l_se < 0.2
    assert check.long_run == pytest.approx(-0.5, abs=0.12)
    assert check.bic < cross_check(rows, 0, "ARCH").bic


def test_its_arch_is_the_daily_model():
    rows = simulated("GARCH")
    assert cross_check(rows, 0, "ARCH").omega_l == pytest.approx(fit(rows, None).omega_l, abs=1e-3)
