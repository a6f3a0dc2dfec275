"""What the market-based balance sheet measures need to know about each listed bank."""

import datetime as dt
import math
from collections.abc import Set
from dataclasses import dataclass

from liqmon.config import Config
from liqmon.engine.banks.filings import Filing, FilingBook
from liqmon.engine.banks.returns import Returns
from liqmon.measures.window import Window
from liqmon.records import Bank, ClosedDay

TRADING_DAYS = 252
_CARRY_DAYS = 5
_RATE_HOLDS = dt.timedelta(days=14)


@dataclass(frozen=True)
class Listed:
    """A bank with a market value and a balance sheet. Without `equity_vol`, `status` says why."""

    info: Bank
    filing: Filing
    equity: float
    equity_vol: float | None
    last_return: float | None
    """Today's, as 100 x the log change."""
    status: str


class ListedBanks:
    def __init__(self, config: Config) -> None:
        self._days = config.structural.volatility_days
        self._book, self._returns = FilingBook(config.filings), Returns()
        self._windows: dict[str, Window] = {}
        self._caps: dict[str, float] = {}
        self._cap_age: dict[str, int] = {}
        self._return_age: dict[str, int] = {}
        self._bill: tuple[dt.date, float] | None = None
        self.returns: dict[str, float] = {}
        """Those of the last day given."""

    @property
    def trading(self) -> Set[str]:
        return self._windows.keys()

    def rate(self, date: dt.date) -> float | None:
        """The T-bill rate as a decimal."""
        return self._bill[1] if self._bill and date - self._bill[0] <= _RATE_HOLDS else None

    def update(self, day: ClosedDay) -> list[Listed] | None:
        """None on a day without market values. A bank whose value is 0 appears once more, as stopped."""
        self._book.update(day)
        if (bill := day.values.get("ois_tbill", {}).get("tbill_3m")) is not None:
            self._bill = (day.date, bill / 100)
        returns, _ = self._returns.of_banks(day)
        self.returns = returns
        for bank, value in returns.items():
            if bank not in self._windows:
                self._windows[bank] = Window(self._days, 1)
            self._windows[bank].append(value)
            self._return_age[bank] = 0
        if (caps := day.values.get("market_caps")) is None:
            return None
        quoted = {bank: cap for bank, cap in caps.items() if cap > 0 or bank in self._caps}
        self._caps |= quoted
        self._cap_age |= dict.fromkeys(quoted, 0)
        listed = [
            self._listed(bank, returns.get(bank)) for bank in sorted(self._caps.keys() & self._book.filings.keys())
        ]
        self._age()
        return listed

    def _listed(self, bank: str, last_return: float | None) -> Listed:
        window, vol = self._windows.get(bank), None
        if self._caps[bank] <= 0:
            status = "stopped"
        elif window is None or len(window.rows) < self._days:
            status = "warming_up"
        else:
            vol = float(window.rows.std(ddof=1)) * math.sqrt(TRADING_DAYS) / 100 or None
            status = (
                "flat"
                if vol is None
                else "stale"
                if self._cap_age[bank] or self._return_age[bank] > _CARRY_DAYS
                else "ok"
            )
        info = self._book.banks.get(bank) or Bank(bank=bank)
        return Listed(info, self._book.filings[bank], self._caps[bank], vol, last_return, status)

    def _age(self) -> None:
        self._caps = {bank: cap for bank, cap in self._caps.items() if cap > 0 and self._cap_age[bank] < _CARRY_DAYS}
        self._cap_age = {bank: self._cap_age[bank] + 1 for bank in self._caps}
        self._return_age = {bank: age + 1 for bank, age in self._return_age.items() if age < self._days}
        for bank in self._windows.keys() - self._return_age.keys():
            del self._windows[bank]
            self._returns.forget(bank)
