"""Uninsured deposits from the FDIC's BankFind, which reports banks and not their holding companies."""

import datetime as dt
from collections import defaultdict

from msgspec import Struct

from liqmon.config.fetch import PublicBank
from liqmon.records import BalanceSheet
from liqmon.sources.public.http import FetchError, PublisherClient
from liqmon.sources.public.points import SeriesPoints, number

ITEM = "reported_uninsured"
PAGE_ROWS = 10_000
PUBLICATION_LAG = dt.timedelta(days=60)


class _Report(Struct, rename="upper"):
    cert: int
    repdte: str | int
    depunins: float | None = None
    """USD thousands."""


class _Row(Struct):
    data: _Report


class _Meta(Struct):
    total: int


class _Page(Struct):
    meta: _Meta
    data: list[_Row]


def uninsured_deposits(publisher: PublisherClient, bank: PublicBank, end: dt.date) -> SeriesPoints:
    """USD millions by quarter, summed over the banks that filed; None if one of them left the figure out."""
    quarters: defaultdict[dt.date, list[float | None]] = defaultdict(list)
    for certificate in sorted(set(bank.certificates)):
        filed = {_date(report): report.depunins for report in _reports(publisher, certificate, bank.start, end)}
        if not filed:
            raise FetchError(f"certificate {certificate} has no report since {bank.start}; check the number")
        for date, amount in filed.items():
            quarters[date].append(number(amount, date))
    return {date: None if None in parts else sum(filter(None, parts)) / 1000 for date, parts in quarters.items()}


def balance_sheet(bank: str, date: dt.date, amount: float) -> BalanceSheet:
    return BalanceSheet(date=date, bank=bank, items={ITEM: amount}, published=date + PUBLICATION_LAG)


def _reports(publisher: PublisherClient, certificate: int, start: dt.date, end: dt.date) -> list[_Report]:
    query = {
        "filters": f"CERT:{certificate} AND REPDTE:[{start:%Y%m%d} TO {end:%Y%m%d}]",
        "fields": "CERT,REPDTE,DEPUNINS",
        "sort_by": "REPDTE",
        "sort_order": "ASC",
    }
    reports: list[_Report] = []
    while True:
        page = publisher.json("financials", {**query, "limit": PAGE_ROWS, "offset": len(reports)}, _Page)
        reports += [row.data for row in page.data]
        if any(row.data.cert != certificate for row in page.data):
            raise FetchError(f"the answer for certificate {certificate} holds other banks")
        if len(reports) >= page.meta.total:
            return reports
        if not page.data:
            raise FetchError(f"the answer ends after {len(reports):,} of {page.meta.total:,} rows")


def _date(report: _Report) -> dt.date:
    try:
        return dt.date.fromisoformat(str(report.repdte))
    except ValueError:
        raise FetchError(f"a report of certificate {report.cert} has no readable REPDTE") from None
