"""Which feeds each day had, so that silence is never taken for calm."""

import datetime as dt
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.tables import Table, column
from liqmon.feeds import DAILY_FEEDS


class FeedRow(Struct, kw_only=True):
    """What each daily feed gave to each closed day."""

    feed: Annotated[str, column("The feed")]
    series: Annotated[int, column("Series with a value", "feed_series")]
    missing: Annotated[bool, column("Whether the day closed at its deadline without the feed", "feed_missing")]
    silent_days: Annotated[int, column("Closed days in a row without a value", "feed_silent_closes")]
    last_value: Annotated[dt.date | None, column("The date of its last value")]


COVERAGE = Table("feeds", FeedRow, key=("feed",))


class CoverageStep(Step):
    title = "Feed coverage"
    stage = "market"
    tables = (COVERAGE,)
    rules = (
        Rule(
            "feed_missing",
            COVERAGE,
            "missing",
            "above",
            {"warning": (0.5, 0.5)},
            event="The day closed at its deadline without the feed {subject}, so its figures rest on older or fewer values",
            first="check the feed's producer, or whether its market was shut",
            ended="The feed {subject} is on time again",
            about="data",
        ),
        Rule(
            "feed_silent",
            COVERAGE,
            "silent_days",
            "above",
            {"warning": (5, 1)},
            event="The feed {subject} has sent nothing since {last_value}, and its series have left the figures",
            first="check the feed's producer",
            ended="The feed {subject} is sending again",
            about="data",
        ),
    )

    def __init__(self, config: Config) -> None:
        self._rows: dict[str, FeedRow] = {}

    def update(self, day: TradingDay, figures: Figures) -> None:
        rows = {}
        for feed in DAILY_FEEDS:
            count = len(day.values.get(feed, ()))
            if count or feed in day.expected:
                before = self._rows.get(feed)
                if count:
                    silent, last_value = 0, day.date
                elif before and before.last_value:
                    silent, last_value = before.silent_days + 1, before.last_value
                else:  # a feed whose history starts later than the others' has not fallen silent
                    silent, last_value = 0, None
                rows[feed] = FeedRow(
                    feed=feed,
                    series=count,
                    missing=feed in day.missing,
                    silent_days=silent,
                    last_value=last_value,
                )
        self._rows = rows
        figures.put(COVERAGE, list(rows.values()))
