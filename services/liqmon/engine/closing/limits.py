"""Refuses the records that are sound in themselves, but do not fit what their feed has sent."""

import datetime as dt
from collections.abc import Collection

from liqmon.config import Config
from liqmon.engine.closing import intake
from liqmon.engine.closing.feed_state import FeedState, counts_from
from liqmon.engine.closing.intake import Refused
from liqmon.feeds import FEEDS
from liqmon.records import EARLIEST, Announcement, BalanceSheet, Bank, CalendarDay, End, InputRecord


class Limits:
    """`open_dates` is the day close's own, which goes on changing."""

    def __init__(self, config: Config, open_dates: Collection[dt.date]) -> None:
        self._limits, self._max_gap_days = config.limits, config.close.max_gap_days
        self._open_dates = open_dates

    def check(self, feed: str, state: FeedState, record: InputRecord, last_closed: dt.date, today: dt.date) -> None:
        if isinstance(record, Announcement | End):
            return
        if isinstance(record, CalendarDay):
            self._check_room(record.date, last_closed)
            return
        names = {record.bank} if isinstance(record, Bank | BalanceSheet) else intake.values_of(record).keys()
        kind = "banks" if FEEDS[feed].by_bank else "series"
        limit = getattr(self._limits, kind)
        if state.would_exceed(limit, names, max(counts_from(record), EARLIEST)):
            raise Refused(f"{feed} would have more than limits.{kind} ({limit:,}) {kind}")
        if isinstance(record, Bank | BalanceSheet) or not FEEDS[feed].daily:
            return
        date = record.date
        if feed == "market":
            indexes = state.open.get(date, {}).keys() | names
            if len(indexes) > 1:
                raise Refused(f"market takes one index, but {date} would have {sorted(indexes)[:3]}")
        if names:
            self._check_room(date, last_closed)
        reached = max(state.reached, last_closed)
        gap, current = (date - reached).days, (today - date).days <= self._max_gap_days
        jumps = state.latest and gap > self._max_gap_days and not current and not state.announced_for(date)
        if jumps and not state.confirms_jump(date):
            raise Refused(
                f"the date {date} is {gap:,} days after {reached}; if that is right, raise close.max_gap_days"
            )

    def _check_room(self, date: dt.date, last_closed: dt.date) -> None:
        count = len(self._open_dates)
        if date > last_closed and date not in self._open_dates and count >= self._limits.open_days:
            raise Refused(f"{count:,} days are open, which is limits.open_days")
