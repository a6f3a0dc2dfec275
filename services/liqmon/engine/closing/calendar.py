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

    def business_days_after(self, date: dt.date, count: int) -> dt.date:
        while count:
            date += dt.timedelta(days=1)
            if date.weekday() < 5 and not self.is_holiday("desk", date):
                count -= 1
        return date

    def deadline(self, date: dt.date) -> float:
        """The Unix time at which this trading day closes, finished or not."""
        due = self.business_days_after(date, self._settings.deadline_days)
        return dt.datetime.combine(due, self._settings.deadline, self._zone).timestamp()
