"""The tables of a store as a reader sees them, and the SQL that picks rows of one."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from liqmon.engine.catalog import RULES, TABLES
from liqmon.errors import InputError, suggest
from liqmon.feeds import FEEDS
from liqmon.outputs.store_format import ALERT_COLUMNS, AMENDMENT_COLUMNS, PAGE_COLUMNS, quoted


class Log(NamedTuple):
    description: str
    columns: tuple[str, ...]
    order: tuple[str, ...]


LOGS = {
    "alerts": Log("Each alert as it fires or is resolved.", ALERT_COLUMNS, ("date", "rule", "subject", "severity")),
    "dead_letters": Log(
        "Input records that were refused.", ("feed", "offset", "reason", "payload"), ("feed", "offset")
    ),
    "late": Log(
        "Values that came after their day had closed.",
        ("date", "feed", "series", "value", "offset"),
        ("date", "feed", "series", "offset"),
    ),
    "open_day_pages": Log("Pages on open days, and how each was settled.", PAGE_COLUMNS, ("rowid",)),
    "amendments": Log("Amendments to the closed days.", AMENDMENT_COLUMNS, ("rowid",)),
}
"""The tables that no measure declares."""
NAMES = (*TABLES, *LOGS)
_LOG_KINDS = {"value": float, "threshold": float, "offset": int, "closed_days": int}
_BANK_FEEDS = tuple(name for name, feed in FEEDS.items() if feed.by_bank)


@cache
def kinds_of(name: str) -> dict[str, type]:
    """A table's columns in order, with their types. Dates are text."""
    if name in LOGS:
        return {column: _LOG_KINDS.get(column, str) for column in LOGS[name].columns}
    if name not in TABLES:
        raise InputError(f"There is no table {name!r}. {suggest(name, NAMES)}")
    return {"date": str} | {column.name: column.kind for column in TABLES[name].columns}


def order_of(name: str) -> tuple[str, ...]:
    """The columns that order a table's rows, and tell each from all others."""
    return LOGS[name].order if name in LOGS else ("date", *TABLES[name].key)


def has_banks(name: str) -> bool:
    return name == "alerts" or "bank" in kinds_of(name) or name in ("quality", "late")


def bank_of(rule: str, subject: str) -> str | None:
    """The bank that an alert is about. A user's own rule may be on any table, so its subject may be no bank."""
    key = RULES[rule].table.key if rule in RULES else ("bank",) * (subject != "system")
    if key == ("feed", "series"):
        feed, _, series = subject.partition("/")
        return series if feed in _BANK_FEEDS else None
    return subject.rsplit("/", len(key) - 1)[0] if key[:1] == ("bank",) else None


@dataclass(frozen=True, kw_only=True)
class Selection:
    start: dt.date | None = None
    until: dt.date | None = None
    bank: str | None = None
    dates: Sequence[str] | None = None
    """Only these."""
    columns: Sequence[str] | None = None
    after: Sequence[str | int] | None = None
    """Only rows that follow the one with these values of `order_of`."""
    limit: int | None = None
    newest_first: bool = False

    def check(self, name: str) -> None:
        """Refuse what a user cannot have meant."""
        if self.bank is not None and not has_banks(name):
            raise InputError(f"bank does not apply to the table {name}, whose rows are not about single banks.")
        if (self.start or self.until) and "date" not in kinds_of(name):
            raise InputError(f"from and until do not apply to the table {name}, which has no date.")
        if self.start and self.until and self.start > self.until:
            raise InputError(f"The range of dates is empty: from, {self.start}, is after until, {self.until}.")

    def query(self, name: str, stored: Collection[str]) -> tuple[str, list[Any]]:
        """An earlier release's store lacks the later columns, which are then unknown."""
        order = order_of(name)
        cells = ", ".join(f'"{each}"' if each in stored else "NULL" for each in self.columns or kinds_of(name))
        conditions = self._conditions(name)
        where = " AND ".join(text for text, _ in conditions) or "1"
        direction = ", ".join(f'"{each}"{" DESC" * self.newest_first}' for each in order)
        arguments = [argument for _, own in conditions for argument in own]
        return f'SELECT {cells} FROM "{name}" WHERE {where} ORDER BY {direction} LIMIT ?', [
            *arguments,
            self.limit or -1,
        ]

    def _conditions(self, name: str) -> list[tuple[str, Sequence[Any]]]:
        order, found = order_of(name), list[tuple[str, Sequence[Any]]]()
        if self.after is not None:
            found.append((f"({quoted(order)}) > ({_marks(self.after)})", self.after))
        span = [str(self.start or dt.date.min), str(self.until or dt.date.max)]
        if self.dates is not None:
            dates = [date for date in self.dates if span[0] <= date <= span[1]]
            found.append((f"date IN ({_marks(dates)})", dates))
        elif self.bank is not None and order[:2] == ("date", "bank") and not TABLES[name].events:
            # One look in the primary key a day, and no scan of the other banks' rows.
            found.append(("date IN (SELECT date FROM days WHERE date BETWEEN ? AND ?)", span))
        elif span[0] == span[1]:
            found.append(("date = ?", span[:1]))
        elif "date" in kinds_of(name):
            found.append(("date BETWEEN ? AND ?", span))
        if self.bank is None:
            return found
        if name == "alerts":
            return [*found, ("instr(subject, ?) AND bank_of(rule, subject) = ?", [self.bank] * 2)]
        if "bank" in kinds_of(name):
            return [*found, ("bank = ?", [self.bank])]
        return [*found, (f"series = ? AND feed IN ({_marks(_BANK_FEEDS)})", [self.bank, *_BANK_FEEDS])]


def _marks(values: Collection[Any]) -> str:
    return ", ".join("?" * len(values))
