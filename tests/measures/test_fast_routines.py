"""Each fast routine against its plain twin."""

import math
import statistics
from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from liqmon.measures import vectors
from liqmon.measures.regression import index_beta, worst_share_limit
from liqmon.measures.surprise import RollingMedian
from liqmon.measures.tail_risk import marginal_expected_shortfall, market_beta
from liqmon.measures.window import Panel, Windows


@pytest.mark.parametrize("length", [2, 31, 32, 33, 1259])
@pytest.mark.parametrize("reach", [0.01, 16, 20.7, 600])
def test_vectors_are_numpys(length, reach):
    exponents = np.random.default_rng(length).uniform(-reach, reach, length)
    values = exponents.copy()
    vectors.exponentiate(values)
    np.testing.assert_allclose(values, np.exp(exponents), rtol=1e-13)
    assert vectors.sum_of_logs(values) == pytest.approx(np.log(values).sum(), abs=1e-9)
    assert vectors.total(exponents) == pytest.approx(exponents.sum(), abs=1e-9)
    assert vectors.dot(exponents, exponents) == pytest.approx(exponents @ exponents, rel=1e-12)
    assert vectors.deviation(exponents) == pytest.approx(exponents.std(ddof=1), rel=1e-12)
    assert vectors.count_within(exponents, 0.0, reach / 2) == ((exponents >= 0) & (exponents <= reach / 2)).sum()


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 1e-9, 1e9, 1e-300])
def test_a_product_of_extremes_does_not_pass_for_a_good_likelihood(value):
    with np.errstate(divide="ignore"):
        assert vectors.sum_of_logs(np.full(100, value)) == pytest.approx(100 * np.log(value), nan_ok=True)


@pytest.mark.parametrize("limit", [np.inf, -0.5])
def test_the_index_beta_is_least_squares_with_whites_error(limit):
    window = np.random.default_rng(0).standard_t(4, (4, 300))
    own, market, index, _ = window[:, -250:][:, window[-1, -250:] <= limit]
    weights = np.linalg.pinv(design := np.column_stack([np.ones(len(own)), market, index]))
    residuals = own - design @ weights @ own
    assert index_beta(window, 250, limit) == pytest.approx((weights[2] @ own, np.linalg.norm(weights[2] * residuals)))


@given(st.lists(st.none() | st.integers(-3, 3).map(float) | st.floats(-1e6, 1e6), max_size=40), st.integers(1, 9))
def test_a_rolling_median_is_that_of_its_window(values, length):
    rolling = RollingMedian(length)
    for count, value in enumerate(values, 1):
        rolling.append(value)
        known = [each for each in values[:count][-length:] if each is not None]
        assert rolling.median == (statistics.median(known) if 2 * len(known) >= length else None)


@given(st.lists(st.sampled_from("abcd") | st.sets(st.sampled_from("abcd")), max_size=30))
def test_windows_are_a_queue_for_each_name(steps):
    windows, queues = Windows(3, 2), defaultdict(lambda: deque(maxlen=3))
    for day, step in enumerate(steps):
        if isinstance(step, str):
            windows.forget(step)
            queues.pop(step, None)
        else:
            windows.append(list(step), np.array([(day, ord(name)) for name in step], float).reshape(-1, 2))
            for name in step:
                queues[name].append([day, ord(name)])
        counts = dict(zip("abcd", windows.counts_of("abcd"), strict=True))
        assert counts == {name: len(queues.get(name, ())) for name in "abcd"}
        kept = {name: windows.values[number, :, -counts[name] :].T.tolist() for name, number in windows.numbers.items()}
        assert kept == {name: list(queue) for name, queue in queues.items()}


def test_the_deviations_of_windows_leave_out_their_unused_places():
    values, windows = np.random.default_rng(0).normal(3, 1, (12, 2, 2)), Windows(8, 2)
    for day, rows in enumerate(values):
        names = ["old", "new"] if day >= 7 else ["old"]
        windows.append(names, rows[: len(names)])
    series = values[7:, 1, 0], values[-8:, 0, 0]
    assert windows.deviations(["new", "old"]) == pytest.approx([each.std(ddof=1) for each in series])


@pytest.mark.parametrize("share", [0.001, 0.25, 1.0])
@pytest.mark.parametrize("guess", [np.nan, -9.0, -0.7, 0.123, 9.0])
@pytest.mark.parametrize("days", [1, 41, 300])
def test_the_limit_of_the_worst_days_is_their_rank_from_any_guess(share, guess, days):
    values = np.random.default_rng(0).normal(size=days).round(1)
    assert worst_share_limit(values, share, guess) == sorted(values)[math.ceil(share * days) - 1]


@pytest.mark.parametrize(("tail", "count"), [(0.001, 1), (0.05, 13), (1.0, 252)])
def test_a_banks_tail_loss_and_beta_are_those_of_sorting_and_least_squares(tail, count):
    own, market = np.random.default_rng(0).normal(0, 0.01, (2, 5, 252))
    market[0] = market[0].round(3)
    worst = np.argsort(market, axis=1, kind="stable")[:, :count]
    assert marginal_expected_shortfall(own, market, tail) == pytest.approx(
        -np.take_along_axis(own, worst, 1).mean(axis=1)
    )
    assert market_beta(own, market) == pytest.approx([np.polyfit(x, y, 1)[0] for x, y in zip(market, own, strict=True)])
    assert np.isnan(market_beta(own, np.full(own.shape, 0.01))).all()


@given(st.lists(st.sets(st.sampled_from("abcd")), max_size=20), st.lists(st.sampled_from("abcde"), max_size=4))
def test_a_panel_is_a_queue_of_rows(days, names):
    panel, queue = Panel(3), deque(maxlen=3)
    for day, present in enumerate(days):
        queue.append({name: 1000.0 * day + ord(name) for name in present})
        panel.append(queue[-1])
        np.testing.assert_array_equal(
            panel.columns(names), [[row.get(name, np.nan) for name in names] for row in queue]
        )
