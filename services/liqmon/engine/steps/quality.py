"""Warnings about data that looks wrong. No value is altered, but figures leave out a split and a contradicted market value."""

import datetime as dt
from fractions import Fraction
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.shared_tables import DOUBTED_VALUES, MARKET_LEFT_OUT, RETURNS_LEFT_OUT, DoubtedRow, LeftOutRow
from liqmon.engine.banks.state import BankState
from liqmon.engine.data_checks.inspector import Findings, Inspector
from liqmon.engine.data_checks.unmatched import Unmatched
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import BankStep, Step
from liqmon.engine.tables import Table, column
from liqmon.feeds import FEEDS
from liqmon.records import FIRST_RELEASE, Severity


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
    split: Annotated[bool, column("Its price jumped by a split or a slip of unit, so that return was left out")] = False
    contradicted: Annotated[bool, column("Its market value jumped while its price did not, and was left out")] = False
    detail: Annotated[str | None, column("The finding, to follow the series' name")] = None
    code: Annotated[bool, column("Its value looks like a vendor's code for no value")] = False
    shifted: Annotated[bool, column("Its dates look a day early or late")] = False
    unmatched: Annotated[bool, column("Its name matches nothing, so it counts for nothing")] = False


class SuspectsRow(Struct, kw_only=True):
    """How many series look wrong."""

    suspects: Annotated[int, column("Series with any finding", "quality_suspect_series")]


QUALITY = Table("quality", QualityRow, key=("feed", "series"))
SUSPECTS = Table("quality_summary", SuspectsRow)

_COMPARE = "compare it with a second source"


def _rule(check: str, event: str, first: str, severity: Severity = "warning", added_in: str = FIRST_RELEASE) -> Rule:
    return Rule(
        f"data_{check}",
        QUALITY,
        check,
        "above",
        {severity: (0.5, 0.5)},
        event=event + ": {subject} {detail}",
        drivers="{finding}",
        first=first,
        ended="There is nothing more to report on {subject}",
        about="data",
        added_in=added_in,
    )


def _of_returns(date: dt.date, left_out: list[LeftOutRow]) -> dict[tuple[str, str], Findings]:
    found = {}
    for row in left_out:
        ratio = row.ratio
        factor = max(ratio, 1 / ratio)
        many, few = Fraction(factor).limit_denominator(4).as_integer_ratio()
        split = (
            f"jumped on {date} as in a {many}-for-{few} split"
            if ratio > 1
            else f"jumped on {date} as in a {few}-for-{many} split"
        )
        what = {
            "unit": f"{'fell' if ratio > 1 else 'rose'} {factor:,.0f}-fold on {date}, as if its unit had changed",
            "setting": f"has {date} under quality.splits",
            "price": f"{split}, to judge by its price alone",
        }
        found[row.feed, row.bank] = {"split": f"{what.get(row.ground, split)}, so that return is left out"}
    return found


class _Checks:
    """The checks on the feeds that are by bank, or on the others."""

    def __init__(self, config: Config, by_bank: bool) -> None:
        self._by_bank = by_bank
        self._inspector = Inspector(config.quality)
        self._suspects: set[tuple[str, str]] = set()

    def put(self, day: TradingDay, figures: Figures, left_out: dict[tuple[str, str], Findings]) -> None:
        values = {feed: today for feed, today in day.values.items() if FEEDS[feed].by_bank == self._by_bank}
        found = self._inspector.inspect(day.date, values)
        for key, findings in left_out.items():  # a jump that is explained needs no second finding
            others = {
                check: text for check, text in found.get(key, {}).items() if check != "unit" or "split" not in findings
            }
            found[key] = others | findings
        rows = []
        for feed, series in sorted(found.keys() | self._suspects):
            findings = found.get((feed, series), {})
            detail = " and ".join(findings.values()) or None
            finding = detail and f"a series that {detail}"
            rows.append(
                QualityRow(feed=feed, series=series, finding=finding, detail=detail, **dict.fromkeys(findings, True))
            )
        self._suspects = set(found)
        figures.put(QUALITY, rows)


class MarketQualityStep(Step):
    title = "Data quality"
    stage = "market"
    reads = (MARKET_LEFT_OUT,)
    tables = (QUALITY,)
    rules = (
        _rule("frozen", "A quote looks frozen, which could hide stress", _COMPARE),
        _rule("gap", "A series has stopped while its feed goes on", "ask whether its market or its vendor has stopped"),
        _rule(
            "spike",
            "The day before seems to have had a bad print",
            "distrust any market alert of that day that names it",
        ),
        _rule("unit", "A series seems to be in the wrong unit", "check percent against basis points in its source"),
        _rule("sign", "A series seems to have the wrong sign", "check its source's sign against the feed's"),
        _rule("code", "A value looks like a code", "distrust any market alert that names it", added_in="0.2.0"),
        _rule("shifted", "A series seems misdated", "check the time zone of its source", added_in="0.2.0"),
        _rule("unmatched", "A name matches nothing", "name it alike everywhere", added_in="0.2.0"),
    )

    def __init__(self, config: Config) -> None:
        self._checks = _Checks(config, by_bank=False)
        self._unmatched = Unmatched(config.sensitivity)

    def update(self, day: TradingDay, figures: Figures) -> None:
        left_out = _of_returns(day.date, figures.rows(MARKET_LEFT_OUT, LeftOutRow))
        self._checks.put(day, figures, left_out | self._unmatched.findings(day))


class BankQualityStep(BankStep):
    title = "Data quality"
    reads = (RETURNS_LEFT_OUT, DOUBTED_VALUES)
    tables = (QUALITY,)
    rules = (
        _rule("split", "A price has jumped", "check that it was no real move", "info", "0.2.0"),
        _rule("contradicted", "A market value looks wrong", _COMPARE, added_in="0.2.0"),
    )

    def __init__(self, config: Config, banks: BankState) -> None:
        super().__init__(config, banks)
        self._checks = _Checks(config, by_bank=True)

    def update(self, day: TradingDay, figures: Figures) -> None:
        left_out = _of_returns(day.date, figures.rows(RETURNS_LEFT_OUT, LeftOutRow))
        for row in figures.rows(DOUBTED_VALUES, DoubtedRow):
            text = f"went from {row.accepted:,.0f} to {row.value:,.0f} without such a move in the share price"
            left_out["market_caps", row.bank] = {"contradicted": f"{text}, so it is left out"}
        self._checks.put(day, figures, left_out)


class SuspectsStep(Step):
    title = "Data quality"
    stage = "system"
    reads = (QUALITY,)
    tables = (SUSPECTS,)

    def __init__(self, config: Config) -> None:
        pass

    def update(self, day: TradingDay, figures: Figures) -> None:
        suspects = sum(finding is not None for finding in figures.columns(QUALITY)["finding"])
        figures.put(SUSPECTS, [SuspectsRow(suspects=suspects)])
