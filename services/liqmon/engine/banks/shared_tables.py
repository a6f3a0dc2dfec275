"""The tables in which the market stage gives every other step the day's returns and market values. None is stored."""

from typing import Annotated

from msgspec import Struct

from liqmon.engine.tables import Table, column


class ReturnRow(Struct, kw_only=True):
    """Each bank that has a return which counts."""

    bank: Annotated[str, column("The bank")]
    percent: Annotated[float, column("100 x the log change")]


class MarketReturnRow(Struct, kw_only=True):
    """The market index's return, on a day on which one counts."""

    percent: Annotated[float, column("100 x the log change")]


class LeftOutRow(Struct, kw_only=True):
    """Each bank whose return does not count, since it looks like a split or a slip of unit."""

    bank: Annotated[str, column("The bank, or the market index")]
    feed: Annotated[str, column("The feed")]
    ratio: Annotated[float, column("The old price over the new, or the usual ratio nearest to that")]
    ground: Annotated[str, column("unit, value, price or setting")]


class ValueRow(Struct, kw_only=True):
    """Each market value that counts, on each day that has the feed."""

    bank: Annotated[str, column("The bank")]
    value: Annotated[float, column("In USD millions")]


class DoubtedRow(Struct, kw_only=True):
    """Each market value that was left out on the last day that had the feed."""

    bank: Annotated[str, column("The bank")]
    value: Annotated[float, column("The value that was left out")]
    accepted: Annotated[float, column("The last one that counted")]


RETURNS = Table("bank_returns", ReturnRow, key=("bank",), stored=False)
RETURNS_LEFT_OUT = Table("bank_returns_left_out", LeftOutRow, key=("bank",), stored=False)
MARKET_RETURN = Table("market_return", MarketReturnRow, stored=False)
MARKET_LEFT_OUT = Table("market_return_left_out", LeftOutRow, key=("bank",), stored=False)
MARKET_VALUES = Table("market_values", ValueRow, key=("bank",), stored=False)
DOUBTED_VALUES = Table("market_values_doubted", DoubtedRow, key=("bank",), stored=False)
