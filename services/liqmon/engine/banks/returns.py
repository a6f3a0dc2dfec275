"""Daily returns from the prices and returns feeds, as 100 times the log change, without splits and slips of unit."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import NamedTuple

from liqmon.config.quotes import QualitySettings
from liqmon.engine.days import TradingDay
from liqmon.measures import splits

_DECAY = 0.9
_RETURNS_NEEDED = 10
_LONGEST_PAUSE_DAYS = 6


class LeftOut(NamedTuple):
    """A return that does not count."""

    feed: str
    ratio: float
    """The old price over the new, or the usual ratio nearest to that."""
    ground: str
    """unit, value, price or setting."""


_Recent = tuple[float, int, int]
"""Of a series' counted returns: the variance, their number and the ordinal of the last date. Every tick copies these."""
_NONE_YET = (0.0, 0, 0)


def stopped_banks(day: TradingDay) -> set[str]:
    """Those whose price is 0, or whose return is -100%."""
    prices, returns = day.values.get("prices", {}), day.values.get("returns", {})
    return {bank for bank, price in prices.items() if price <= 0} | {b for b, r in returns.items() if r <= -1}


def priced_banks(day: TradingDay) -> set[str]:
    """Those that have a price or a return, and have not stopped."""
    return {*day.values.get("prices", ()), *day.values.get("returns", ())} - stopped_banks(day)


class Returns:
    """Turns prices into returns between each series' consecutive positive prices. It judges by the past alone."""

    def __init__(self, settings: QualitySettings) -> None:
        self._settings = settings
        self._prices: dict[str, float] = {}
        self._caps: dict[str, float | None] = {}
        """Each bank's market value on the day of its last price or return."""
        self._variances: dict[str, _Recent] = {}
        self._slips: dict[str, float] = {}
        """The log change of each series whose last one was a slip of unit."""
        self._market: float | None = None
        self.left_out: dict[str, LeftOut] = {}
        """Of the last day."""

    def of_market(self, day: TradingDay) -> float | None:
        """Use another instance than for the banks."""
        self.left_out = {}
        changes = self._changes(day.values.get("market", {}))
        return next(iter(self._counted("market", changes, day.date, {}, 0.0).values()), None)

    def of_banks(self, day: TradingDay, caps: Mapping[str, float]) -> dict[str, float]:
        """`caps` are the day's market values that count. A return that comes with a price overrules it."""
        prices, given = day.values.get("prices", {}), day.values.get("returns", {})
        market, stopped = self._market_change(day), stopped_banks(day)
        stated = {bank: math.log1p(r) for bank, r in given.items() if r > -1}
        changes = {bank: change for bank, change in self._changes(prices).items() if bank not in stated}
        self.left_out = {}
        returns = self._counted("prices", changes, day.date, caps, market)
        returns |= self._counted(
            "returns", {b: r for b, r in stated.items() if b not in prices}, day.date, caps, market
        )
        returns |= {bank: 100 * change for bank, change in stated.items() if bank in prices}
        self._caps.update({bank: caps.get(bank) for bank in (*prices, *given) if bank not in stopped})
        return {bank: r for bank, r in returns.items() if bank not in stopped}

    def forget(self, name: str) -> None:
        for known in (self._prices, self._caps, self._variances, self._slips):
            known.pop(name, None)

    def _changes(self, prices: Mapping[str, float]) -> dict[str, float]:
        changes = {}
        for name, price in prices.items():
            if price > 0:
                if name in self._prices:
                    changes[name] = math.log(price) - math.log(self._prices[name])
                self._prices[name] = price
        return changes

    def _market_change(self, day: TradingDay) -> float:
        before, level = self._market, next(iter(day.values.get("market", {}).values()), None)
        self._market = level or before
        return math.log(level) - math.log(before) if level and before else 0.0

    def _counted(
        self, feed: str, changes: dict[str, float], date: dt.date, caps: Mapping[str, float], market: float
    ) -> dict[str, float]:
        returns, declared, today = {}, self._settings.splits, date.toordinal()
        for name, own_change in changes.items():
            change = self._past_the_slip(name, own_change) if name in self._slips else own_change
            if date in declared.get(name, ()):
                self.left_out[name] = LeftOut(feed, math.exp(-change), "setting")
            elif abs(change) >= splits.SMALLEST_JUMP and (
                found := self._judge(name, change, date, caps.get(name), market)
            ):
                self.left_out[name] = LeftOut(feed, *found)
                if self.left_out[name].ground == "unit":
                    self._slips[name] = change
            else:
                returns[name] = 100 * change
                variance, count, _ = self._variances.get(name, _NONE_YET)
                weight = max(1 - _DECAY, 1 / (count + 1))
                self._variances[name] = variance + weight * (change * change - variance), count + 1, today
        return returns

    def _past_the_slip(self, name: str, change: float) -> float:
        """A price that is back in its old unit, and has moved a long way meanwhile, is set against the one before the slip."""
        both = self._slips.pop(name) + change
        return both if splits.SMALLEST_JUMP <= abs(both) < abs(change) else change

    def _judge(
        self, name: str, change: float, date: dt.date, cap: float | None, market: float
    ) -> tuple[float, str] | None:
        if name in self._settings.ignore or date in self._settings.real_moves.get(name, ()):
            return None
        variance, count, last = self._variances.get(name, _NONE_YET)
        was_halted = date.toordinal() - last > _LONGEST_PAUSE_DAYS  # and so is not calm
        is_known = count >= _RETURNS_NEEDED and not was_halted
        volatility = math.sqrt(variance) if is_known else None
        if ratio := splits.unit_slip(change, volatility):
            return ratio, "unit"
        if splits.are_values_telling(self._caps.get(name), cap):
            ratio, ground = splits.split_ratio(change, self._caps.get(name), cap), "value"
        else:
            ratio, ground = splits.plain_split(change, volatility, market), "price"
        return (ratio, ground) if ratio else None
