"""How a result table is declared. The store, result files, metrics and schemas all derive from these declarations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct, inspect

from liqmon.records import FIRST_RELEASE, Tables

Row = TypeVar("Row", bound=Struct)


def column(description: str, metric: str | None = None, only_if: str | None = None) -> Meta:
    """Describe a row's field. With `metric`, it is exported as the gauge liqmon_<metric>.

    `only_if` names a column that must be true for that: a text that changes daily is too dear to export for every bank.
    """
    return Meta(description=description, extra={"metric": metric, "only_if": only_if})


@dataclass(frozen=True)
class Column:
    name: str
    kind: type
    description: str
    metric: str | None
    only_if: str | None


_KINDS = {inspect.FloatType: float, inspect.IntType: int, inspect.BoolType: bool}


@cache
def _columns(row: type[Struct]) -> tuple[Column, ...]:
    columns = []
    for field in msgspec.structs.fields(row):
        described = inspect.type_info(field.type)
        assert isinstance(described, inspect.Metadata), f"{row.__name__}.{field.name} needs a column() description"
        kind = described.type.types[0] if isinstance(described.type, inspect.UnionType) else described.type
        description = (described.extra_json_schema or {})["description"]
        columns.append(Column(field.name, _KINDS.get(type(kind), str), description, **(described.extra or {})))
    return tuple(columns)


@dataclass(frozen=True)
class Table:
    """A day's rows of a table are a whole snapshot: a subject without a row that day is no longer covered.

    A text column with a metric is exported as a label on a gauge of 1, and `labels` are added to every metric.
    """

    name: str
    row: type[Struct]
    key: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    events: bool = False
    """Whether rows are instead events, of which each subject's latest holds."""
    can_fail: bool = False
    """Whether a row's `status` can be "failed", which is counted as a fit failure."""
    added_in: str = FIRST_RELEASE
    precision: float = 0.0
    """Two releases' figures that are this close are the same, as an optimiser may stop anywhere so near its goal."""

    @property
    def description(self) -> str:
        return " ".join((self.row.__doc__ or "").split())

    @property
    def columns(self) -> tuple[Column, ...]:
        """Every column but `date`, which all tables begin with."""
        return _columns(self.row)

    def subject(self, row: dict[str, Any]) -> str:
        """Whom a row is about."""
        if len(self.key) == 1:  # nearly every row
            return str(row[self.key[0]]) or "system"
        return "/".join([str(row[name]) for name in self.key]) or "system"


def _cells(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    known = np.isfinite(values)
    return (values if known.all() else np.where(known, values.astype(object), np.array(None))).tolist()


class Figures:
    """A day's result rows so far: those of earlier stages, and those that this stage's steps have put."""

    def __init__(self, earlier: Tables | None = None) -> None:
        self._earlier = earlier or {}
        self.added: Tables = {}
        self.readable: Collection[Table] | None = None
        """What the step that is running has declared that it reads; None for any table."""

    def put(self, table: Table, rows: list[Any]) -> None:
        """Publish a table's rows. They go through JSON, as on Kafka, so a figure that is not finite becomes unknown."""
        self.added[table.name] = msgspec.json.decode(msgspec.json.encode(rows))

    def put_columns(self, table: Table, columns: Mapping[str, Any]) -> None:
        """The same from a list or array for every column, which is faster for many rows."""
        names = [column.name for column in table.columns] if columns else []
        cells = (_cells(columns[name]) for name in names)
        self.added[table.name] = [dict(zip(names, row)) for row in zip(*cells, strict=True)]  # noqa: B905

    def plain(self, table: Table) -> list[dict[str, Any]] | None:
        """A table's rows as they are stored; None on a day without the table."""
        if self.readable is not None and table not in self.readable:
            raise TypeError(f"A step that reads {table.name} must list it in `reads`")
        return self.added.get(table.name, self._earlier.get(table.name))

    def rows(self, table: Table, row: type[Row]) -> list[Row]:
        return [msgspec.convert(item, row) for item in self.plain(table) or []]

    def first(self, table: Table, row: type[Row]) -> Row | None:
        """The row of a table without a key, if the day has one."""
        return next(iter(self.rows(table, row)), None)
