"""Finds the single banks that the open days' ticks take past a threshold, and whether anything confirms the tick."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from liqmon.engine.alerting.book import Key
from liqmon.engine.alerting.ended_banks import EndedBanks
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.ends import BANK_ENDS
from liqmon.engine.columns import Tables
from liqmon.engine.days import OpenDay, TradingDay
from liqmon.engine.open_days import Mover, Outlook, copies
from liqmon.engine.step import run_steps
from liqmon.feeds import SHARE_FEEDS
from liqmon.measures.splits import is_unit_factor
from liqmon.records import Row, Values

RULE_FEEDS = {"share_fall": SHARE_FEEDS, "share_halt": SHARE_FEEDS, "cds_widening": ("bank_cds",)}
"""The rules that watch the banks' ticks, with the feeds whose ticks can fire them."""
_NEAR = 0.05
"""A second quote this close to a tick confirms it, even from the other side of the threshold."""


class Alarm(NamedTuple):
    """A bank that is past a threshold on an open day."""

    rule: Rule
    key: Key
    date: dt.date
    row: Row
    tick: Mover
    is_confirmed: bool


class BankTicks(NamedTuple):
    alarms: list[Alarm]
    slips: dict[Mover, dt.date]
    """The ticks that are a hundred or a thousand times too large or too small. None of them raises an alarm."""


def bank_ticks(outlook: Outlook, rules: Iterable[Rule]) -> BankTicks:
    """Each open day goes through copies of the steps that a close runs, so the close finds what the open day found."""
    found, rules = BankTicks([], {}), [rule for rule in rules if rule.name in RULE_FEEDS]
    feeds = {feed for day in outlook.days for feed in day.values}
    if all(feeds.isdisjoint(RULE_FEEDS[rule.name]) for rule in rules):
        return found
    steps = copies([step for step in outlook.steps if not feeds.isdisjoint(step.on_ticks_of)])
    last = outlook.last_close.values
    for number, day in enumerate(outlook.days):
        slips = dict.fromkeys(_slips(day, last), day.date)
        quotes, tables = _Quotes(day, last, outlook.days[number + 1 :]), run_steps(steps, day, {})
        found.slips.update(slips)
        found.alarms.extend(a for rule in rules for a in _alarms(rule, tables, quotes) if a.tick not in slips)
        last = last | {feed: last.get(feed, {}) | values for feed, values in day.values.items() if feed != "returns"}
    return found


class _Quotes(NamedTuple):
    day: TradingDay
    last: Values
    """Each series' last value before that day."""
    later_days: Iterable[TradingDay]

    def tick(self, bank: str, feeds: Iterable[str]) -> Mover | None:
        feed = next((feed for feed in feeds if bank in self.day.values.get(feed, ())), None)
        return Mover(feed, bank, self.last.get(feed, {}).get(bank), self.day.values[feed][bank]) if feed else None

    def witnesses(self, tick: Mover) -> Iterator[float]:
        """What else says where the quote stands: the tick before it, the next day's, and the bank's market value."""
        feed, bank = tick.feed, tick.series
        if isinstance(self.day, OpenDay) and bank in self.day.earlier.get(feed, ()):
            yield _level(feed, self.day.earlier[feed][bank])
        for value in [day.values[feed][bank] for day in self.later_days if bank in day.values.get(feed, ())][:1]:
            yield _level(feed, value) * (_level(feed, tick.value) if feed == "returns" else 1)
        before, now = (values.get("market_caps", {}).get(bank) for values in (self.last, self.day.values))
        if feed in SHARE_FEEDS and tick.last is not None and before and now not in (None, before):
            yield _level(feed, tick.last) * self.day.values["market_caps"][bank] / before


def _slips(day: TradingDay, last: Values) -> Iterator[Mover]:
    for feed in ("prices", "bank_cds"):
        before = last.get(feed, {})
        for bank, value in day.values.get(feed, {}).items():
            if is_unit_factor(before.get(bank, 0.0), value):
                yield Mover(feed, bank, before[bank], value)


def _alarms(rule: Rule, tables: Tables, quotes: _Quotes) -> Iterator[Alarm]:
    if (columns := tables.get(rule.table.name)) is None:
        return
    ended, date = EndedBanks(tables[BANK_ENDS.name].rows()), quotes.day.date
    for number in np.flatnonzero(rule.are_past(columns.numbers(rule.column), rule.mildest)).tolist():
        row = columns.row(number)
        bank, is_todays = row["bank"], row["since" if rule.table == BANK_ENDS else "worst_date"] == str(date)
        tick = quotes.tick(bank, RULE_FEEDS[rule.name])
        if tick and is_todays and rule.watches(bank) and not ended.is_silent(rule, bank):
            level, witnesses = _level(tick.feed, tick.value), list(quotes.witnesses(tick))
            for severity, (fire, _) in rule.levels.items():
                if rule.is_past(row[rule.column], fire):
                    is_confirmed = any(
                        _confirms(tick.feed, level, other, row[rule.column], fire) for other in witnesses
                    )
                    yield Alarm(rule, Key(rule.name, bank, severity), date, row, tick, is_confirmed)


def _confirms(feed: str, level: float, witness: float, figure: float, threshold: float) -> bool:
    """Whether the witness is near the tick, or would take the figure past the threshold too."""
    if abs(witness - level) <= _NEAR * level:
        return True
    if feed == "bank_cds":
        return figure + witness - level > threshold
    return level > 0 and 1 - (1 - figure) * witness / level > threshold


def _level(feed: str, value: float) -> float:
    """A return becomes a price that starts from 1."""
    return 1 + value if feed == "returns" else value
