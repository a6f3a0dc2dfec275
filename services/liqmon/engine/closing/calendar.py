"""The desk's business days and deadlines."""

import datetime as dt
from zoneinfo import ZoneInfo

from liqmon.config.settings import CloseSettings


class Calendar:
    def __init__(self, settings: CloseSettings) -> None:
        self._settings = settings
        self._zone = ZoneInfo(settings.timezone)
        self._holidays = {name: frozenset(dates) for name, dates in settings.holidays.items()}

    def today(self, now: float) -> dt.date:
        return dt.datetime.fromtimestamp(now, self._zone).date()

    def is_holiday(self, name: str, date: dt.date) -> bool:
        return date in self._holidays.get(name, ())

    def is_shut(self, date: dt.date) -> bool:
        return date.weekday() > 4 or self.is_holiday("desk", date)

    def business_days_after(self, date: dt.date, count: int) -> dt.date:
        while count:
            date += dt.timedelta(days=1)
            count -= not self.is_shut(date)
        return date

    def open_between(self, feed: str, after: dt.date, before: dt.date) -> set[dt.date]:
        """The feed's business days between the two; of a long gap, the last three months."""
        dates = (before - dt.timedelta(back) for back in range(1, min((before - after).days, 92)))
        return {date for date in dates if not (self.is_shut(date) or self.is_holiday(feed, date))}

    def deadline(self, date: dt.date) -> float:
        """The Unix time at which this trading day closes, finished or not."""
        due = self.business_days_after(date, self._settings.deadline_days)
        return dt.datetime.combine(due, self._settings.deadline, self._zone).timestamp()
