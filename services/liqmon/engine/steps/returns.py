"""The banks' and the market's returns. Every step takes its returns from here."""

from liqmon.config import Config
from liqmon.engine.banks.returns import LeftOut, Returns, priced_banks
from liqmon.engine.banks.shared_tables import (
    MARKET_LEFT_OUT,
    MARKET_RETURN,
    MARKET_VALUES,
    RETURNS,
    RETURNS_LEFT_OUT,
    LeftOutRow,
    MarketReturnRow,
)
from liqmon.engine.banks.shares import forgotten_after, has_quotes
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.tables import Table
from liqmon.feeds import SHARE_FEEDS


class ReturnStep(Step):
    """A bank that has had no price for a year starts afresh."""

    title = "Returns"
    stage = "market"
    reads = (MARKET_VALUES,)
    tables = (RETURNS, RETURNS_LEFT_OUT, MARKET_RETURN, MARKET_LEFT_OUT)
    provisional = True
    on_ticks_of = SHARE_FEEDS

    def __init__(self, config: Config) -> None:
        self._banks, self._market = Returns(config.quality), Returns(config.quality)
        self._forgotten_after = forgotten_after(config)
        self._day = 0
        """It counts the days that have banks' quotes."""
        self._priced_on: dict[str, int] = {}

    def update(self, day: TradingDay, figures: Figures) -> None:
        values = figures.get(MARKET_VALUES)
        if returns := self._banks.of_banks(day, values.by("bank", "value") if values else {}):
            figures.put_columns(RETURNS, {"bank": list(returns), "percent": list(returns.values())})
        if (market := self._market.of_market(day)) is not None:
            figures.put(MARKET_RETURN, [MarketReturnRow(percent=market)])
        _put_left_out(figures, RETURNS_LEFT_OUT, self._banks.left_out)
        _put_left_out(figures, MARKET_LEFT_OUT, self._market.left_out)
        if has_quotes(day):
            self._forget_idle(day)

    def _forget_idle(self, day: TradingDay) -> None:
        self._day += 1
        self._priced_on |= dict.fromkeys(priced_banks(day), self._day)
        for bank in [bank for bank, last in self._priced_on.items() if self._day - last > self._forgotten_after]:
            del self._priced_on[bank]
            self._banks.forget(bank)


def _put_left_out(figures: Figures, table: Table, left_out: dict[str, LeftOut]) -> None:
    if left_out:
        figures.put(table, [LeftOutRow(bank=name, **found._asdict()) for name, found in left_out.items()])
