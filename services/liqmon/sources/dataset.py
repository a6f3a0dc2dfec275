"""A history held in memory, and the order in which it is published."""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from liqmon.feeds import DAILY_FEEDS, FEEDS
from liqmon.records import Announcement, BalanceSheet, Bank, CalendarDay, End, Event, Observations

FeedValues = dict[dt.date, dict[str, float]]
"""One feed's values by date, then by series."""
ValueKey = tuple[str, dt.date, str]
"""A feed, a date and a series."""


@dataclass
class Dataset:
    series: dict[str, FeedValues] = field(default_factory=dict)
    balance_sheets: list[BalanceSheet] = field(default_factory=list)
    banks: list[Bank] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the user should be told, such as a file that was not read."""
    calendar: list[dt.date] = field(default_factory=list)
    """The trading days of a dataset that has balance sheets and no daily feed."""

    blanks: set[ValueKey] = field(default_factory=set)
    """The empty cells, in a folder that was read as an amendment."""
    bank_fields: set[str] = field(default_factory=set, compare=False)
    """The columns of its files of banks. An amendment leaves a bank's other details as they are."""

    @property
    def feeds(self) -> list[str]:
        """The feeds present, in their standard order."""
        records = {"balance_sheets": self.balance_sheets, "banks": self.banks}
        return [feed for feed in FEEDS if feed in self.series or records.get(feed)]

    @property
    def dates(self) -> list[dt.date]:
        """The trading days: the dates on which any daily feed has a value."""
        quoted = {date for feed in DAILY_FEEDS for date, values in self.series.get(feed, {}).items() if values}
        return sorted(quoted) or self.calendar

    def values_on(self, feed: str, date: dt.date) -> dict[str, float]:
        return self.series.get(feed, {}).get(date, {})

    def lacking(self, cells: Iterable[ValueKey]) -> set[ValueKey]:
        """Those in which it has no value."""
        return {(feed, date, name) for feed, date, name in cells if name not in self.values_on(feed, date)}

    def until(self, date: dt.date) -> "Dataset":
        """What was known by the end of `date`. A feed that starts later stays, with no values."""
        return Dataset(
            series={feed: {d: v for d, v in history.items() if d <= date} for feed, history in self.series.items()},
            balance_sheets=[sheet for sheet in self.balance_sheets if sheet.public_from <= date],
            banks=list(self.banks),
            notes=list(self.notes),
            calendar=[day for day in self.calendar if day <= date],
        )

    def days(self) -> Iterator[tuple[dt.date, list[Event]]]:
        """Each trading day with its records, announced on the first day and ended on the last.

        Every feed completes every day, so no day waits for a deadline. The daily feeds come last, since they close the
        day. A balance sheet or haircut that becomes known after the last day is not published.
        """
        dates = self.dates
        feeds = self.feeds
        news = self._news(dates)
        closing_order = sorted(feeds, key=lambda feed: FEEDS[feed].daily)
        for number, date in enumerate(dates):
            events: list[Event] = []
            if number == 0:
                events += [(feed, Announcement(feeds=feeds, through=dates[-1])) for feed in feeds]
                events += [("banks", bank) for bank in self.banks]
            events += news[number]
            if self.calendar:
                events.append(("balance_sheets", CalendarDay(date=date)))
            for feed in closing_order:
                values = dict(self.values_on(feed, date))
                events.append((feed, Observations(date=date, values=values, complete=True)))
            if date == dates[-1]:
                events += [(feed, End(through=date)) for feed in feeds]
            yield date, events

    def _news(self, dates: list[dt.date]) -> defaultdict[int, list[Event]]:
        """Balance sheets, and haircuts dated between trading days, by the number of the first day that knows them."""
        news: defaultdict[int, list[Event]] = defaultdict(list)
        haircuts = self.series.get("haircuts", {})
        for date in sorted(haircuts.keys() - set(dates)):
            news[bisect_left(dates, date)].append(("haircuts", Observations(date=date, values=dict(haircuts[date]))))
        for sheet in sorted(self.balance_sheets, key=lambda sheet: (sheet.public_from, sheet.date, sheet.bank)):
            news[bisect_left(dates, sheet.public_from)].append(("balance_sheets", sheet))
        return news
