"""Tells a bank that did not trade from one whose market was shut, or whose prices are late."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from liqmon.engine.days import TradingDay
from liqmon.feeds import SHARE_FEEDS

_HOLIDAYS_KEPT = dt.timedelta(days=366)
_LATE_DAYS = 2
"""For so long, a market value that moves shows that only the price is late. After that it may be exchange rates."""
_Market = tuple[str | None, str]


@dataclass
class Absence:
    """A bank's days without a price since its last."""

    since: dt.date
    days: int = 0
    """Those on which any bank had a price."""
    missed_days: int = 0
    """Those on which its own market traded."""


@dataclass
class Trading:
    """A bank's *market* is the other banks of its region whose prices come in the same feed. It *trades* on a day when
    most of them have a price. One that is absent and collapsing, or has missed a day already, says nothing about that."""

    absent: dict[str, Absence] = field(default_factory=dict)
    _feeds: dict[str, str] = field(default_factory=dict)
    """Each bank that is expected to trade, with the feed of its last price."""
    _days_off: dict[str, set[dt.date]] = field(default_factory=dict)
    _values: dict[str, float] = field(default_factory=dict)

    def update(self, day: TradingDay, priced: Set[str], regions: Mapping[str, str | None], falling: Set[str]) -> None:
        for feed in SHARE_FEEDS:
            self._feeds |= dict.fromkeys(priced & day.values.get(feed, {}).keys(), feed)
        self.absent = {bank: absence for bank, absence in self.absent.items() if bank not in priced}
        values = day.values.get("market_caps", {})
        if priced and (lacking := self._feeds.keys() - priced):
            markets = {bank: (regions.get(bank), feed) for bank, feed in self._feeds.items()}
            missed = self._whose_markets_trade(lacking, markets, falling)
            for bank in lacking:
                is_revalued = values.get(bank, 0) not in (0, self._values.get(bank))
                self._count(bank, day.date, bank in missed, is_revalued)
        self._values |= values

    def forget(self, bank: str) -> None:
        """It is no longer expected to trade."""
        for known in (self.absent, self._feeds, self._days_off):
            known.pop(bank, None)

    def is_expected(self, bank: str) -> bool:
        return bank in self._feeds

    def _count(self, bank: str, date: dt.date, market_trades: bool, is_revalued: bool) -> None:
        absence = self.absent.setdefault(bank, Absence(date))
        absence.days += 1
        if market_trades and not (is_revalued and absence.days <= _LATE_DAYS):
            absence.since = absence.since if absence.missed_days else date
            absence.missed_days += 1
        self._days_off[bank] = {day for day in self._days_off.get(bank, ()) if date - day < _HOLIDAYS_KEPT} | {date}

    def _whose_markets_trade(self, lacking: Set[str], markets: Mapping[str, _Market], falling: Set[str]) -> set[str]:
        """Of the banks without a price. Only for one that is `falling` does a single day matter, so only its market is
        narrowed to the banks that have shared its holidays."""
        gone = {bank for bank, absence in self.absent.items() if absence.missed_days}
        resting = lacking - falling - gone
        present = Counter(market for bank, market in markets.items() if bank not in lacking)
        away = Counter(markets[bank] for bank in resting)

        def trades(bank: str) -> bool:
            market = markets[bank]
            if bank in falling and (mates := {b for b in self._same_holidays(bank) - gone if markets[b] == market}):
                return len(mates - lacking) > len(mates & resting)
            return present[market] > away[market] - (bank in resting)

        return set(filter(trades, lacking))

    def _same_holidays(self, bank: str) -> set[str]:
        """The other banks that share at least two days off with it, and at least half of all that either has had."""
        own = self._days_off.get(bank, set())
        return {
            other
            for other, days in self._days_off.items()
            if other != bank and len(own & days) >= max(2, len(own | days) / 2)
        }
