"""The compiled data checks against their plain twin."""

import pickle

import numpy as np
import pytest

from liqmon.measures.quality import Expectation, FeedWatch
from support.plain_watch import Watch

DAYS, FROZEN_DAYS, GAP_DAYS, SPIKE_SIZE = 420, 10, 5, 15.0
SPREAD = Expectation(25.0, False, 1.5, 2000.0, 0.12, 10.0, stress_sign=-1, calmest=-150.0)
EXPECTATIONS = {
    "spread": SPREAD,
    "price": Expectation(smallest_spike=0.35, logarithmic=True),
    "returns": Expectation(largest_size=0.2, has_level=False),
    "any": Expectation(),
}
FAULTS = {
    "spike": lambda part: np.r_[part[0] * 6, part[1:]],
    "freeze": lambda part: np.full(len(part), part[0]),
    "zeros": lambda part: np.r_[np.zeros(len(part) - 1), part[-1] * 1000],
    "coarse": lambda part: np.round(part, -1),
    "smaller": lambda part: part / 100,
    "larger": lambda part: part * 1000,
    "sign": np.negative,
    "code": lambda part: np.r_[[-999, 99.99, 9999][len(part) % 3], part[1:]],
    "gap": lambda part: np.full(len(part), np.nan),
}


def faulty_series(rng):
    """A value for each calendar day, or NaN. Some series have their dates a day early or late."""
    values = rng.choice([-40, -40, -40, 200, 5, 0.4, 99]) * np.exp(rng.normal(0, 0.01, DAYS).cumsum())
    for fault in rng.choice(list(FAULTS), 4):
        start = rng.choice([0, *rng.integers(DAYS - 2, size=9)])
        part = slice(start, start + rng.choice([2, 4, 15, 30, 130]))
        values[part] = FAULTS[fault](values[part])
    weekday = (np.arange(DAYS) - rng.choice([0, 0, 1, -1]) * (np.arange(DAYS) < 300)) % 7
    values[weekday >= 5] = np.nan
    if rng.random() < 0.5:
        values[np.arange(DAYS) % 7 >= 5] = np.nan
    return values


def plain_findings(watch, missed):
    gap = f"has had no value for {missed} days" if missed > GAP_DAYS else None
    checks = ("frozen", "gap", "spike", "unit", "sign", "code", "shifted")
    texts = {check: gap if check == "gap" else getattr(watch, check) for check in checks}
    return [(check, text) for check, text in texts.items() if text]


def compare(expectation, seed):
    """Hold each day's findings to the twin's, and return them all."""
    rng = np.random.default_rng(seed)
    table = np.column_stack([faulty_series(rng) for _ in range(60)])
    if expectation.logarithmic:
        table = np.where(table == 0, np.nan, np.abs(table))
    fast, plain, missed, seen = FeedWatch(expectation, FROZEN_DAYS, GAP_DAYS, SPIKE_SIZE), {}, {}, set()
    for day, row in enumerate(table.tolist()):
        today = {f"s{n}": row[n] for n in rng.permutation(len(row)) if not np.isnan(row[n])}
        missed = {name: days + 1 for name, days in missed.items() if days < 60 or name in today} | dict.fromkeys(
            today, 0
        )
        plain = {name: plain.get(name) or Watch(expectation, FROZEN_DAYS, SPIKE_SIZE) for name in missed}
        for name, value in today.items():
            plain[name].update(value, day % 7)
        assert fast.update(today, day % 7) == sum(plain[name].moved_sharply for name in today), day
        expected = {name: found for name, watch in plain.items() if (found := plain_findings(watch, missed[name]))}
        assert {name: list(found.items()) for name, found in fast.findings.items()} == expected, day
        seen.update(text for found in expected.values() for _, text in found)
        if rng.random() < 0.1:
            fast.excuse_last_moves()
            for name in today:
                plain[name].excuse_last_move()
        if day % 100 == 99:
            fast = pickle.loads(pickle.dumps(fast))
            fast.forget({"s0", "unknown"})
            missed.pop("s0", None)
            plain.pop("s0", None)
    return seen


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", EXPECTATIONS)
def test_the_findings_are_those_of_the_plain_twin(kind, seed):
    assert compare(EXPECTATIONS[kind], seed)


def test_the_faulty_series_bring_out_every_finding():
    seen = "\n".join(compare(SPREAD, 2))
    phrases = (
        *("has stood at", "has had no value", "for one day", "looks like a code"),
        *("unit had changed", "never been larger", "moves by only", "is usually about"),
        *("changed sign", "opposite to stress"),
        *("has Sundays and no Fridays", "has no Fridays", "has Saturdays and no Mondays", "has no Mondays"),
    )
    assert [phrase for phrase in phrases if phrase not in seen] == []
