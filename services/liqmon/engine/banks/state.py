"""One partition's banks. The bank stage updates it once a day, and every bank step reads it."""

import datetime as dt
import math

import numpy as np

from liqmon.config import Config
from liqmon.engine.banks.ends import BANK_ENDS
from liqmon.engine.banks.filings import FilingBook
from liqmon.engine.banks.market_values import MarketValues
from liqmon.engine.banks.roster import Roster, rearranged
from liqmon.engine.banks.shared_tables import MARKET_RETURN, MARKET_VALUES, RETURNS
from liqmon.engine.banks.shares import Shares
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.measures.items import ITEMS, Array, Flags
from liqmon.records import Bank

_RATE_HOLDS = dt.timedelta(days=14)


class BankState:
    """Every array, here and in `shares` and `market_values`, has a row for each bank of the `roster`."""

    reads = (RETURNS, MARKET_RETURN, MARKET_VALUES, BANK_ENDS)
    """The tables that it takes from the market stage."""

    def __init__(self, config: Config) -> None:
        self.roster = Roster()
        self.shares = Shares(config)
        self.market_values = MarketValues()
        self.book = FilingBook(config.filings)
        self.refiled: set[str] = set()
        """The banks whose filing is new, changed or gone today."""
        self.assets: Array = np.empty(0)
        self.book_equity: Array = np.empty(0)
        """These two are NaN without a filing."""
        self.sheets: Array = np.empty((0, len(ITEMS)))
        """A column for each of ITEMS; all NaN without a detailed filing."""
        self.rate: float | None = None
        """The T-bill rate as a decimal."""
        self._rate_date = dt.date.min
        self._details: dict[str, Bank] = {}
        self.ends: dict[str, str] = {}
        """The state of each bank that has stopped trading or has ended."""

    @property
    def filed(self) -> Flags:
        return ~np.isnan(self.assets)

    @property
    def detailed(self) -> Flags:
        return ~np.isnan(self.sheets[:, 0])

    def info(self, bank: str) -> Bank:
        return self._details.get(bank) or Bank(bank=bank)

    def market_value(self, bank: str) -> float | None:
        """Its last one, however old."""
        return _known(self.market_values.last[self.roster.row[bank]]) if bank in self.roster.row else None

    def update(self, day: TradingDay, figures: Figures) -> None:
        self._details.update({bank.bank: bank for bank in day.banks})
        self.ends = figures.columns(BANK_ENDS).by("bank", "state")
        self._update_roster(day)
        self.shares.update(day, self.roster, figures)
        self.market_values.update(day, self.roster, figures)
        self._update_filings(day)
        self._update_rate(day)

    def _update_roster(self, day: TradingDay) -> None:
        """A bank joins with its first sign of life, and leaves once nothing about it counts."""
        names = set(self.roster.where(self.filed | self.shares.remembered | self.market_values.remembered))
        names.update(sheet.bank for sheet in day.balance_sheets)
        for feed, worthless in (("prices", 0), ("market_caps", 0), ("returns", -1)):
            names.update(bank for bank, value in day.values.get(feed, {}).items() if value > worthless)
        if names == self.roster.row.keys():
            return
        old, self.roster = self.roster, Roster(names)
        origins = self.roster.origins_in(old)
        self.shares.rearrange(origins)
        self.market_values.rearrange(origins)
        self.assets = rearranged(self.assets, origins, np.nan)
        self.book_equity = rearranged(self.book_equity, origins, np.nan)
        self.sheets = rearranged(self.sheets, origins, np.nan)

    def _update_filings(self, day: TradingDay) -> None:
        self.refiled = self.book.update(day, self.market_value)
        for bank in self.refiled:
            row, filing = self.roster.row[bank], self.book.filings.get(bank)
            self.assets[row] = filing.assets if filing else np.nan
            self.book_equity[row] = filing.equity if filing else np.nan
            self.sheets[row] = filing.amounts if filing and filing.amounts is not None else np.nan

    def _update_rate(self, day: TradingDay) -> None:
        if (bill := day.values.get("ois_tbill", {}).get("tbill_3m")) is not None:
            self.rate, self._rate_date = bill / 100, day.date
        elif day.date - self._rate_date > _RATE_HOLDS:
            self.rate = None


def _known(value: np.float64) -> float | None:
    return None if math.isnan(value) else float(value)
