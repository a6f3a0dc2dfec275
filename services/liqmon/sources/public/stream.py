"""Turns fetched values into input records. The input topics are the only state."""

import datetime as dt
from collections.abc import Iterator

from liqmon.config import Config
from liqmon.engine.closing import intake
from liqmon.engine.closing.calendar import Calendar
from liqmon.records import Announcement, BalanceSheet, End, Event, Observation, Observations
from liqmon.sources.dataset import Dataset
from liqmon.sources.public.collect import Fetched


class Sent:
    """What the input topics hold of the fetched series, learnt by reading them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._calendar = Calendar(config.close)
        self._series = {(series.feed, series.name) for series in config.fetch.series}
        self._banks = {bank.bank for bank in config.fetch.banks}
        self._ended: dict[str, dt.date] = {}
        self.held = Dataset()
        self.offsets: dict[str, int] = {}
        """By feed, the offset up to which its topic has been read."""

    def take(self, feed: str, payload: bytes | None, offset: int, arrived: float) -> None:
        self.offsets[feed] = offset + 1
        try:
            record = intake.decode(feed, payload, self._config.limits.record_bytes)
            intake.check(feed, record, self._calendar.today(arrived))
        except intake.Refused:
            return  # the service dead-letters it
        if isinstance(record, End):
            self._ended[feed] = max(self._ended.get(feed, record.through), record.through)
        elif isinstance(record, BalanceSheet) and record.bank in self._banks:
            self.held.balance_sheets.append(record)
        elif isinstance(record, Observation | Observations):
            ours = {name: value for name, value in intake.values_of(record).items() if (feed, name) in self._series}
            self.held.series.setdefault(feed, {}).setdefault(record.date, {}).update(ours)

    def events(self, fetched: Fetched) -> Iterator[Event]:
        """One record a feed and date, in date order, so that no day closes on part of a fetch.

        A feed is announced and ended only up to the date that all of its series have reached.
        """
        news = fetched.news
        complete = {
            feed: through
            for feed, through in fetched.published.items()
            if self._config.fetch.sole_publisher and through > self._ended.get(feed, dt.date.min)
        }
        for topic in sorted({*news.feeds, *complete}):
            for feed, through in complete.items():
                yield topic, Announcement(feeds=[feed], through=through)
        for sheet in sorted(news.balance_sheets, key=lambda sheet: (sheet.date, sheet.bank)):
            yield "balance_sheets", sheet
        for date, feed in sorted((date, feed) for feed, history in news.series.items() for date in history):
            yield feed, Observations(date=date, values=news.series[feed][date])
        for feed, through in complete.items():
            yield feed, End(through=through)
