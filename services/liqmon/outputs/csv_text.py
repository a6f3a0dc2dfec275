"""Rows as CSV that a spreadsheet reads safely."""

import csv
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, TextIO

from liqmon.cells import guarded

_BLOCK_ROWS = 2000


def put_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Cells are prepared a column at a time, since most columns are numbers, which need nothing."""
    writer, remaining = csv.writer(file), iter(rows)
    writer.writerow(columns)
    while block := list(islice(remaining, _BLOCK_ROWS)):
        writer.writerows(zip(*map(_prepared, zip(*block, strict=True)), strict=True))


def csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return guarded(value) if isinstance(value, str) else value


def _prepared(cells: tuple[Any, ...]) -> Iterable[Any]:
    kinds = set(map(type, cells))
    if kinds.isdisjoint({str, bool}):
        return cells
    if kinds <= {str, bool, type(None)}:  # dates, names and statuses repeat
        return map({cell: csv_cell(cell) for cell in set(cells)}.get, cells)
    return map(csv_cell, cells)
