"""What the day close knows about one feed: its values for open days, and how far it has come."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from liqmon.records import BalanceSheet, Bank, FeedProgress, Observations

SlowRecord = BalanceSheet | Bank | Observations

_DATES_KEPT = 31
_SHEETS_KEPT = 2
_AWAITED_FOR = dt.timedelta(days=7)
_REMEMBERED_FOR = dt.timedelta(days=366)


class Pending(NamedTuple):
    """A record of a feed that is not daily, waiting for its day to close."""

    counts_from: dt.date
    offset: int
    record: SlowRecord


class FeedState:
    def __init__(self, progress: FeedProgress, last_values: Mapping[str, float], last_date: dt.date) -> None:
        self.latest = progress.latest
        self.complete = progress.complete
        self.announced = progress.announced
        self.known = progress.known
        self.read = progress.read
        self.refused = list(progress.refused)
        self.series = progress.absent | dict.fromkeys(last_values, last_date)
        """The last date of each series."""
        self.open: dict[dt.date, dict[str, float]] = {}
        self.slow: list[Pending] = []
        self._last_dates: list[dt.date] = []
        self._jumps: set[dt.date] = set()
        self._first_offsets: dict[dt.date, int] = {}
        self._stragglers: tuple[dt.date, list[str]] = (dt.date.min, [])

    def add(self, date: dt.date, values: Mapping[str, float], offset: int) -> None:
        self.open.setdefault(date, {}).update(values)
        self._first_offsets.setdefault(date, offset)
        self.latest = max(self.latest or date, date)
        self.saw(date, values)
        self._jumps.clear()
        if self._last_dates[-1:] != [date]:
            others = [other for other in self._last_dates[-_DATES_KEPT:] if other != date]
            self._last_dates = [*others, date]

    def saw(self, date: dt.date, names: Iterable[str]) -> None:
        for name in names:
            if self.series.get(name, dt.date.min) < date:
                self.series[name] = date

    def refuse(self, offset: int) -> None:
        if self.refused:
            start, end = self.refused[-1]
            if end == offset:
                self.refused[-1] = (start, offset + 1)
                return
        self.refused.append((offset, offset + 1))

    def announced_for(self, date: dt.date) -> bool:
        return self.announced is not None and self.announced >= date

    def has_completed(self, date: dt.date) -> bool:
        return self.complete is not None and self.complete >= date

    def has_moved_past(self, date: dt.date) -> bool:
        return self.latest is not None and self.latest > date

    def runs_ahead_of(self, date: dt.date, dates: int) -> bool:
        """Whether the last so many dates that it sent are all later. One record with a wrong date is not enough."""
        return len(self._last_dates) >= dates and min(self._last_dates[-dates:]) > date

    def confirms_jump(self, date: dt.date) -> bool:
        """Note a date far ahead. The third one near it, with nothing else between, shows a real gap and no typo."""
        self._jumps = {other for other in self._jumps if abs(other - date) <= 2 * _AWAITED_FOR} | {date}
        return len(self._jumps) >= 3

    def would_exceed(self, limit: int, names: Iterable[str], date: dt.date) -> bool:
        new = sum(name not in self.series for name in names)
        if not new or len(self.series) + new <= limit:
            return False
        oldest = date - _REMEMBERED_FOR
        return new + sum(last >= oldest for last in self.series.values()) > limit

    def lacks_a_series(self, date: dt.date) -> bool:
        """Whether a series that reported within the last week has no value for this date."""
        values = self.open.get(date, {})
        checked, waiting = self._stragglers
        # One straggler settles it, so the feed's series are gone through only when the known ones have all come.
        while checked == date and waiting:
            if waiting[-1] not in values:
                return True
            waiting.pop()
        recent = date - _AWAITED_FOR
        waiting = [name for name, last in self.series.items() if last >= recent and name not in values]
        self._stragglers = (date, waiting)
        return bool(waiting)

    def take(self, date: dt.date) -> tuple[dict[str, float], list[SlowRecord]]:
        """Remove all that counts on this date."""
        self._first_offsets.pop(date, None)
        values = dict(sorted(self.open.pop(date, {}).items()))
        self.known |= bool(values)
        due = [pending for pending in self.slow if pending.counts_from <= date]
        due.sort(key=lambda pending: (pending.counts_from, pending.offset))
        self.slow = [pending for pending in self.slow if pending.counts_from > date]
        oldest = date - _REMEMBERED_FOR
        self.series = {name: last for name, last in self.series.items() if last >= oldest}
        return values, _without_superseded([pending.record for pending in due])

    def progress(self, date: dt.date, values: Mapping[str, float]) -> FeedProgress:
        """Where to resume after this closed day. Series with a later date come back with the open days."""
        reread = min([self.read, *self._first_offsets.values(), *(pending.offset for pending in self.slow)])
        self.refused = [(start, end) for start, end in self.refused if end > reread]
        return FeedProgress(
            latest=self.latest,
            complete=self.complete,
            announced=self.announced,
            known=self.known,
            absent={name: last for name, last in self.series.items() if last <= date and name not in values},
            read=self.read,
            reread=reread,
            refused=list(self.refused),
        )


def _without_superseded(records: list[SlowRecord]) -> list[SlowRecord]:
    """Of a backlog, only each bank's last details and last two balance sheets can count. All might not fit in one day."""
    kept: dict[object, dict[dt.date, SlowRecord]] = {}
    for number, record in enumerate(records):
        if isinstance(record, BalanceSheet):
            kept.setdefault((record.bank, record.is_supplement), {})[record.date] = record
        else:
            kept[record.bank if isinstance(record, Bank) else number] = {dt.date.min: record}
    return [by_date[date] for by_date in kept.values() for date in sorted(by_date)[-_SHEETS_KEPT:]]
