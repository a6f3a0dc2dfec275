"""Drives a day close as Kafka does: raw records on numbered topics, and a clock."""

import datetime as dt
import json
from collections import defaultdict
from zoneinfo import ZoneInfo

from liqmon.config import load_config
from liqmon.engine.closing.closer import DayCloser
from liqmon.engine.closing.intake import Refused


def new_york(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")).timestamp()


def observation(date, series, value=1.0):
    return {"date": str(date), "series": series, "value": value}


class Desk:
    def __init__(self, now="2024-03-08 12:00", limits=None, **close):
        self.config = load_config(overrides={"close": close, "limits": limits or {}})
        self.now = new_york(now)
        self.closer = DayCloser(self.config, self.now)
        self.topics = defaultdict(list)
        self.days, self.refused, self.late = [], [], []

    def send(self, feed, *records):
        for record in records:
            self.topics[feed].append((json.dumps(record).encode() if isinstance(record, dict) else record, self.now))
            self._accept(feed, len(self.topics[feed]) - 1)
            self.days += self.closer.close_finished(self.now)

    def wait_until(self, time):
        self.now = new_york(time)
        self.days += self.closer.close_overdue(self.now)

    def restart(self):
        self.closer = DayCloser(self.config, self.now, self.days)
        for feed, records in self.topics.items():
            progress = self.days[-1].progress.get(feed) if self.days else None
            for offset in range(progress.reread if progress else 0, len(records)):
                if progress and offset < progress.read:
                    self.closer.reread(feed, records[offset][0], offset)
                else:
                    self._accept(feed, offset)

    @property
    def closed(self):
        return {str(day.date): day.values for day in self.days}

    def _accept(self, feed, offset):
        payload, arrived = self.topics[feed][offset]
        try:
            self.late += filter(None, [self.closer.accept(feed, payload, offset, arrived, self.now)])
        except Refused as refusal:
            self.refused.append(str(refusal))
