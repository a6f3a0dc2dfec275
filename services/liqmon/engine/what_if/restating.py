"""Finds the figures that differ between two runs."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.structs import replace

from liqmon.engine.catalog import Catalog
from liqmon.engine.releases import rules_added_after, tables_added_after
from liqmon.records import DayResult

_TOLERANCE = 1e-9


class Change(NamedTuple):
    date: dt.date
    table: str
    subject: str
    column: str
    published: Any
    replayed: Any


def changes(published: DayResult | None, replayed: DayResult, catalog: Catalog) -> Iterator[Change]:
    """Each figure and alert of a day that differs. A figure that only one side has is None on the other."""
    before = _figures(published, catalog) if published else {}
    after = _figures(_as_far_as_known(replayed, published, catalog) if published else replayed, catalog)
    is_upgraded = published is not None and published.release != replayed.release
    precisions = {name: table.precision for name, table in catalog.tables.items() if is_upgraded}
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key), after.get(key)
        if old != new and not _close(old, new, max(_TOLERANCE, precisions.get(key[0], 0.0))):
            yield Change(replayed.date, *key, old, new)


def _as_far_as_known(replayed: DayResult, published: DayResult, catalog: Catalog) -> DayResult:
    """Without the tables, columns and rules that the publishing release lacked: they are additions, not changes."""
    if published.release == replayed.release:
        return replayed
    new_tables, new_rules = (
        tables_added_after(published.release, catalog),
        rules_added_after(published.release, catalog),
    )
    tables = {name: rows for name, rows in replayed.tables.items() if name not in new_tables}
    for name, old_rows in published.tables.items():
        if old_rows and name in tables:
            tables[name] = [{column: row.get(column) for column in old_rows[0]} for row in tables[name]]
    return replace(replayed, tables=tables, alerts=[alert for alert in replayed.alerts if alert.rule not in new_rules])


def _figures(day: DayResult, catalog: Catalog) -> dict[tuple[str, str, str], Any]:
    figures = {
        (name, catalog.tables[name].subject(row), column): value
        for name, rows in day.tables.items()
        for row in rows
        for column, value in row.items()
        if column not in catalog.tables[name].key
    }
    return figures | {("alerts", alert.subject, f"{alert.rule} {alert.severity}"): alert.state for alert in day.alerts}


def _close(old: Any, new: Any, tolerance: float) -> bool:
    numbers = isinstance(old, float) and isinstance(new, float)
    return numbers and math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance)
