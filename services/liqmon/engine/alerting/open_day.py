"""Decides the pages on the open day. They depend on the clock, so they stay out of the journal and of the alerts."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from msgspec.structs import replace

from liqmon.engine.alerting import text
from liqmon.engine.alerting.book import AlertBook, Key
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.open_days import Mover, Outlook
from liqmon.records import DayResult, Page, Row, RowsByTable

WILD_PRINT = "data_wild_print"


class _Breach(NamedTuple):
    """A provisional figure that is past a threshold."""

    rule: Rule
    key: Key
    row: Row

    @property
    def date(self) -> dt.date:
        return dt.date.fromisoformat(self.row["date"])

    @property
    def value(self) -> float:
        return float(self.row[self.rule.column])

    @property
    def threshold(self) -> float:
        return float(self.rule.levels[self.key.severity][0])


class _Effect(NamedTuple):
    """What one series' move does to a figure."""

    mover: Mover
    without: float | None
    size: float


class PageBook:
    """A page stands until a close settles it, however its figure moves meanwhile. `log` is every earlier record."""

    def __init__(self, rules: Iterable[Rule], log: Iterable[Page] = ()) -> None:
        self._rules = {rule.name: rule for rule in rules if rule.about == "market" and rule.during is None}
        latest = {page.id: page for page in log}
        self._open = {Key.of(page): page for page in latest.values() if page.state == "firing"}
        self._sent = set(latest)
        self._past_on: dict[Key, dt.date] = {}
        """The open days on which figures stood past their thresholds when last seen."""

    def consider(
        self, outlook: Outlook, closed: AlertBook, now: dt.datetime, is_current: Callable[[dt.date], bool]
    ) -> list[Page]:
        """The pages that these figures send, and the wild prints that they no longer show."""
        breaches = [breach for breach in self._breaches(outlook.tables) if is_current(breach.date)]
        self._past_on = {breach.key: breach.date for breach in breaches}
        fresh = [breach for breach in breaches if not closed.is_firing(breach.key) and breach.key not in self._open]
        wanted = {Key.of(page): page for page in _pages(fresh, outlook, closed, now) if is_current(page.date)}
        ended = [key for key in self._open if key.rule == WILD_PRINT and key not in wanted]
        records = [
            self._end(key, "withdrawn", now, f"Withdrawn: {key.subject} no longer stands out alone.") for key in ended
        ]
        for key, page in wanted.items():
            if key not in self._open and page.id not in self._sent:
                self._open[key] = page
                self._sent.add(page.id)
                records.append(page)
        return records

    def settle(self, day: DayResult, now: dt.datetime) -> list[Page]:
        """Confirm or withdraw. A page waits for the next close if a later open day is past the threshold too."""
        firing, records = {Key.of(alert): alert for alert in day.firing}, []
        for key, page in list(self._open.items()):
            if alert := firing.get(key):
                record = self._end(key, "confirmed", now, f"Confirmed by the close. {alert.message}")
                records.append(replace(record, date=day.date, value=alert.value, alert_id=alert.id))
            elif day.date >= max(page.date, self._past_on.get(key, page.date)):
                records.append(self._withdraw(key, day, now))
        return records

    def _breaches(self, tables: RowsByTable) -> Iterator[_Breach]:
        for rule in self._rules.values():
            for row in tables.get(rule.table.name, ()):
                subject, value = rule.table.subject(row), row[rule.column]
                if value is not None and rule.watches(subject) and (rule.only_if is None or row[rule.only_if]):
                    passed = (severity for severity, (fire, _) in rule.levels.items() if rule.is_past(value, fire))
                    yield from (_Breach(rule, Key(rule.name, subject, severity), row) for severity in passed)

    def _withdraw(self, key: Key, day: DayResult, now: dt.datetime) -> Page:
        rule = self._rules.get(key.rule)
        value = _value(rule, key.subject, day.tables) if rule else None
        if key.rule == WILD_PRINT:
            message = f"{day.date} has closed. Its figures have the last value sent for {key.subject}."
        elif rule is None or key.severity not in rule.levels:
            message = f"Withdrawn: the rule {key.rule} has been changed or turned off. This is not a recovery."
        elif value is None:
            message = f"Withdrawn: {day.date} closed without a value for {text.what(rule, key.subject)}. This is not a recovery."
        else:
            level = text.figure(rule.levels[key.severity][0], rule)
            message = (
                f"Withdrawn: the close of {day.date} did not bear out the provisional page. "
                f"It had {text.what(rule, key.subject)} at {text.figure(value, rule)}, short of the alert level of {level}."
            )
        return replace(self._end(key, "withdrawn", now, message), date=day.date, value=value)

    def _end(self, key: Key, state: Literal["confirmed", "withdrawn"], now: dt.datetime, message: str) -> Page:
        return replace(self._open.pop(key), time=now, state=state, value=None, message=message)


