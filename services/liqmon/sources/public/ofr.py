"""The Short-term Funding Monitor of the Office of Financial Research."""

import datetime as dt

from liqmon.config.fetch import PublicSeries
from liqmon.sources.public.http import PublisherClient
from liqmon.sources.public.points import SeriesPoints, points


def timeseries(publisher: PublisherClient, series: PublicSeries, start: dt.date, end: dt.date) -> SeriesPoints:
    query = {"mnemonic": series.id, "start_date": str(start), "end_date": str(end)}
    return points(publisher.json("series/timeseries", query, list[tuple[dt.date, float | None]]))
