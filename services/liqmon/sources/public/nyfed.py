"""The reference rates of the Federal Reserve Bank of New York."""

import datetime as dt
from typing import Any

from msgspec import Struct

from liqmon.config.fetch import NYFED_MARKETS, PublicSeries
from liqmon.errors import suggest
from liqmon.sources.public.http import FetchError, PublisherClient
from liqmon.sources.public.points import SeriesPoints, points


class _Rates(Struct, rename="camel"):
    ref_rates: list[dict[str, Any]]


def rates(publisher: PublisherClient, series: PublicSeries, start: dt.date, end: dt.date) -> SeriesPoints:
    rate = series.id.lower()
    field = series.field or "percentRate"
    path = f"rates/{NYFED_MARKETS[rate]}/{rate}/search.json"
    rows = publisher.json(path, {"startDate": str(start), "endDate": str(end)}, _Rates).ref_rates
    fields = set().union(*rows)
    if rows and field not in fields:
        raise FetchError(f"the answer has no field {field!r}. {suggest(field, fields)}")
    try:
        return points((dt.date.fromisoformat(row["effectiveDate"]), row.get(field)) for row in rows)
    except (KeyError, TypeError, ValueError):
        raise FetchError("the answer has a row without a readable effectiveDate") from None
