"""Decides alerts in trading days, with hysteresis, once an episode."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from liqmon.engine.alerting.rule import Rule
from liqmon.records import Alert, Severity, Tables


class _Key(NamedTuple):
    rule: str
    subject: str
    severity: Severity


class AlertBook:
    """The alerts that are firing. An unknown value resolves nothing; a subject that leaves its table does."""

    def __init__(self, firing: Iterable[Alert] = ()) -> None:
        self._firing = {_Key(alert.rule, alert.subject, alert.severity): alert for alert in firing}

    @property
    def firing(self) -> list[Alert]:
        return [alert for _, alert in sorted(self._firing.items())]

    def update(self, rules: list[Rule], date: dt.date, tables: Tables) -> list[Alert]:
        """The alerts that fire or are resolved on this day."""
        changes: list[Alert] = []
        for rule in rules:
            if rule.table.name in tables:
                rows = {rule.table.subject(row): row for row in tables[rule.table.name]}
                changes += self._apply(rule, date, rows)
                changes += self._resolve_departed(rule, date, rows)
        return sorted(changes, key=lambda alert: (alert.rule, alert.subject, alert.severity))

    def _apply(self, rule: Rule, date: dt.date, rows: dict[str, dict[str, Any]]) -> Iterator[Alert]:
        armed = rule.during is None or any(key.rule == rule.during for key in self._firing)
        sign = 1 if rule.direction == "above" else -1
        for subject, row in rows.items():
            value = row.get(rule.column)
            if value is None or (rule.subjects is not None and subject not in rule.subjects):
                continue
            for severity, (fire, clear) in rule.levels.items():
                key = _Key(rule.name, subject, severity)
                if (alert := self._firing.get(key)) is None:
                    if sign * value > sign * fire and armed and (rule.only_if is None or row[rule.only_if]):
                        self._firing[key] = _firing(rule, severity, subject, date, date, row)
                        yield self._firing[key]
                elif sign * value < sign * clear and not _is_held(rule, row):
                    del self._firing[key]
                    message = _resolved_message(rule, _what(rule, subject, row), value, clear)
                    yield replace(_resolved(alert, date, message), value=float(value), threshold=float(clear))
                else:
                    self._firing[key] = _firing(rule, severity, subject, alert.since, date, row)

    def _resolve_departed(self, rule: Rule, date: dt.date, rows: dict[str, Any]) -> Iterator[Alert]:
        if not rule.table.key:
            return
        departed = (
            rule.departed or f"{{subject}} is no longer covered, so its {rule.name} alert ends. This is not a recovery."
        )
        for key in [key for key in self._firing if key.rule == rule.name and key.subject not in rows]:
            yield _resolved(self._firing.pop(key), date, departed.format(subject=key.subject))


def _firing(rule: Rule, severity: Severity, subject: str, since: dt.date, date: dt.date, row: dict[str, Any]) -> Alert:
    value, (fire, clear) = row[rule.column], rule.levels[severity]
    what = _what(rule, subject, row)
    drivers = _drivers(rule, row)
    if isinstance(value, bool):
        message = f"{what} on {date}" + (f", as on each day since {since}." if since < date else ".")
    else:
        message = f"{what} went {rule.direction} {_figure(fire, rule)} on {since} and "
        message += f"is {_todays(rule, row)}." if since == date else f"is {_todays(rule, row)} on {date}."
        held = " It is held, because stressed data that it rests on has stopped coming."
        message += held if _is_held(rule, row) else f" It clears {_opposite(rule)} {_figure(clear, rule)}."
    return Alert(
        id=hashlib.sha256(f"{rule.name}\0{severity}\0{subject}\0{since}".encode()).hexdigest()[:16],
        date=date,
        rule=rule.name,
        severity=severity,
        subject=subject,
        state="firing",
        value=float(value),
        threshold=float(fire),
        since=since,
        drivers=drivers,
        message=message + (f" Driven by {drivers}." if drivers else ""),
    )


def _todays(rule: Rule, row: dict[str, Any]) -> str:
    value = row[rule.column]
    if rule.shown_down_to is not None and value < rule.shown_down_to:
        return f"under {_figure(rule.shown_down_to, rule)}"
    return ("at least " if rule.at_least_if and row.get(rule.at_least_if) else "") + _figure(value, rule)


def _what(rule: Rule, subject: str, row: dict[str, Any]) -> str:
    return rule.what.format(subject=subject, name=row.get("name") or subject)


def _is_held(rule: Rule, row: dict[str, Any]) -> bool:
    return bool(rule.held_by and row.get(rule.held_by))


def _resolved(alert: Alert, date: dt.date, message: str) -> Alert:
    return replace(alert, date=date, state="resolved", value=None, drivers="", message=message)


def _resolved_message(rule: Rule, what: str, value: float, clear: float) -> str:
    if isinstance(value, bool):
        return f"No longer so: {what[0].lower()}{what[1:]}."
    return f"{what} is back {_opposite(rule)} {_figure(clear, rule)}, at {_figure(value, rule)}."


def _drivers(rule: Rule, row: dict[str, Any]) -> str:
    try:
        return rule.drivers.format_map({name: value for name, value in row.items() if value is not None})
    except KeyError:  # a figure that it names is unknown today
        return ""


def _opposite(rule: Rule) -> str:
    return "below" if rule.direction == "above" else "above"


def _figure(value: float, rule: Rule) -> str:
    if rule.unit == "%":
        value *= 100
    if abs(value) >= 1000:
        return f"{value:,.0f}{rule.unit}"
    if abs(value) < 1:
        return f"{value:.3g}{rule.unit}"
    return f"{round(value, 2):g}{rule.unit}"
