"""How far each bank's shares have fallen in the last five days, by themselves and against the other banks'."""

import datetime as dt
import math
from statistics import median
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.moves import EPISODE_CLOSES, Moves, span
from liqmon.engine.banks.returns import priced_banks, stopped_banks
from liqmon.engine.banks.shared_tables import MARKET_RETURN, RETURNS, RETURNS_LEFT_OUT, LeftOutRow
from liqmon.engine.days import OpenDay, TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.steps.ownership import OWNERS, summed
from liqmon.engine.tables import Table, column
from liqmon.feeds import SHARE_FEEDS
from liqmon.measures.collapse import DROP_DAYS, USUAL_DAYS, Drops, are_unusual

COLLAPSING = 0.2
_ALWAYS_COUNTS = 0.35
"""A fall over this counts even for a share that is so volatile that it is not unusual."""
_FEWEST_PEERS = 10


class ShareMoveRow(Struct, kw_only=True):
    """Each bank with a share price, on each day that has share prices. A fall is a ratio, and higher is worse."""

    bank: Annotated[str, column("The bank")]
    fall: Annotated[
        float,
        column("Its largest fall over one to five days, by itself and against its peers", "bank_share_fall_ratio"),
    ]
    unusual: Annotated[bool, column("Whether that is unusual for this share")]
    status: Annotated[str, column("ok; or stale, if it has no return today and its last figures are repeated")]
    worst_fall: Annotated[
        float, column("Its largest fall of the last ten closes that was unusual or over 35%, or else 0")
    ]
    worst_date: Annotated[dt.date | None, column("The date of that fall")]
    finding: Annotated[str | None, column("That fall in words")]
    change: Annotated[float | None, column("The day's simple return")]
    price: Annotated[float | None, column("The day's price")]
    price_index: Annotated[float, column("Its returns compounded from 100, which leaves out splits")]
    frozen: Annotated[bool, column("Whether its quote has not moved at all in its last five closes")]
    name: Annotated[str, column("The bank's name")]


SHARE_MOVES = Table("share_moves", ShareMoveRow, key=("bank",), labels=("name",), added_in="0.3.0")


class _Benchmark(NamedTuple):
    loss: float
    name: str


class ShareMoveStep(Step):
    title = "The alarm on collapsing shares"
    measure = "share_moves"
    stage = "market"
    reads = (RETURNS, RETURNS_LEFT_OUT, MARKET_RETURN, OWNERS)
    tables = (SHARE_MOVES,)
    needs = (SHARE_FEEDS,)
    on_ticks_of = SHARE_FEEDS
    rules = (
        Rule(
            "share_fall",
            SHARE_MOVES,
            "worst_fall",
            "above",
            {"warning": (COLLAPSING, COLLAPSING), "critical": (_ALWAYS_COUNTS, _ALWAYS_COUNTS)},
            event="The shares of {name} {finding}",
            first="look for the news, and review at once what you have lent it and what settles with it today",
            ended=f"The shares of {{name}} have had no further such fall in {EPISODE_CLOSES} closes, "
            "which is not to say that they have regained it",
            about="bank",
            doubted_if="frozen",
            drivers="{finding}",
            unit="%",
            digest="Shares are collapsing at {count} banks",
            added_in="0.3.0",
        ),
    )

    def __init__(self, config: Config) -> None:
        self._moves = Moves(0.1, "fell by 10% or less", USUAL_DAYS + DROP_DAYS)
        self._names: dict[str, str] = {}
        self._index: dict[str, float] = {}

    def update(self, day: TradingDay, figures: Figures) -> None:
        self._names |= {info.bank: info.name or info.bank for info in day.banks}
        if day.values.keys().isdisjoint(SHARE_FEEDS):
            return
        moves, benchmark = self._moves, self._benchmark(day, figures)
        losses = {bank: -percent / 100 for bank, percent in figures.columns(RETURNS).by("bank", "percent").items()}
        drops = moves.add(losses, benchmark.loss, priced_banks(day))
        self._index = {
            bank: self._index.get(bank, 100.0) * math.exp(-losses.get(bank, 0.0)) for bank in moves.roster.names
        }
        fall, unusual = -np.expm1(-drops.size), are_unusual(drops, moves.excesses.values)
        counted = np.where(moves.moved & (unusual | (fall > _ALWAYS_COUNTS)), fall, 0.0)
        splits = self._doubtful_splits(figures.rows(RETURNS_LEFT_OUT, LeftOutRow))
        counted[list(splits)] = list(splits.values())
        moves.note(
            day.date,
            counted,
            lambda row: _split(splits[row], day.date) if row in splits else _finding(drops, row, benchmark, day.date),
        )

        shown = moves.shown & ~moves.roster.flags(stopped_banks(day))
        columns = moves.columns(shown, "worst_fall")
        columns |= {
            "fall": fall[shown],
            "unusual": unusual[shown].tolist(),
            "change": np.expm1(-moves.last_loss[shown]),
            "price": moves.roster.array(day.values.get("prices", {}))[shown],
            "price_index": moves.roster.array(self._index)[shown],
            "name": [self._names.get(bank, bank) for bank in columns["bank"]],
        }
        figures.put_columns(SHARE_MOVES, columns)

    def _benchmark(self, day: TradingDay, figures: Figures) -> _Benchmark:
        """The first banks to tick on an open day may be just those that are falling, so it waits for half of them."""
        returns = summed(figures.columns(RETURNS), figures)["percent"].tolist()
        half = self._moves.shown.sum() / 2 if isinstance(day, OpenDay) else 0
        if len(returns) >= max(_FEWEST_PEERS, half):
            return _Benchmark(-median(returns) / 100, "the median bank")
        if market := figures.get(MARKET_RETURN):
            return _Benchmark(-market["percent"][0] / 100, "the market")
        return _Benchmark(0.0, "")

    def _doubtful_splits(self, left_out: list[LeftOutRow]) -> dict[int, float]:
        """By the roster's rows. A fall that only its size makes a split stays out of the figures, but may be a collapse."""
        rows = self._moves.roster.row
        doubtful = (each for each in left_out if each.ground == "price" and each.ratio > 1 and each.bank in rows)
        return {rows[each.bank]: 1 - 1 / each.ratio for each in doubtful}


def _split(fall: float, date: dt.date) -> str:
    return f"fell about {fall:.0%} on {date}. That is a split or a collapse, and no market value or listed split says which"


def _finding(drops: Drops, row: int, benchmark: _Benchmark, date: dt.date) -> str:
    own, excess = -math.expm1(-drops.own[row]), -math.expm1(-drops.excess[row])
    against = f", or {excess:.0%} against {benchmark.name}" if benchmark.name else ""
    return f"fell {own:.0%} {span(drops.days[row], date)}{against}"
