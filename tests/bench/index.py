"""The index update against pandas, across windows, and after 20 years."""

import numpy as np
import pandas as pd

from bench._timing import against, median_ms
from liqmon.measures.slri import RollingIndex
from support.batch import batch_index

SERIES, YEARS = 19, 252


def spreads(days):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(days, 1)).cumsum(axis=0) * 3 + rng.normal(0, 10, (days, SERIES))).rename(
        columns=str
    )
    return frame.mask(rng.random(frame.shape) < 0.03)


def rows_of(frame):
    return [{name: value for name, value in row.items() if value == value} for row in frame.to_dict("records")]


def measure():
    frame, times = spreads(26_200), {}
    rows = rows_of(frame)
    for window in (252, 2520, 25_200):
        index = RollingIndex(window)
        for row in rows[:window]:
            index.update(row)
        times[window] = median_ms(index.update, rows[window : window + 1000])
    batch = median_ms(lambda end: batch_index(frame[end - 2525 : end], 2520, 250, 3, 5, 15), range(2600, 2800))
    ratio = batch / times[2520]
    yield f"An update of {SERIES} series: {times[2520]:.3f} ms; pandas on the window: {batch:.2f} ms"
    yield f"  {ratio:.0f}x ({against(ratio, 20, True)})"
    yield "By window: " + ", ".join(f"{window:,} days {ms:.3f} ms" for window, ms in times.items())
    index = RollingIndex()
    values = [index.update(row).value for row in rows[: 20 * YEARS]]
    drift = max(
        abs(values[end - 1] - batch_index(frame[:end], 2520, 250, 3, 5, 15))
        for end in range(19 * YEARS, 20 * YEARS + 1, 4)
    )
    yield f"The largest difference from pandas in the twentieth year: {drift:.1e}"
