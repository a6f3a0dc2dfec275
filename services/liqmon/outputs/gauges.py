"""Turns result rows into Prometheus samples, as the tables declare."""

import datetime as dt
from collections.abc import Iterable, Iterator
from functools import lru_cache

from prometheus_client.core import GaugeMetricFamily

from liqmon.engine.tables import Column, Table
from liqmon.records import Row


@lru_cache(maxsize=64)
def midnight(date: dt.date | str) -> float:
    """A trading date as Unix seconds, at 00:00 UTC."""
    day = dt.date.fromisoformat(date) if isinstance(date, str) else date
    return dt.datetime.combine(day, dt.time(), dt.UTC).timestamp()


def label_names(table: Table, column: Column) -> tuple[str, ...]:
    return (*table.key, *table.labels, *([column.name] if column.kind is str else []))


def sample(table: Table, column: Column, row: Row) -> tuple[list[str], float] | None:
    """A figure's label values and value. An unknown figure has no sample, rather than a zero."""
    value = row.get(column.name)
    if value is None or (column.only_if and not row.get(column.only_if)):
        return None
    labels = [_label(row.get(name)) for name in label_names(table, column)]
    return labels, 1.0 if column.kind is str else float(value)


def table_gauges(table: Table, rows: Iterable[Row], prefix: str = "liqmon") -> Iterator[GaugeMetricFamily]:
    rows = list(rows)
    for column in table.columns:
        if column.metric:
            family = GaugeMetricFamily(
                f"{prefix}_{column.metric}", column.description, labels=label_names(table, column)
            )
            for labels, value in filter(None, (sample(table, column, row) for row in rows)):
                family.add_metric(labels, value)
            if family.samples:
                yield family


def _label(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
