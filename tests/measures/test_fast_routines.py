"""Each fast routine against its plain twin."""

import statistics
from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from liqmon.measures import vectors
from liqmon.measures.regression import index_beta
from liqmon.measures.surprise import RollingMedian
from liqmon.measures.window import Windows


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
            windows.append({name: (day, ord(name)) for name in step})
            for name in step:
                queues[name].append([day, ord(name)])
        assert {name: windows.of(name).T.tolist() for name in windows.numbers} == {
            n: list(q) for n, q in queues.items()
        }
