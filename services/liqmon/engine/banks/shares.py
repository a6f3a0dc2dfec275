"""The banks' share returns and their volatility."""

import math

import numpy as np

from liqmon.config import Config
from liqmon.engine.banks.returns import Returns
from liqmon.engine.banks.roster import History, Origins, Roster, rearranged
from liqmon.measures.items import Array, Flags
from liqmon.records import ClosedDay

TRADING_DAYS = 252
_NEVER = 2**62
_QUOTE_FEEDS = ("prices", "returns", "market_caps")


class Shares:
    """Returns are 100 times the log change. A bank that has had no price for a year starts afresh."""

    def __init__(self, config: Config) -> None:
        self._own, self._market = Returns(), Returns()
        self._forgotten_after = max(config.structural.volatility_days, TRADING_DAYS)
        self.history = History(config.structural.volatility_days)
        self.market_return: float | None = None
        self.returns: Array = np.empty(0)
        """Today's; NaN without one."""
        self.priced: Flags = np.empty(0, dtype=bool)
        """Whether it has a price or a return today."""
        self.stopped: Flags = np.empty(0, dtype=bool)
        """Whether its last price was 0, or its last return -100%."""
        self.idle_days = np.empty(0, dtype=np.int64)
        """Days with banks' quotes since it was last priced."""
        self.volatility: Array = np.empty(0)
        """Annual, as a decimal; NaN until the history is full."""

    @property
    def remembered(self) -> Flags:
        return self.idle_days <= self._forgotten_after

    def rearrange(self, origins: Origins) -> None:
        self.history.rearrange(origins)
        self.stopped = rearranged(self.stopped, origins, False)
        self.idle_days = rearranged(self.idle_days, origins, _NEVER)

    def update(self, day: ClosedDay, roster: Roster) -> None:
        returns, stopped = self._own.of_banks(day)
        self.market_return = next(iter(self._market.from_prices(day.values.get("market", {})).values()), None)
        self.returns = roster.array(returns)
        quoted = ~np.isnan(roster.array(day.values.get("prices", {}) | day.values.get("returns", {})))
        self.stopped[quoted] = False
        self.stopped[[roster.row[bank] for bank in stopped if bank in roster.row]] = True
        self.priced = quoted & ~self.stopped
        if any(feed in day.values for feed in _QUOTE_FEEDS):
            self._age(roster)
        self.history.append(self.returns)
        self.volatility = self.history.values.std(axis=1, ddof=1) * math.sqrt(TRADING_DAYS) / 100

    def _age(self, roster: Roster) -> None:
        self.idle_days = np.where(self.priced, 0, self.idle_days + 1)
        forgotten = self.idle_days == self._forgotten_after + 1
        self.history.clear(forgotten)
        for bank in roster.where(forgotten):
            self._own.forget(bank)
