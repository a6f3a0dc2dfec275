"""Finds the market rules that the open days' figures would fire, and whether one wild print alone is behind that."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from liqmon.engine.alerting import text
from liqmon.engine.alerting.book import AlertBook, Key
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.open_days import Mover, Outlook
from liqmon.records import Row, RowsByTable


class Breach(NamedTuple):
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


class MarketTicks(NamedTuple):
    messages: list[tuple[Breach, str]]
    """The breaches that no one series makes, each with its message."""
    wild: dict[Mover, str]
    """The prints that look wild, each with what it does to the figures."""


def breaches(rules: Iterable[Rule], tables: RowsByTable) -> Iterator[Breach]:
    for rule in (rule for rule in rules if rule.about == "market" and rule.during is None):
        for row in tables.get(rule.table.name, ()):
            subject, value = rule.table.subject(row), row[rule.column]
            if value is not None and rule.watches(subject) and (rule.only_if is None or row[rule.only_if]):
                passed = (severity for severity, (fire, _) in rule.levels.items() if rule.is_past(value, fire))
                yield from (Breach(rule, Key(rule.name, subject, severity), row) for severity in passed)


def market_ticks(fresh: list[Breach], outlook: Outlook, closed: AlertBook, now: dt.datetime) -> MarketTicks:
    found = MarketTicks([], {})
    for breach in fresh:
        effects = _effects(breach, outlook)
        if all(
            effect.without is not None and breach.rule.is_past(effect.without, breach.threshold) for effect in effects
        ):
            found.messages.append((breach, _market_message(breach, effects, outlook, closed, now)))
        elif _is_wild(breach, effects):
            found.wild.setdefault(effects[0].mover, _what_it_does(breach, effects[0]))
    if not found.wild and outlook.lone_jump:
        found.wild[outlook.lone_jump] = "No other spread has moved like that."
    return found


def reported(tables: RowsByTable) -> str:
    """Such as ', with 12 of 19 spreads reported'."""
    for row in tables.get("slri", ()):
        if used := row.get("series_used"):
            return f", with {used - row['series_carried']} of {used} spreads reported"
    return ""


def _effects(breach: Breach, outlook: Outlook) -> list[_Effect]:
    """Of the movers that push the figure towards the breach, the largest first."""
    effects = []
    for mover, tables in outlook.without_each_mover.items():
        without = value_in(breach.rule, breach.key.subject, tables)
        if without is None:
            effects.append(_Effect(mover, None, math.inf))
        elif breach.rule.is_past(breach.value, without):
            effects.append(_Effect(mover, without, abs(breach.value - without)))
    return sorted(effects, key=lambda effect: -effect.size)


def _is_wild(breach: Breach, effects: list[_Effect]) -> bool:
    """An ordinary tick can tip a figure that stood near its threshold. A wild one alone carries it across the band."""
    fire, clear = breach.rule.levels[breach.key.severity]
    largest, *others = (effect.size for effect in effects)
    return largest > max([abs(fire - clear) or abs(fire) / 4, *(2 * size for size in others)])


def _market_message(
    breach: Breach, effects: list[_Effect], outlook: Outlook, closed: AlertBook, now: dt.datetime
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


def _what_it_does(breach: Breach, effect: _Effect) -> str:
    rule = breach.rule
    rest = "" if effect.without is None else f" from {text.figure(effect.without, rule)}"
    return (
        f"It alone takes {text.what(rule, breach.key.subject)}{rest} to {text.figure(breach.value, rule)}, "
        f"so if it is right, treat this as a {rule.name} alert."
    )


def value_in(rule: Rule, subject: str, tables: RowsByTable) -> float | None:
    rows = (row for row in tables.get(rule.table.name, ()) if rule.table.subject(row) == subject)
    return next((row[rule.column] for row in rows), None)
