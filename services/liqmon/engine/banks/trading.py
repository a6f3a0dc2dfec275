"""Tells a bank that did not trade from one whose market was shut, or whose prices are late."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from liqmon.engine.days import TradingDay
from liqmon.feeds import SHARE_FEEDS

_HOLIDAYS_KEPT = dt.timedelta(days=366)


@dataclass
class Absence:
    """A bank's days without a price since its last."""

    since: dt.date
    missed_days: int = 0
    """Those on which most other banks of its market traded."""
    lone_days: int = 0
    """Those on which its market had no other bank to go by."""


@dataclass
class Trading:
    """A bank's *market* is the banks of its region whose prices come in the same feed. Where some of those have shared
    its days without a price, as on a country's holidays, it is just these."""

    absent: dict[str, Absence] = field(default_factory=dict)
    _feeds: dict[str, str] = field(default_factory=dict)
    """Each bank that is expected to trade, with the feed of its last price."""
    _days_off: dict[str, set[dt.date]] = field(default_factory=dict)
    _values: dict[str, float] = field(default_factory=dict)

    def update(self, day: TradingDay, priced: Set[str], regions: Mapping[str, str | None], falling: Set[str]) -> None:
        """Only for a bank that is `falling` does one day matter, so only its market is narrowed by its holidays."""
        for feed in SHARE_FEEDS:
            self._feeds |= dict.fromkeys(priced & day.values.get(feed, {}).keys(), feed)
        values = day.values.get("market_caps", {})
        # A market value that moves shows that the share has traded, and that only its price is late.
        lacking = {b for b in self._feeds.keys() - priced if values.get(b, 0) in (0, self._values.get(b))}
        self._values |= values
        self.absent = {bank: absence for bank, absence in self.absent.items() if bank not in priced}
        if not (priced and lacking):
            return
        markets = {bank: (regions.get(bank), feed) for bank, feed in self._feeds.items()}
        trading = Counter(markets[bank] for bank in priced)
        # Those that have missed a day already say nothing about their market.
        expected = priced | {b for b in lacking if b not in self.absent or not self.absent[b].missed_days}
        listed = Counter(markets[bank] for bank in expected)
        for bank in lacking:
            market, absence = markets[bank], self.absent.setdefault(bank, Absence(day.date))
            others, traded = listed[market] - (bank in expected), trading[market]
            if bank in falling and (mates := {b for b in self._same_holidays(bank) & expected if markets[b] == market}):
                others, traded = len(mates), len(mates & priced)
            if not others:
                absence.lone_days += 1
            elif 2 * traded > others:
                absence.since = absence.since if absence.missed_days else day.date
                absence.missed_days += 1
        self._note_days_off(lacking, day.date)

    def forget(self, bank: str) -> None:
        """It is no longer expected to trade."""
        for known in (self.absent, self._feeds, self._days_off):
            known.pop(bank, None)

    def is_expected(self, bank: str) -> bool:
        return bank in self._feeds

    def _same_holidays(self, bank: str) -> set[str]:
        """The other banks that share at least two days off with it, and at least half of all that either has had."""
        own = self._days_off.get(bank, set())
        return {
            other
            for other, days in self._days_off.items()
            if other != bank and len(own & days) >= max(2, len(own | days) / 2)
        }

    def _note_days_off(self, banks: Set[str], date: dt.date) -> None:
        for bank in banks:
            self._days_off[bank] = {day for day in self._days_off.get(bank, ()) if date - day < _HOLIDAYS_KEPT} | {date}