def _pages(breaches: list[_Breach], outlook: Outlook, closed: AlertBook, now: dt.datetime) -> Iterator[Page]:
    """A rule's page for each breach that no one series makes, and a data alert for each wild print."""

    def page(key: Key, date: dt.date, value: float, threshold: float | None, message: str) -> Page:
        return Page(
            id=key.id(date),
            time=now,
            date=date,
            closed_days=outlook.closed_days,
            state="firing",
            value=value,
            threshold=threshold,
            message=message,
            **key._asdict(),
        )

    wild: dict[Mover, str] = {}
    for breach in breaches:
        effects = _effects(breach, outlook)
        if all(
            effect.without is not None and breach.rule.is_past(effect.without, breach.threshold) for effect in effects
        ):
            message = _market_message(breach, effects, outlook, closed, now)
            yield page(breach.key, breach.date, breach.value, breach.threshold, message)
        elif _is_wild(breach, effects):
            wild.setdefault(effects[0].mover, _what_it_does(breach, effects[0]))
    if not wild and outlook.lone_jump:
        wild[outlook.lone_jump] = "No other spread has moved like that."
    for mover, consequence in wild.items():
        if mover.last is not None and mover.series not in outlook.last_close.unchecked:
            key, date = Key(WILD_PRINT, mover.name, "warning"), outlook.days[-1].date
            message = (
                f"Provisional. One print looks wild: {mover.name} is {mover.value:g} on the open day, after {mover.last:g} "
                f"at the last close. {consequence} First, compare it with a second source, and if it is wrong, send the "
                "right value before the day closes."
            )
            yield page(key, date, mover.value, None, message)


def reported(tables: RowsByTable) -> str:
    """Such as ', with 12 of 19 spreads reported'."""
    for row in tables.get("slri", ()):
        if used := row.get("series_used"):
            return f", with {used - row['series_carried']} of {used} spreads reported"
    return ""


def _effects(breach: _Breach, outlook: Outlook) -> list[_Effect]:
    """Of the movers that push the figure towards the breach, the largest first."""
    effects = []
    for mover, tables in outlook.without_each_mover.items():
        without = _value(breach.rule, breach.key.subject, tables)
        if without is None:
            effects.append(_Effect(mover, None, math.inf))
        elif breach.rule.is_past(breach.value, without):
            effects.append(_Effect(mover, without, abs(breach.value - without)))
    return sorted(effects, key=lambda effect: -effect.size)


def _is_wild(breach: _Breach, effects: list[_Effect]) -> bool:
    """An ordinary tick can tip a figure that stood near its threshold. A wild one alone carries it across the band."""
    fire, clear = breach.rule.levels[breach.key.severity]
    largest, *others = (effect.size for effect in effects)
    return largest > max([abs(fire - clear) or abs(fire) / 4, *(2 * size for size in others)])


def _market_message(
    breach: _Breach, effects: list[_Effect], outlook: Outlook, closed: AlertBook, now: dt.datetime
) -> str:
    rule, key = breach.rule, breach.key
    standing = closed.history.standing(rule, key.subject, breach.value)
    message = f"Provisional, at {now:%H:%M} UTC{reported(outlook.tables)}. "
    message += text.firing(rule, key.severity, key.subject, breach.date, breach.date, breach.row, standing)
    if effects and effects[0].without is not None:
        message += (
            f" Without the move in {effects[0].mover.name}, the figure is {text.figure(effects[0].without, rule)}."
        )
    return message


def _what_it_does(breach: _Breach, effect: _Effect) -> str:
    rule = breach.rule
    rest = "" if effect.without is None else f" from {text.figure(effect.without, rule)}"
    return (
        f"It alone takes {text.what(rule, breach.key.subject)}{rest} to {text.figure(breach.value, rule)}, "
        f"so if it is right, treat this as a {rule.name} alert."
    )


def _value(rule: Rule, subject: str, tables: RowsByTable) -> float | None:
    rows = (row for row in tables.get(rule.table.name, ()) if rule.table.subject(row) == subject)
    return next((row[rule.column] for row in rows), None)
