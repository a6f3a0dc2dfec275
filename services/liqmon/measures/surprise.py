"""How far a market stands from its last month, in units of its usual surprise, and how broad that is across markets."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

_MEDIAN_TO_SD = 1.4826
_LEAST_SCALE = 1.0
_CLIP = 4.0
_LOST_DAYS = 60
"""Days for which a series that stopped quoting in stress is remembered."""


class Surprise(NamedTuple):
    size: float | None
    z: float | None
    series: int
    largest: str | None
    lost: int
    """Series that stopped quoting while their own surprise was large."""


class RollingMedian:
    """Of the last values, which it keeps in order. None is a gap."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._window: deque[float | None] = deque()
        self._ordered: list[float] = []

    def append(self, value: float | None) -> None:
        if len(self._window) == self._length and (oldest := self._window.popleft()) is not None:
            del self._ordered[bisect_left(self._ordered, oldest)]
        self._window.append(value if value is None or math.isfinite(value) else None)
        if self._window[-1] is not None:
            insort(self._ordered, self._window[-1])

    @property
    def median(self) -> float | None:
        """None unless half of the window has values."""
        count, ordered = len(self._ordered), self._ordered
        if 2 * count < self._length:
            return None
        return ordered[count // 2] if count % 2 else (ordered[count // 2 - 1] + ordered[count // 2]) / 2


@dataclass
class _Series:
    levels: RollingMedian
    quote: float
    left_out: float = 0.0
    """The sum of the moves that do not count."""
    age: int = 0
    stressed: bool = False
    """As of its last day with a level."""


class MarketSurprise:
    def __init__(self, baseline_days: int, scale_days: int, max_carry: int) -> None:
        self._baseline_days, self._max_carry = baseline_days, max_carry
        self._series: dict[str, _Series] = {}
        self._sizes = RollingMedian(scale_days)

    @property
    def is_over(self) -> bool:
        return not self._series

    def update(self, quotes: Mapping[str, float], moves_count: bool = True) -> Surprise:
        """Add a day's levels, which rise in stress."""
        self._take(quotes, moves_count)
        usual = self._sizes.median
        scale = None if usual is None else max(_MEDIAN_TO_SD * usual, _LEAST_SCALE)
        own = {}
        for name, series in self._series.items():
            level = series.quote - series.left_out if series.age <= self._max_carry else None
            baseline = series.levels.median
            series.levels.append(level)
            if level is not None and baseline is not None:
                own[name] = level - baseline
                series.stressed = scale is not None and own[name] > _CLIP * scale
        # The lower median, so that one bad print cannot move a market of several series.
        size = median_low(own.values()) if own else None
        self._sizes.append(None if size is None else abs(size))
        return Surprise(
            size=size,
            z=size / scale if size is not None and scale else None,
            series=len(own),
            largest=max(sorted(own), key=own.__getitem__, default=None),
            lost=sum(series.stressed and series.age > self._max_carry for series in self._series.values()),
        )

    def _take(self, quotes: Mapping[str, float], moves_count: bool) -> None:
        for series in self._series.values():
            series.age += 1
        for name, quote in quotes.items():
            if name not in self._series:
                self._series[name] = _Series(RollingMedian(self._baseline_days), quote)
            series = self._series[name]
            if not moves_count:
                series.left_out += quote - series.quote
            series.quote, series.age = quote, 0
        oldest = self._max_carry + _LOST_DAYS
        self._series = {name: series for name, series in self._series.items() if series.age <= oldest}


def breadth(scores: Collection[float]) -> float | None:
    """The sum of the markets' z over the root of their number. Each is clipped, so that no one market makes it."""
    if len(scores) < 2:
        return None
    return math.fsum(min(max(z, -_CLIP), _CLIP) for z in scores) / math.sqrt(len(scores))
