import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest

from liqmon.measures import archx_banks, sensitivity
from liqmon.measures.sensitivity import Fit, Fitter, fit
from liqmon.measures.window import Windows
from support.bank_returns import TRUTH, simulate


def bits(result):
    return [field.tobytes() if isinstance(field, np.ndarray) else field for field in astuple(result)]


def negative_log_likelihood(rows, params):
    b0, b_market, b_l, w0, w_l, g = params
    u = rows[:, 0] - b0 - b_market * rows[:, 1] - b_l * rows[:, 2]
    h = np.exp(w0 + w_l * rows[1:, 2]) + g * u[:-1] ** 2
    return np.sum(np.log(h) + u[1:] ** 2 / h) / 2


def test_a_long_sample_recovers_the_truth():
    result = fit(simulate(0, n=40_000), None)
    assert result.params == pytest.approx(TRUTH, abs=0.03)
    assert [result.beta_market, result.beta_l, result.omega_l, result.gamma] == list(result.params[[1, 2, 4, 5]])


@pytest.mark.parametrize("tails", [None, 8])
def test_the_standard_error_covers_the_truth(tails):
    fits = [fit(simulate(seed, tails=tails), TRUTH) for seed in range(300)]
    z = np.array([(result.omega_l - TRUTH[4]) / result.omega_l_se for result in fits])
    assert 0.91 <= np.mean(np.abs(z) < 1.96) <= 0.98
    assert abs(z.mean()) < 0.2


def test_volatility_is_that_of_the_last_row():
    rows = simulate(1)
    result = fit(rows, None)
    b0, b_market, b_l, w0, w_l, g = result.params
    lag = rows[-2, 0] - b0 - b_market * rows[-2, 1] - b_l * rows[-2, 2]
    assert result.volatility == pytest.approx(np.sqrt(np.exp(w0 + w_l * rows[-1, 2]) + g * lag**2))


def test_daily_refits_stay_on_the_fast_path_and_match_a_first_fit():
    rows = simulate(2, n=1400, tails=5)
    result = fit(rows[:1260], None)
    for day in range(1, 141):
        result = fit(rows[day : day + 1260], result.params)
        assert result.solver == "newton"
    assert result.params == pytest.approx(fit(rows[140:], None).params, abs=1e-5)


@pytest.mark.parametrize("start", [np.full(6, np.nan), np.full(6, 1e6), np.zeros(4)])
def test_a_useless_start_counts_as_none(start):
    rows = simulate(3)
    assert bits(fit(rows, start)) == bits(fit(rows, None))


def test_arch_takes_over_where_newton_finds_no_optimum(monkeypatch):
    rows, compiled = simulate(3), archx_banks.fit_banks
    expected = fit(rows, None)

    def lost_without_arch(*arguments):
        statuses, *rest = compiled(*arguments)
        return statuses if arguments[-1] else np.full_like(statuses, archx_banks.NO_OPTIMUM), *rest

    monkeypatch.setattr(archx_banks, "fit_banks", lost_without_arch)
    result = fit(rows, None)
    assert (expected.solver, result.solver) == ("newton", "arch")
    assert result.params == pytest.approx(expected.params, abs=1e-5)


@pytest.mark.parametrize("g", [0.0, 0.2, 1.4])
def test_yesterdays_hessian_changes_no_estimate_even_after_a_crash(g):
    rows, fitter, last = simulate(11, n=760, g=g, tails=4), Fitter(0, 0, 500, 20), None
    rows[700, 0] = -90
    starts = fitter.no_starts(1)
    for day in range(160):
        window = rows[day : day + 600]
        plain = fit(window, last and last.params)
        fits = fitter.fit(np.array([window.T], order="C"), np.array([600]), np.array([0]), *starts)
        last, starts = fits.of(0), (fits.params, fits.hessians)
        assert astuple(last)[2:-2] == pytest.approx(astuple(plain)[2:-2], rel=1e-4, abs=1e-5)


def test_banks_fitted_together_get_the_bits_that_each_gets_alone():
    banks = {f"bank {n}": simulate(n, n=days) for n, days in enumerate([700, 30, 900, 560, 640])}
    banks["bank 3"][-25:, 0] = banks["bank 4"][100:130, 0] = 0
    windows = Windows(650, 3)
    for day in range(900):
        trading = [name for name, rows in banks.items() if day < len(rows)]
        windows.append(trading, np.array([banks[name][day] for name in trading]))
    starts, fitter = [None, None, TRUTH, TRUTH, None], Fitter(0, 0, 500, 20)
    params, hessians = fitter.no_starts(5)
    params[2:4] = TRUTH
    fits = fitter.fit(windows.values, windows.counts, windows.numbers_of(list(banks)), params, hessians)
    together = [fits.of(row) for row in range(5)]
    assert [result.status for result in together] == ["ok", "warming_up", "ok", "halted", "ok"]
    assert list(map(bits, together)) == [
        bits(fit(rows[-650:], s)) for rows, s in zip(banks.values(), starts, strict=True)
    ]


@pytest.mark.parametrize("factor", [1e-12, 0.01, 1e9])
def test_the_unit_of_returns_does_not_matter(factor):
    rows = simulate(4)
    plain, scaled = fit(rows, None), fit(rows * [factor, factor, 1], None)
    assert (scaled.omega_l, scaled.omega_l_se) == pytest.approx((plain.omega_l, plain.omega_l_se), abs=1e-6)
    assert scaled.volatility / factor == pytest.approx(plain.volatility)


