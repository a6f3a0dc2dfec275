"""FRED, of the Federal Reserve Bank of St. Louis: the API with a key, and the CSV download without one."""

import csv
import datetime as dt

from msgspec import Struct

from liqmon.config.fetch import PublicSeries
from liqmon.sources.public.http import FetchError, PublisherClient
from liqmon.sources.public.points import SeriesPoints, points

PAGE_ROWS = 100_000


class _Observation(Struct):
    date: dt.date
    value: str


class _Page(Struct):
    count: int
    observations: list[_Observation]


def with_key(publisher: PublisherClient, series: PublicSeries, start: dt.date, end: dt.date) -> SeriesPoints:
    query = {"series_id": series.id, "observation_start": str(start), "observation_end": str(end), "file_type": "json"}
    rows: list[_Observation] = []
    while True:
        page = publisher.json("series/observations", {**query, "limit": PAGE_ROWS, "offset": len(rows)}, _Page)
        rows += page.observations
        if len(rows) >= page.count:
            return points((row.date, row.value) for row in rows)
        if not page.observations:
            raise FetchError(f"the answer ends after {len(rows):,} of {page.count:,} rows")


def without_key(publisher: PublisherClient, series: PublicSeries, start: dt.date, end: dt.date) -> SeriesPoints:
    body = publisher.get("fredgraph.csv", {"id": series.id, "cosd": str(start), "coed": str(end)})
    try:
        header, *rows = filter(None, csv.reader(body.decode("utf-8-sig").splitlines()))
        if [title.upper() for title in header[1:]] != [series.id.upper()]:
            raise ValueError(f"expected a date column and {series.id}")
        return points((dt.date.fromisoformat(date), value) for date, value in rows)
    except (ValueError, csv.Error) as error:
        raise publisher.unexpected(body, str(error)) from None
