"""The day close: turns the feeds, in whatever order they interleave, into the journal of closed days."""

import datetime as dt
import heapq
from collections.abc import Iterator, Sequence

from liqmon.config import Config
from liqmon.engine.closing import intake
from liqmon.engine.closing.calendar import Calendar
from liqmon.engine.closing.feed_state import FeedState, Pending, SlowRecord
from liqmon.engine.closing.intake import Refused
from liqmon.feeds import DAILY_FEEDS, FEEDS, OPEN_DAY_FEEDS
from liqmon.records import (
    Announcement,
    BalanceSheet,
    Bank,
    CalendarDay,
    ClosedDay,
    End,
    FeedProgress,
    InputRecord,
    Late,
    Observation,
    Observations,
)

RECENT_DAYS = 10
"""A record that repeats a value of this many last closed days is a duplicate; any older one counts as late."""
_PREVIEW_DAYS = 10


class DayCloser:
    """Times are Unix seconds, passed in: the closer has no clock.

    To resume, give it the last days of the journal, then each feed's records from that feed's `reread` offset on.
    """

    def __init__(self, config: Config, now: float, recent: Sequence[ClosedDay] = ()) -> None:
        self._settings = config.close
        self._limits = config.limits
        self._calendar = Calendar(config.close)
        self._recent = {day.date: day.values for day in recent[-RECENT_DAYS:]}
        last = recent[-1] if recent else ClosedDay(seq=-1, date=dt.date.min)
        self.next_seq = last.seq + 1
        self._last_date = last.date
        self._feeds = {
            name: FeedState(last.progress.get(name, FeedProgress()), last.values.get(name, {}), last.date)
            for name in FEEDS
        }
        self._dates: set[dt.date] = set()
        self._queue: list[dt.date] = []
        self._history_at = self._publisher_at = now
        self._today = self._calendar.today(now)

    @property
    def open_count(self) -> int:
        return len(self._dates)

    @property
    def next_deadline(self) -> float | None:
        """When the next business day must have closed. With every feed silent no day opens, so none closes."""
        if not self.next_seq:
            return None
        return self._calendar.deadline(self._calendar.business_days_after(self._last_date, 1))

    def reread(self, feed: str, payload: bytes | None, offset: int) -> None:
        """Take back a record that had been read before the last close, if it belongs to a day still open."""
        if any(start <= offset < end for start, end in self._feeds[feed].refused):
            return
        record = intake.read_again(feed, payload)
        if record and not isinstance(record, Announcement | End) and _counts_from(record) > self._last_date:
            self._keep(feed, record, offset)

    def recall(self, late: Late) -> None:
        """Remember a late value, so that a change back to the published one is kept too."""
        values = self._recent.get(late.date)
        if values is not None and late.offset < self._feeds[late.feed].read:
            self._recent[late.date] = values | {late.feed: values.get(late.feed, {}) | late.values}

    def accept(
        self, feed: str, record: InputRecord | bytes | None, offset: int, arrived: float, now: float
    ) -> Late | None:
        """Take a feed's next record, decoded or not. Raises Refused, and then nothing of the record counts."""
        state = self._feeds[feed]
        state.read = offset + 1
        given = record
        try:
            if record is None or isinstance(record, bytes):
                record = intake.decode(feed, record, self._limits.record_bytes)
            intake.check(feed, record, self._calendar.today(arrived))
            self._check_against_state(feed, record, arrived)
        except Refused:
            # What is malformed would be refused again after a restart. Only the rest need be remembered.
            if not isinstance(given, bytes) or len(given) > self._limits.record_bytes or intake.read_again(feed, given):
                state.refuse(offset)
            raise
        if isinstance(record, Announcement):
            for name in record.feeds:
                self._feeds[name].announced = max(self._feeds[name].announced or record.through, record.through)
            self._publisher_at = now
            return None
        if isinstance(record, End):
            self._complete(state, record.through, now)
            return None
        if isinstance(record, Observations) and record.complete:
            self._complete(state, record.date, now)
        if isinstance(record, Observation | Observations) and FEEDS[feed].daily:
            values = intake.values_of(record)
            if record.date <= self._last_date:
                return self._late(feed, record.date, values, offset)
            adds_series = not values.keys() <= state.open.get(record.date, {}).keys()
            if adds_series and self._calendar.deadline(record.date) < now:
                self._history_at = now
        self._keep(feed, record, offset)
        return None

    def close_finished(self, now: float | None) -> Iterator[ClosedDay]:
        """Close the days that every expected feed has finished or moved past."""
        self._today = self._calendar.today(now) if now else self._today
        while self._queue and self._is_finished(self._queue[0]):
            yield self._close(now, overdue=False)

    def close_overdue(self, now: float) -> Iterator[ClosedDay]:
        """Close the days whose deadline has passed. Call it only with every input topic read to its end."""
        if now - self._history_at < self._settings.settle_seconds:
            return
        while self._queue and self._calendar.deadline(self._queue[0]) <= now:
            date = self._queue[0]
            publishing = any(not self._feeds[name].has_completed(date) for name in self._announced(date))
            if publishing and now - self._publisher_at < self._settings.publisher_timeout_seconds:
                return
            yield self._close(now, overdue=True)
            yield from self.close_finished(now)

    def open_days(self) -> list[ClosedDay]:
        """The open days as they stand, for provisional figures; nothing while history is flowing."""
        if len(self._dates) > _PREVIEW_DAYS:
            return []
        market = {name: state for name, state in self._feeds.items() if name in OPEN_DAY_FEEDS}
        days = []
        for seq, date in enumerate(sorted(self._dates), self.next_seq):
            values = {name: dict(state.open[date]) for name, state in market.items() if date in state.open}
            days.append(ClosedDay(seq=seq, date=date, values=values))
        return days

    def _check_against_state(self, feed: str, record: InputRecord, arrived: float) -> None:
        if isinstance(record, Announcement | End):
            return
        if isinstance(record, CalendarDay):
            self._check_room(record.date)
            return
        state = self._feeds[feed]
        names = {record.bank} if isinstance(record, Bank | BalanceSheet) else intake.values_of(record).keys()
        kind = "banks" if FEEDS[feed].by_bank else "series"
        limit = getattr(self._limits, kind)
        if state.would_exceed(limit, names, max(_counts_from(record), intake.EARLIEST)):
            raise Refused(f"{feed} would have more than limits.{kind} ({limit:,}) {kind}")
        if isinstance(record, Bank | BalanceSheet) or not FEEDS[feed].daily:
            return
        date = record.date
        if feed == "market":
            indexes = state.open.get(date, {}).keys() | names
            if len(indexes) > 1:
                raise Refused(f"market takes one index, but {date} would have {sorted(indexes)[:3]}")
        if names:
            self._check_room(date)
        reached = max(state.latest or dt.date.min, state.complete or dt.date.min, self._last_date)
        gap = (date - reached).days
        current = (self._calendar.today(arrived) - date).days <= self._settings.max_gap_days
        jumps = state.latest and gap > self._settings.max_gap_days and not current and not state.announced_for(date)
        if jumps and not state.confirms_jump(date):
            raise Refused(
                f"the date {date} is {gap:,} days after {reached}; if that is right, raise close.max_gap_days"
            )

    def _check_room(self, date: dt.date) -> None:
        if date > self._last_date and date not in self._dates and self.open_count >= self._limits.open_days:
            raise Refused(f"{self.open_count:,} days are open, which is limits.open_days")

    def _complete(self, state: FeedState, date: dt.date, now: float) -> None:
        if not state.has_completed(date):
            state.complete = date
            self._publisher_at = now

    def _keep(self, feed: str, record: Observation | SlowRecord | CalendarDay, offset: int) -> None:
        state = self._feeds[feed]
        if isinstance(record, CalendarDay):
            has_daily_feed = self._settings.expected or any(self._feeds[name].latest for name in DAILY_FEEDS)
            if record.date > self._last_date and not has_daily_feed:
                self._open(state, record.date, {}, offset)
        elif isinstance(record, Bank | BalanceSheet):
            state.slow.append(Pending(_counts_from(record), offset, record))
            state.saw(max(_counts_from(record), self._last_date, intake.EARLIEST), [record.bank])
        elif values := intake.values_of(record):
            if FEEDS[feed].daily:
                self._open(state, record.date, values, offset)
            else:
                state.slow.append(Pending(record.date, offset, Observations(date=record.date, values=values)))
                state.saw(record.date, values)

    def _open(self, state: FeedState, date: dt.date, values: dict[str, float], offset: int) -> None:
        state.add(date, values, offset)
        if date not in self._dates:
            self._dates.add(date)
            heapq.heappush(self._queue, date)

    def _late(self, feed: str, date: dt.date, values: dict[str, float], offset: int) -> Late | None:
        self._feeds[feed].saw(date, values)  # so that the next days wait for a series that runs behind
        published = self._recent.get(date, {}).get(feed, {})
        changed = {name: value for name, value in values.items() if published.get(name) != value}
        if not changed:
            return None
        late = Late(feed=feed, offset=offset, date=date, values=changed)
        self.recall(late)
        return late

    def _announced(self, date: dt.date) -> set[str]:
        return {name for name, state in self._feeds.items() if state.announced_for(date)}

    def _expected(self, date: dt.date) -> set[str]:
        usual = self._settings.expected or [name for name in DAILY_FEEDS if self._feeds[name].known]
        return self._announced(date).union(usual)

    def _is_finished(self, date: dt.date) -> bool:
        feeds = self._expected(date)
        if not feeds:  # nothing says which feeds there are, so only the deadline can close the first day
            return False
        if not self._settings.expected:
            feeds.update(name for name in DAILY_FEEDS if self._feeds[name].latest)
        return all(self._has_finished(name, date) for name in feeds)

    def _has_finished(self, feed: str, date: dt.date) -> bool:
        state = self._feeds[feed]
        if state.has_completed(date) or (self._calendar.is_holiday(feed, date) and not state.announced_for(date)):
            return True
        if date >= self._today or not state.has_moved_past(date):  # a market to the east ends no day of the desk's
            return False
        days = self._settings.straggler_days
        last_awaited = self._calendar.business_days_after(date, days)
        given_up = state.has_moved_past(last_awaited) and state.runs_ahead_of(date, days + 1)
        return given_up or not state.lacks_a_series(date)

    def _close(self, now: float | None, overdue: bool) -> ClosedDay:
        date = heapq.heappop(self._queue)
        self._dates.remove(date)
        expected = sorted(self._expected(date).intersection(DAILY_FEEDS))
        day = ClosedDay(seq=self.next_seq, date=date, expected=expected, closed_at=now)
        for name, state in self._feeds.items():
            values, slow = state.take(date)
            if values:
                day.values[name] = values
            elif overdue and name in expected and not self._is_excused(name, date):
                day.missing.append(name)
            day.haircuts += [record for record in slow if isinstance(record, Observations)]
            day.balance_sheets += [record for record in slow if isinstance(record, BalanceSheet)]
            day.banks += [record for record in slow if isinstance(record, Bank)]
            if state.read or state.announced:
                day.progress[name] = state.progress(date, values)
        self.next_seq = day.seq + 1
        self._last_date = date
        self._recent[date] = day.values
        if len(self._recent) > RECENT_DAYS:
            del self._recent[next(iter(self._recent))]
        return day

    def _is_excused(self, feed: str, date: dt.date) -> bool:
        """Whether a feed without values for a day had none to give."""
        state = self._feeds[feed]
        return state.has_completed(date) or state.has_moved_past(date) or self._calendar.is_holiday(feed, date)


def _counts_from(record: Observation | SlowRecord | CalendarDay) -> dt.date:
    if isinstance(record, Bank):
        return dt.date.min
    return record.public_from if isinstance(record, BalanceSheet) else record.date