def test_controls_enter_their_own_equation():
    rng = np.random.default_rng(5)
    rows = simulate(50, n=20_000, g=0)
    x, y = rng.normal(3, 2, len(rows)), rng.normal(1, 0.5, len(rows))
    mean = TRUTH[0] + rows[:, 1:] @ TRUTH[1:3]
    rows[:, 0] = mean + 0.7 * x + (rows[:, 0] - mean) * np.exp(0.6 * y / 2)
    result = fit(np.column_stack([rows, x, y]), None, mean_controls=1)
    assert result.params == pytest.approx([*TRUTH[:3], 0.7, *TRUTH[3:5], 0.6, 0], abs=0.07)
    assert result.omega_l == result.params[5]


def test_restarts_leave_a_lower_peak(monkeypatch):
    rows = simulate(2, n=600, tails=4)
    rows[-100:, 1] *= 4  # A crisis, in which the market swings more and the bank's beta jumps.
    rows[-100:, 0] += 4 * rows[-100:, 1]
    low_beta = np.r_[TRUTH[:-1], 1.0]
    best = fit(rows, low_beta)
    monkeypatch.setattr(sensitivity, "RESTARTS", ())
    stuck = fit(rows, low_beta)
    assert stuck.solver == best.solver == "newton"
    assert negative_log_likelihood(rows, best.params) < negative_log_likelihood(rows, stuck.params) - 1


@pytest.mark.parametrize(
    ("n", "zeros", "status"), [(0, 0, "warming_up"), (13, 0, "warming_up"), (500, 500, "flat"), (500, 60, "halted")]
)
@pytest.mark.parametrize("start", [None, TRUTH])
def test_no_estimate_without_enough_trading(n, zeros, status, start):
    rows = simulate(6)[:n]
    rows[n - zeros :, 0] = 0
    assert fit(rows, start) == Fit(status)


@pytest.mark.parametrize(("zeros", "status"), [(19, "ok"), (20, "halted")])
def test_a_halt_starts_at_its_threshold(zeros, status):
    rows = simulate(6)
    rows[-zeros:, 0] = 0
    assert fit(rows, TRUTH).status == status


@pytest.mark.parametrize("halt", [slice(0, 20), slice(600, 620), slice(-200, -1)])
def test_a_bank_that_resumes_is_fitted_without_the_halt(halt):
    rows = simulate(7)
    rows[halt, 0] = 0
    resumed = fit(rows, TRUTH)
    assert resumed.status == "ok"
    assert bits(resumed) == bits(fit(np.delete(rows, halt, axis=0), TRUTH))


def test_halted_days_do_not_count_towards_the_minimum():
    rows = simulate(7, n=560)
    rows[440:500, 0] = 0
    assert [fit(rows[:-1], None).status, fit(rows, None).status] == ["warming_up", "ok"]


@pytest.mark.parametrize(
    ("where", "value", "status"),
    [
        (np.s_[:, 0], 0.1, "flat"),
        (np.s_[:, 1], 0.0, "failed"),
        (np.s_[:, 2], -1.3, "failed"),
        (np.s_[9, 0], np.nan, "failed"),
        (np.s_[9, 0], 1e300, "failed"),
        (np.s_[9, 1], np.inf, "failed"),
        (np.s_[:, 1], simulate(8)[:, 2] * 2, "failed"),
        (np.s_[:, 0], simulate(8)[:, 1] * 1.5, "failed"),
    ],
    ids=["constant return", "constant market", "constant L", "nan", "overflow", "inf", "collinear", "no residual"],
)
@pytest.mark.parametrize("start", [None, TRUTH])
def test_degenerate_data_gives_a_status_in_silence(where, value, status, start):
    rows = simulate(8)
    rows[where] = value
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert fit(rows, start) == Fit(status)
    assert not caught


@pytest.mark.parametrize("seed", range(12))
def test_outliers_give_finite_figures_or_none(seed):
    rng = np.random.default_rng(seed)
    rows = simulate(seed, n=500)
    rows[rng.integers(500), seed % 3] = 10 ** rng.uniform(2, 12)
    result = fit(rows, TRUTH)
    assert result == Fit("failed") or (np.isfinite(astuple(result)[2:-2]).all() and result.omega_l_se > 0)


@pytest.mark.parametrize("start", [None, TRUTH])
def test_the_same_bits_at_any_address_and_in_any_thread(start):
    rows = simulate(9)

    def fit_at(offset):
        moved = np.ndarray(rows.shape, buffer=bytearray(rows.nbytes + 64), offset=offset)
        moved[:] = rows
        moved.flags.writeable = False
        return bits(fit(moved, start))

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit_at, range(0, 64, 4))) == [bits(fit(rows, start))] * 16
    assert warnings.filters == filters


@pytest.mark.slow
def test_a_first_fit_does_not_need_arch(tmp_path):
    np.savez(tmp_path / "case.npz", rows=simulate(10))
    script = (
        "import sys, numpy; from liqmon.measures.sensitivity import fit;"
        "print(fit(numpy.load('case.npz')['rows'], None).params.tobytes().hex(), 'arch' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.split() == [fit(simulate(10), None).params.tobytes().hex(), "False"]


@pytest.mark.slow
def test_a_kernel_needs_no_writable_cache(tmp_path):
    (tmp_path / "a file").touch()
    script = (
        "import numpy; from liqmon.measures.vectors import total; print(total(numpy.ones(3)), total.stats.cache_path)"
    )
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "a file" / "cache"),
    }
    assert subprocess.check_output([sys.executable, "-c", script], env=os.environ | nowhere, text=True) == "3.0 None\n"
