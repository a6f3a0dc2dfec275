"""Reads a store, as it stood at one moment, also while a service writes to it."""

import datetime as dt
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgspec

from liqmon.engine.running.catalog import TABLES, switched_off
from liqmon.engine.running.tables import Table
from liqmon.errors import InputError
from liqmon.outputs.store_format import (
    ALERT_COLUMNS,
    AMENDMENT_COLUMNS,
    FILE_NAME,
    PAGE_COLUMNS,
    check_format,
    quoted,
    stored_columns,
)
from liqmon.records import Alert, Page, Run

T = TypeVar("T")
Row = dict[str, Any]

STALE_AFTER_DAYS = 5
"""Closed days without new rows after which a table's last figures no longer count as current."""


class Log(NamedTuple):
    columns: tuple[str, ...]
    order: str


class _Day(NamedTuple):
    seq: int
    date: dt.date | None


LOGS = {
    "alerts": Log(ALERT_COLUMNS, "date, rule, subject, severity"),
    "dead_letters": Log(("feed", "offset", "reason", "payload"), 'feed, "offset"'),
    "late": Log(("date", "feed", "series", "value", "offset"), 'date, feed, series, "offset"'),
    "open_day_pages": Log(PAGE_COLUMNS, "rowid"),
    "amendments": Log(AMENDMENT_COLUMNS, "rowid"),
}
"""The tables that no measure declares."""


@dataclass(frozen=True)
class Snapshot:
    """A table's latest rows."""

    date: dt.date
    age_days: int
    """Closed days since."""
    rows: list[Row]

    @property
    def stale(self) -> bool:
        return self.age_days > STALE_AFTER_DAYS


def flags_of(rows: Iterable[Row]) -> list[str]:
    """The flags that any of these rows has, without their amounts."""
    return sorted({flag.partition("=")[0] for row in rows for flag in (row["flags"] or "").split(";")} - {""})


@contextmanager
def open_results(folder: Path, allow_empty: bool = False) -> Iterator["Results"]:
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"There is no store in {folder}. Give the --out folder of `liqmon replay` or `liqmon run`.")
    with closing(sqlite3.connect(path, isolation_level=None, timeout=30)) as db:
        check_format(db, path)
        db.execute("PRAGMA query_only = ON")
        db.execute("BEGIN")
        results = Results(db)
        if not (results.has_run or allow_empty):
            raise InputError(f"{path} holds no run yet.")
        yield results


class Results:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.has_run = self._has_table("meta")

    @property
    def run(self) -> Run:
        run = self._meta("run", Run)
        assert run is not None
        return run

    @property
    def firing(self) -> list[Alert]:
        return self._meta("firing", list[Alert]) or []

    @property
    def paging(self) -> list[Alert] | None:
        """What was firing on the last day that was current when it was stored; None if there has been none."""
        return self._meta("paging", list[Alert])

    @property
    def paging_date(self) -> dt.date | None:
        """The date of that day."""
        return self._meta("paging_date", dt.date)

    @property
    def open_day_pages(self) -> list[Page]:
        """The last record of each."""
        return list({row["id"]: msgspec.convert(row, Page) for row in self.rows("open_day_pages")}.values())

    @property
    def dates(self) -> list[str]:
        return [date for (date,) in self._db.execute("SELECT date FROM days ORDER BY seq")]

    @property
    def day_count(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM days").fetchone()[0])

    @property
    def first_date(self) -> dt.date | None:
        return self._day("min").date

    @property
    def last_date(self) -> dt.date | None:
        return self._day("max").date

    def switched_off(self) -> list[str]:
        """A sentence for each measure that the run's feeds cannot serve."""
        if (latest := self.latest("feeds")) is None:
            return []
        feeds = [row["feed"] for row in latest.rows]
        if self.last_date_of("filings"):
            feeds.append("balance_sheets")
        notices = switched_off(feeds)
        if "balance_sheets" in feeds and "ois_tbill" in feeds and not self.last_date_of("lmi"):
            notices.append("The liquidity mismatch index is off: the balance sheets give only totals.")
        return notices

    def counters(self, name: str) -> dict[str, int]:
        return dict(self._db.execute("SELECT label, count FROM counters WHERE name = ?", (name,)))

    def columns(self, name: str) -> tuple[str, ...]:
        return LOGS[name].columns if name in LOGS else ("date", *(column.name for column in TABLES[name].columns))

    def tuples(self, name: str, date: dt.date | None = None) -> Iterator[tuple[Any, ...]]:
        """A table's rows by date and then key, in the order of `columns`."""
        if name in LOGS and not self._has_table(name):  # an earlier release's store
            return iter(())
        if name in LOGS:
            return self._db.execute(f"SELECT {quoted(LOGS[name].columns)} FROM {name} ORDER BY {LOGS[name].order}")
        return self._measure_tuples(TABLES[name], date)

    def rows(self, name: str, date: dt.date | None = None) -> Iterator[Row]:
        columns = self.columns(name)
        return (dict(zip(columns, row, strict=True)) for row in self.tuples(name, date))

    def latest(self, name: str) -> Snapshot | None:
        found = self._db.execute("SELECT seq, date FROM snapshots WHERE name = ?", (name,)).fetchone()
        if found is None:
            return None
        seq, date = found[0], dt.date.fromisoformat(found[1])
        return Snapshot(date, self._day("max").seq - seq, list(self.rows(name, date)))

    def last_date_of(self, name: str, until: dt.date | None = None) -> dt.date | None:
        if not stored_columns(self._db, TABLES[name]):
            return None
        (date,) = self._db.execute(
            f'SELECT max(date) FROM "{name}" WHERE date <= ?', (str(until or dt.date.max),)
        ).fetchone()
        return dt.date.fromisoformat(date) if date else None

    def _measure_tuples(self, table: Table, date: dt.date | None) -> Iterator[tuple[Any, ...]]:
        present = stored_columns(self._db, table)  # an earlier release's store lacks the later tables and columns
        if not present:
            return
        selected = ", ".join(f'"{name}"' if name in present else "NULL" for name in self.columns(table.name))
        where, arguments = ("WHERE date = ?", [date.isoformat()]) if date else ("", [])
        query = f'SELECT {selected} FROM "{table.name}" {where} ORDER BY {quoted(("date", *table.key))}'
        flags = [index for index, column in enumerate(table.columns, 1) if column.kind is bool]
        for row in self._db.execute(query, arguments):
            cells = list(row)
            for index in flags:
                cells[index] = None if cells[index] is None else bool(cells[index])
            yield tuple(cells)

    def _has_table(self, name: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone())

    def _day(self, end: str) -> _Day:
        seq, date = self._db.execute(f"SELECT {end}(seq), date FROM days").fetchone()
        return _Day(seq, dt.date.fromisoformat(date)) if date else _Day(-1, None)

    def _meta(self, key: str, kind: type[T]) -> T | None:
        found = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return msgspec.json.decode(found[0], type=kind) if found else None
