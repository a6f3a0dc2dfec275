import numpy as np
import pandas as pd
import pytest

from liqmon.measures.slri import RollingIndex
from support.batch import batch_index

SMALL = {"window": 40, "min_history": 15, "min_series": 3, "max_carry": 2, "sd_floor": 3.0}


def spreads(seed, days=160, series=6):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=days).cumsum()
    frame = pd.DataFrame(30 + 4 * factor[:, None] + rng.normal(0, 3, (days, series)), columns=list("abcdef"))
    frame = frame.mask(rng.random(frame.shape) < 0.15)
    frame.loc[:50, "e"] = np.nan  # starts late
    frame.loc[70:, "f"] = np.nan  # ends, and in time leaves the window
    frame["a"] = frame["a"].fillna(30)
    return frame


def stream(frame, **settings):
    index = RollingIndex(**settings)
    return [index.update(row.dropna().to_dict()) for _, row in frame.iterrows()]


def assert_streaming_equals_batch(frame):
    readings = stream(frame, **SMALL)
    for day, reading in enumerate(readings):
        assert reading.value == pytest.approx(batch_index(frame[: day + 1], **SMALL), abs=1e-8), day
    assert sum(reading.value is not None for reading in readings) > 100


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_streaming_equals_batch_after_every_day(seed):
    assert_streaming_equals_batch(spreads(seed))


def test_a_huge_bad_print_leaves_no_trace_once_out_of_the_window():
    clean = spreads(5)
    spiked = clean.copy()
    spiked.loc[30, "a"] = 1e12
    for before, after in zip(stream(clean, **SMALL)[71:], stream(spiked, **SMALL)[71:], strict=True):
        assert after.value == pytest.approx(before.value, abs=1e-9)


def test_a_series_that_freezes_has_no_correlation():
    frame = spreads(6)
    frame.loc[45:, "b"] = 12.25
    assert_streaming_equals_batch(frame)
    assert stream(frame, **SMALL)[-1].components["b"].contribution == pytest.approx(0, abs=1e-12)


def test_the_order_of_series_changes_nothing():
    frame = spreads(7)
    assert [r.value for r in stream(frame, **SMALL)] == [r.value for r in stream(frame.iloc[:, ::-1], **SMALL)]


def test_it_falls_when_spreads_widen_and_its_contributions_sum_to_it():
    frame = spreads(8)
    frame.iloc[-1] = frame.mean() + 200
    last = stream(frame, **SMALL)[-1]
    assert last.value < -3
    assert sum(part.contribution for part in last.components.values()) == pytest.approx(last.value)
    assert 0.9 < last.coherence <= 1


def test_constant_series_give_no_index_rather_than_a_calm_one():
    assert stream(pd.DataFrame(0.1, index=range(30), columns=list("abc")), **SMALL)[-1].value is None
