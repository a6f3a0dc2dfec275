"""The banks' share returns and their volatility."""

import math

import numpy as np

from liqmon.config import Config
from liqmon.engine.banks.returns import LeftOut, Returns
from liqmon.engine.banks.roster import History, Origins, Roster, rearranged
from liqmon.measures.items import Array, Flags
from liqmon.measures.volatility import next_variance
from liqmon.records import ClosedDay

TRADING_DAYS = 252
_NEVER = 2**62
_FORECAST_RETURNS = 20
_QUOTE_FEEDS = ("prices", "returns", "market_caps")


class Shares:
    """Returns are 100 times the log change. A bank that has had no price for a year starts afresh."""

    def __init__(self, config: Config) -> None:
        self._own, self._market = Returns(config.quality), Returns(config.quality)
        self._forgotten_after = max(config.structural.volatility_days, TRADING_DAYS)
        self.history = History(config.structural.volatility_days)
        self.paired_own = History(config.tail_risk.window)
        self.paired_market = History(config.tail_risk.window)
        """These two hold simple returns, on the days that have both the bank's and the market's."""
        self._decay = config.sensitivity.forecast_decay
        self._variance: Array = np.empty(0)
        """The exponentially weighted mean of squared returns."""
        self.market_return: float | None = None
        self.market_day = 0
        """The last day with a market return. Days are date ordinals, and 0 is never."""
        self.priced_day = np.empty(0, dtype=np.int64)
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

    @property
    def left_out(self) -> dict[str, LeftOut]:
        """Today's returns that do not count."""
        return self._own.left_out

    @property
    def forecast(self) -> Array:
        """Tomorrow's volatility in percent; NaN for the first returns."""
        return np.where(np.isnan(self.history.values[:, -_FORECAST_RETURNS]), np.nan, np.sqrt(self._variance))

    @property
    def _histories(self) -> tuple[History, ...]:
        return self.history, self.paired_own, self.paired_market

    def rearrange(self, origins: Origins) -> None:
        for history in self._histories:
            history.rearrange(origins)
        self.priced_day = rearranged(self.priced_day, origins, 0)
        self._variance = rearranged(self._variance, origins, np.nan)
        self.stopped = rearranged(self.stopped, origins, False)
        self.idle_days = rearranged(self.idle_days, origins, _NEVER)

    def update(self, day: ClosedDay, roster: Roster) -> None:
        returns, stopped = self._own.of_banks(day)
        self.market_return = self._market.of_market(day)
        self.returns = roster.array(returns)
        quoted = ~np.isnan(roster.array(day.values.get("prices", {}) | day.values.get("returns", {})))
        self.stopped[quoted] = False
        self.stopped[[roster.row[bank] for bank in stopped if bank in roster.row]] = True
        self.priced = quoted & ~self.stopped
        if any(feed in day.values for feed in _QUOTE_FEEDS):
            self._age(roster)
        self.history.append(self.returns)
        self.volatility = self.history.values.std(axis=1, ddof=1) * math.sqrt(TRADING_DAYS) / 100
        self._variance = next_variance(self._variance, self.returns, self._decay)
        self.priced_day[self.priced] = day.date.toordinal()
        if self.market_return is not None:
            self._pair(self.market_return, day.date.toordinal())

    def _pair(self, market_return: float, today: int) -> None:
        both = ~np.isnan(self.returns)
        self.paired_own.append(np.expm1(self.returns / 100))
        self.paired_market.append(np.where(both, np.expm1(market_return / 100), np.nan))
        self.market_day = today

    def _age(self, roster: Roster) -> None:
        self.idle_days = np.where(self.priced, 0, self.idle_days + 1)
        forgotten = self.idle_days == self._forgotten_after + 1
        for history in self._histories:
            history.clear(forgotten)
        self._variance[forgotten] = np.nan
        for bank in roster.where(forgotten):
            self._own.forget(bank)
