"""How far a market stands from its last month, in units of its usual surprise, and how broad that is across markets."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from statistics import median, median_low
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


@dataclass
class _Series:
    levels: deque[float | None]
    quote: float
    left_out: float = 0.0
    """The sum of the moves that do not count."""
    age: int = 0
    stressed: bool = False
    """As of its last day with a level."""


class MarketSurprise:
    """Half of each window must have values."""

    def __init__(self, baseline_days: int, scale_days: int, max_carry: int) -> None:
        self._baseline_days, self._scale_days, self._max_carry = baseline_days, scale_days, max_carry
        self._series: dict[str, _Series] = {}
        self._sizes: deque[float | None] = deque(maxlen=scale_days)

    @property
    def is_over(self) -> bool:
        return not self._series

    def update(self, quotes: Mapping[str, float], moves_count: bool = True) -> Surprise:
        """Add a day's levels, which rise in stress."""
        self._take(quotes, moves_count)
        usual = _median(self._sizes, self._scale_days)
        scale = None if usual is None else max(_MEDIAN_TO_SD * usual, _LEAST_SCALE)
        own = {}
        for name, series in self._series.items():
            level = series.quote - series.left_out if series.age <= self._max_carry else None
            baseline = _median(series.levels, self._baseline_days)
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
            series = self._series.setdefault(name, _Series(deque(maxlen=self._baseline_days), quote))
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


def _median(window: Iterable[float | None], length: int) -> float | None:
    known = [value for value in window if value is not None]
    return median(known) if 2 * len(known) >= length else None
