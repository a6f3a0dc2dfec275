import math
import statistics

import numpy as np
import pytest

from liqmon.measures.collapse import are_unusual, largest_drops


def plainly(losses, excesses):
    """The method for one bank, step by step."""
    drops = [min(sum(losses[-k:]), sum(excesses[-k:])) for k in range(1, min(5, len(losses)) + 1)]
    drop, days, before = max(drops), 1 + drops.index(max(drops)), excesses[:-5][-252:]
    unusual = drop > (4 * math.sqrt(days) * statistics.stdev(before) if len(before) >= 60 else 0)
    return max(drop, 0), days, unusual


def test_all_banks_at_once_equal_each_by_itself_whatever_the_length_of_its_history():
    rng, lengths = np.random.default_rng(0), [1, 2, 4, 5, 6, 64, 65, 66, 100, 256, 257] * 20
    losses, excesses = np.full((2, len(lengths), 257), np.nan)
    for row, length in enumerate(lengths):
        losses[row, -length:] = 0.01 * rng.standard_t(2, length)
        losses[row, -1] += rng.choice([0, 0.1, 0.3])
        excesses[row, -length:] = losses[row, -length:] - 0.01 * rng.standard_normal(length)
    drops = largest_drops(losses, excesses)
    unusual = are_unusual(drops, excesses)
    for row, length in enumerate(lengths):
        expected = plainly(losses[row, -length:].tolist(), excesses[row, -length:].tolist())
        assert (drops.size[row], drops.days[row], unusual[row]) == pytest.approx(expected)
    assert 0.2 < unusual.mean() < 0.8
