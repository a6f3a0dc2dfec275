"""The tables that a step reads and puts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from liqmon.engine.columns import Columns, Tables
from liqmon.engine.tables import Table

R = TypeVar("R", bound=Struct)


class Figures:
    """A day's tables so far: those of earlier stages, and those that this stage's steps have put."""

    def __init__(self, earlier: Tables | None = None) -> None:
        self._earlier = earlier or {}
        self.added: Tables = {}
        self.readable: Collection[Table] | None = None
        """What the step that is running has declared that it reads; None for any table."""

    def put(self, table: Table, rows: Sequence[Struct]) -> None:
        """Publish a table of a few rows. A figure that is not finite becomes unknown."""
        self.added[table.name] = Columns.of_rows(table, rows)

    def put_columns(self, table: Table, columns: Mapping[str, Any]) -> None:
        """The same from an array or a list for every column."""
        self.added[table.name] = Columns.of(table, columns)

    def get(self, table: Table) -> Columns | None:
        """None on a day without the table."""
        if self.readable is not None and table not in self.readable:
            raise TypeError(f"A step that reads {table.name} must list it in `reads`")
        return self.added.get(table.name, self._earlier.get(table.name))

    def columns(self, table: Table) -> Columns:
        """A day without the table has no rows."""
        found = self.get(table)
        return Columns.of_rows(table, []) if found is None else found

    def rows(self, table: Table, row: type[R]) -> list[R]:
        found = self.get(table)
        return [msgspec.convert(item, row) for item in found.rows()] if found else []

    def first(self, table: Table, row: type[R]) -> R | None:
        """The row of a table without a key, if the day has one."""
        found = self.get(table)
        return msgspec.convert(found.row(0), row) if found else None
