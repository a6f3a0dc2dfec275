"""Warnings about data that looks wrong. No value is altered or dropped."""

from typing import Annotated, ClassVar

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.quality import Inspector
from liqmon.engine.running.step import Step
from liqmon.engine.running.tables import Figures, Table, column
from liqmon.feeds import FEEDS
from liqmon.records import ClosedDay


class QualityRow(Struct, kw_only=True):
    """The series that look wrong. A series has one more row, with nothing set, on the day that it looks right again."""

    feed: Annotated[str, column("The feed")]
    series: Annotated[str, column("The series")]
    frozen: Annotated[bool, column("It repeats one value for unusually long", "quality_frozen")] = False
    gap: Annotated[bool, column("It has no values while its feed goes on", "quality_gap")] = False
    spike: Annotated[bool, column("Its previous value was a lone jump", "quality_spike")] = False
    unit: Annotated[bool, column("It seems to be in the wrong unit", "quality_unit")] = False
    sign: Annotated[bool, column("It seems to have the wrong sign", "quality_sign")] = False
    finding: Annotated[str | None, column("What was seen")] = None


class SuspectsRow(Struct, kw_only=True):
    """How many series look wrong."""

    suspects: Annotated[int, column("Series with any finding", "quality_suspect_series")]


QUALITY = Table("quality", QualityRow, key=("feed", "series"))
SUSPECTS = Table("quality_summary", SuspectsRow)

_WORDS = {
    "frozen": "looked frozen",
    "gap": "had a gap",
    "spike": "came back from a one-day spike",
    "unit": "seemed to be in the wrong unit",
    "sign": "seemed to have the wrong sign",
}


class _Checks:
    title = "Data quality"
    order = 5
    tables: ClassVar[tuple[Table, ...]] = (QUALITY,)

    def __init__(self, config: Config) -> None:
        self._inspector = Inspector(config.quality)
        self._suspects: set[tuple[str, str]] = set()

    def _put(self, values: dict[str, dict[str, float]], figures: Figures) -> None:
        found = self._inspector.inspect(values)
        rows = []
        for feed, series in sorted(found.keys() | self._suspects):
            findings = found.get((feed, series), {})
            finding = f"a series that {' and '.join(findings.values())}" if findings else None
            rows.append(QualityRow(feed=feed, series=series, finding=finding, **dict.fromkeys(findings, True)))
        self._suspects = set(found)
        figures.put(QUALITY, rows)


class MarketQualityStep(_Checks, Step):
    stage = "market"
    rules = tuple(
        Rule(
            f"data_{check}",
            QUALITY,
            check,
            "above",
            {"warning": (0.5, 0.5)},
            f"The series {{subject}} {words}",
            "{finding}",
        )
        for check, words in _WORDS.items()
    )

    def update(self, day: ClosedDay, figures: Figures) -> None:
        self._put({feed: values for feed, values in day.values.items() if not FEEDS[feed].by_bank}, figures)


class BankQualityStep(_Checks, Step):
    stage = "bank"

    def update(self, day: ClosedDay, figures: Figures) -> None:
        self._put({feed: values for feed, values in day.values.items() if FEEDS[feed].by_bank}, figures)


class SuspectsStep(Step):
    title = "Data quality"
    stage = "system"
    order = 6
    tables = (SUSPECTS,)

    def __init__(self, config: Config) -> None:
        pass

    def update(self, day: ClosedDay, figures: Figures) -> None:
        figures.put(
            SUSPECTS, [SuspectsRow(suspects=sum(row.finding is not None for row in figures.rows(QUALITY, QualityRow)))]
        )
