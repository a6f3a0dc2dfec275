"""Decides alerts in trading days, with hysteresis, once an episode."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from liqmon.engine.alerting import text
from liqmon.engine.alerting.history import History
from liqmon.engine.alerting.rule import Rule
from liqmon.records import Alert, Page, Severity, Tables


class Key(NamedTuple):
    rule: str
    subject: str
    severity: Severity

    @classmethod
    def of(cls, alert: Alert | Page) -> "Key":
        return cls(alert.rule, alert.subject, alert.severity)

    def id(self, since: dt.date) -> str:
        return hashlib.sha256(f"{self.rule}\0{self.severity}\0{self.subject}\0{since}".encode()).hexdigest()[:16]


class AlertBook:
    """The alerts that are firing. An unknown value resolves nothing; a subject that leaves its table does.

    Its caller adds each day to `history`, after the day's alerts.
    """

    def __init__(self, firing: Iterable[Alert] = (), history: History | None = None) -> None:
        self._firing = {Key.of(alert): alert for alert in firing}
        self.history = history or History()

    @property
    def firing(self) -> list[Alert]:
        return [alert for _, alert in sorted(self._firing.items())]

    def is_firing(self, key: Key) -> bool:
        return key in self._firing

    def update(self, rules: list[Rule], date: dt.date, tables: Tables) -> list[Alert]:
        """The alerts that fire or are resolved on this day."""
        changes: list[Alert] = []
        for rule in rules:
            if rule.table.name in tables:
                rows = {rule.table.subject(row): row for row in tables[rule.table.name]}
                changes += self._apply(rule, date, rows)
                changes += self._resolve_departed(rule, date, rows)
        return sorted(changes, key=Key.of)

    def _apply(self, rule: Rule, date: dt.date, rows: dict[str, dict[str, Any]]) -> Iterator[Alert]:
        armed = rule.during is None or any(key.rule == rule.during for key in self._firing)
        known = {subject: row for subject, row in rows.items() if row.get(rule.column) is not None}
        peers = sorted(row[rule.column] for row in known.values()) if rule.about == "bank" else []
        for subject, row in known.items():
            value = row[rule.column]
            for severity, (fire, clear) in rule.levels.items() if rule.watches(subject) else ():
                key = Key(rule.name, subject, severity)
                if (alert := self._firing.get(key)) is None:
                    if rule.is_past(value, fire) and armed and (rule.only_if is None or row[rule.only_if]):
                        self._firing[key] = self._alert(rule, key, date, date, row, peers)
                        yield self._firing[key]
                elif rule.is_past(clear, row[rule.clears_on or rule.column]) and not text.is_held(rule, row):
                    del self._firing[key]
                    message = text.resolved(rule, severity, subject, alert.since, row)
                    yield replace(_resolved(alert, date, message), value=float(value), threshold=float(clear))
                else:
                    self._firing[key] = self._alert(rule, key, alert.since, date, row, peers)

    def _alert(
        self, rule: Rule, key: Key, since: dt.date, date: dt.date, row: dict[str, Any], peers: list[float]
    ) -> Alert:
        value, (fire, _) = row[rule.column], rule.levels[key.severity]
        standing = self.history.standing(rule, key.subject, value, peers)
        return Alert(
            id=key.id(since),
            date=date,
            rule=rule.name,
            severity=key.severity,
            subject=key.subject,
            state="firing",
            value=float(value),
            threshold=float(fire),
            since=since,
            drivers=text.drivers(rule, row),
            message=text.firing(rule, key.severity, key.subject, since, date, row, standing),
        )

    def _resolve_departed(self, rule: Rule, date: dt.date, rows: dict[str, Any]) -> Iterator[Alert]:
        if not rule.table.key:
            return
        departed = (
            rule.departed or f"{{subject}} is no longer covered, so its {rule.name} alert ends. This is not a recovery."
        )
        for key in [key for key in self._firing if key.rule == rule.name and key.subject not in rows]:
            yield _resolved(self._firing.pop(key), date, departed.format(subject=key.subject))


def _resolved(alert: Alert, date: dt.date, message: str) -> Alert:
    return replace(alert, date=date, state="resolved", value=None, drivers="", message=message)
