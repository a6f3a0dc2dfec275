"""Drives a day close as Kafka does: raw records on numbered topics, and a clock."""

import datetime as dt
import json
from collections import Counter
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from liqmon.config import load_config
from liqmon.engine.closing.closer import DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.days import JournalEntry
from liqmon.records import Amendment, FeedProgress


def new_york(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")).timestamp()


def last_weekday():
    """Today at the desk, or on a weekend its Friday, which is still open."""
    today = dt.datetime.now(ZoneInfo("America/New_York")).date()
    return today - dt.timedelta(max(0, today.weekday() - 4))


def observation(date, series, value=1.0):
    return {"date": str(date), "series": series, "value": value}


class Desk:
    def __init__(self, now="2024-03-08 12:00", limits=None, **close):
        self.config = load_config(overrides={"close": close, "limits": limits or {}})
        self.now = new_york(now)
        self.closer = DayCloser(self.config, self.now)
        self.log, self._offsets = [], Counter()
        self.journal, self.refused, self.late = [], [], []

    def send(self, feed, *records):
        for record in records:
            payload = json.dumps(record).encode() if isinstance(record, dict) else record
            self.log.append((feed, payload, self._offsets[feed], self.now))
            self._offsets[feed] += 1
            if self.closer:
                self._accept(*self.log[-1])

    def wait_until(self, time):
        self.now = new_york(time)
        if self.closer:
            self._write(self.closer.close_overdue(self.now))

    def amend(self, **fields):
        self.journal.append(self.closer.amend(Amendment(id="a", reason="a test", **fields), 0, self.now))

    def stop(self):
        self.closer = None

    def restart(self, crashes_after=None):
        """`crashes_after` so many records of the backlog, and starts again."""
        self.closer = DayCloser(self.config, self.now, [JournalEntry.of(entry.record()) for entry in self.journal])
        progress = {feed: self.closer.last.progress.get(feed, FeedProgress()) for feed in self._offsets}
        for feed, payload, offset, arrived in self.log:
            if progress[feed].reread <= offset < progress[feed].read:
                self.closer.reread(feed, payload, offset, arrived)
        for late in self.late:
            self.closer.recall(late)
        for record in [record for record in self.log if record[2] >= progress[record[0]].read][:crashes_after]:
            self._accept(*record)
        if crashes_after:
            self.restart()

    @property
    def days(self):
        return [entry.record() for entry in self.journal if not entry.amendment]

    @property
    def closed(self):
        return {str(day.date): day.values for day in self.days}

    def _accept(self, feed, payload, offset, arrived):
        self._write(self.closer.close_before(arrived))
        try:
            self.late += filter(None, [self.closer.accept(feed, payload, offset, arrived)])
        except Refused as refusal:
            self.refused.append(str(refusal))
        self._write(self.closer.close_finished(arrived))

    def _write(self, entries):
        self.journal += (replace(entry, close=replace(entry.close, closed_at=self.now)) for entry in entries)
        self.refused += [letter.reason for letter in self.closer.take_strays()]
