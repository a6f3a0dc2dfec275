import datetime as dt

import pytest

from liqmon.records import Announcement, BalanceSheet, Bank, End, Observations
from liqmon.sources.dataset import Dataset

THU, FRI, SAT, MON, TUE = (dt.date(2020, 3, day) for day in (12, 13, 14, 16, 17))
FEEDS = ["cip", "prices", "haircuts", "balance_sheets", "banks"]


def sheet(published):
    return BalanceSheet(date=dt.date(2019, 12, 31), bank="A", items={"equity": 1.0}, published=published)


@pytest.fixture
def dataset():
    return Dataset(
        series={
            "prices": {MON: {"A": 9.0}, SAT: {}},
            "cip": {FRI: {"eur": -5.0}, MON: {"eur": -6.0}},
            "haircuts": {THU: {"factor": 0.1}, SAT: {"factor": 0.2}, MON: {"factor": 0.3}, TUE: {"factor": 0.4}},
        },
        balance_sheets=[sheet(None), sheet(SAT), sheet(TUE)],
        banks=[Bank(bank="A")],
    )


def records(dataset, feed):
    return [[record for name, record in events if name == feed] for _, events in dataset.days()]


def complete(date, **values):
    return Observations(date=date, values=values, complete=True)


def test_only_daily_values_make_a_trading_day(dataset):
    assert dataset.dates == [date for date, _ in dataset.days()] == [FRI, MON]
    assert dataset.feeds == FEEDS
    assert list(Dataset().days()) == []


def test_every_feed_is_announced_completed_daily_and_ended(dataset):
    start, end = Announcement(feeds=FEEDS, through=MON), End(through=MON)
    assert records(dataset, "prices") == [[start, complete(FRI)], [complete(MON, A=9.0), end]]
    assert records(dataset, "banks") == [[start, Bank(bank="A"), complete(FRI)], [complete(MON), end]]
    assert records(dataset, "balance_sheets") == [[start, sheet(None), complete(FRI)], [sheet(SAT), complete(MON), end]]
    assert records(dataset, "haircuts") == [
        [start, Observations(date=THU, values={"factor": 0.1}), complete(FRI)],
        [Observations(date=SAT, values={"factor": 0.2}), complete(MON, factor=0.3), end],
    ]


def test_the_feeds_that_close_a_day_come_last(dataset):
    _, events = next(dataset.days())
    assert [feed for feed, _ in events[-2:]] == ["cip", "prices"]


def test_until_keeps_what_was_known(dataset):
    cut = dataset.until(FRI)
    assert cut.series == {"prices": {}, "cip": {FRI: {"eur": -5.0}}, "haircuts": {THU: {"factor": 0.1}}}
    assert cut.balance_sheets == [sheet(None)]
    assert dataset.until(SAT).balance_sheets == [sheet(None), sheet(SAT)]
    assert dataset.dates == [FRI, MON]
