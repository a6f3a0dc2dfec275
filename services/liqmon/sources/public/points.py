"""What every publisher's answer is turned into."""

import datetime as dt
import math
from collections.abc import Iterable

from liqmon.sources.public.http import FetchError

SeriesPoints = dict[dt.date, float | None]
"""One series by date. None is a date for which the publisher says that there is no value."""

_MISSING = (None, "", ".", "NA")


def points(rows: Iterable[tuple[dt.date, object]]) -> SeriesPoints:
    series: SeriesPoints = {}
    for date, given in rows:
        value = number(given, date)
        if series.setdefault(date, value) != value:
            raise FetchError(f"the answer has both {series[date]} and {value} for {date}")
    return series


def number(given: object, date: dt.date) -> float | None:
    if given in _MISSING:
        return None
    try:
        value = float(str(given))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise FetchError(f"the answer's value for {date} is not a number")
    return value
