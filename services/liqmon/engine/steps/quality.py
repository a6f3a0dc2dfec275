"""Warnings about data that looks wrong. No value is altered, but figures leave out a split and a contradicted market value."""

from fractions import Fraction
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.state import BankState
from liqmon.engine.quality import Findings, Inspector
from liqmon.engine.running.step import BankStep, Step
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
    split: Annotated[bool, column("Its price jumped by a split, so that return was left out")] = False
    contradicted: Annotated[bool, column("Its market value jumped while its price did not, and was left out")] = False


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
    """The checks on the feeds that are by bank, or on the others."""

    def __init__(self, config: Config, by_bank: bool) -> None:
        self._by_bank = by_bank
        self._inspector = Inspector(config.quality)
        self._suspects: set[tuple[str, str]] = set()

    def put(self, day: ClosedDay, figures: Figures, left_out: dict[tuple[str, str], Findings]) -> None:
        values = {feed: today for feed, today in day.values.items() if FEEDS[feed].by_bank == self._by_bank}
        found = self._inspector.inspect(values)
        found |= {series: found.get(series, {}) | findings for series, findings in left_out.items()}
        rows = []
        for feed, series in sorted(found.keys() | self._suspects):
            findings = found.get((feed, series), {})
            finding = f"a series that {' and '.join(findings.values())}" if findings else None
            rows.append(QualityRow(feed=feed, series=series, finding=finding, **dict.fromkeys(findings, True)))
        self._suspects = set(found)
        figures.put(QUALITY, rows)


class MarketQualityStep(Step):
    title = "Data quality"
    stage = "market"
    tables = (QUALITY,)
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

    def __init__(self, config: Config) -> None:
        self._checks = _Checks(config, by_bank=False)

    def update(self, day: ClosedDay, figures: Figures) -> None:
        self._checks.put(day, figures, {})


class BankQualityStep(BankStep):
    title = "Data quality"
    tables = (QUALITY,)
    rules = (
        Rule(
            "data_split",
            QUALITY,
            "split",
            "above",
            {"info": (0.5, 0.5)},
            "The series {subject} showed a split",
            "{finding}",
            added_in="0.2.0",
        ),
        Rule(
            "data_contradicted",
            QUALITY,
            "contradicted",
            "above",
            {"warning": (0.5, 0.5)},
            "The series {subject} contradicted the share price",
            "{finding}",
            added_in="0.2.0",
        ),
    )

    def __init__(self, config: Config, banks: BankState) -> None:
        super().__init__(config, banks)
        self._checks = _Checks(config, by_bank=True)

    def update(self, day: ClosedDay, figures: Figures) -> None:
        self._checks.put(day, figures, self._left_out())

    def _left_out(self) -> dict[tuple[str, str], Findings]:
        found = {}
        for bank, ratio in self._banks.shares.splits.items():
            new, old = Fraction(ratio).limit_denominator(100).as_integer_ratio()
            found["prices", bank] = {"split": f"jumped as in a {new}-for-{old} split, so that return is left out"}
        for bank, value in self._banks.market_values.doubted.items():
            last = self._banks.market_value(bank)
            text = f"went from {last:,.0f} to {value:,.0f} without such a move in the share price, so it is left out"
            found["market_caps", bank] = {"contradicted": text}
        return found


class SuspectsStep(Step):
    title = "Data quality"
    stage = "system"
    reads = (QUALITY,)
    tables = (SUSPECTS,)

    def __init__(self, config: Config) -> None:
        pass

    def update(self, day: ClosedDay, figures: Figures) -> None:
        suspects = sum(row.finding is not None for row in figures.rows(QUALITY, QualityRow))
        figures.put(SUSPECTS, [SuspectsRow(suspects=suspects)])
