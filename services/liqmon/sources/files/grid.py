"""Rows of text cells: what every kind of file is read into."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from liqmon.cells import unguarded
from liqmon.errors import InputError
from liqmon.records import MAX_NAME


class StoredNumber(str):
    """A number that the file stores as a number, so that its decimal mark is beyond doubt."""

    __slots__ = ()


class GridRow(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


@dataclass
class FileGrid:
    """A text file or one sheet, without its blank rows and with no padding in a cell."""

    where: str
    rows: list[GridRow]
    form: str
    """What kind of file it was, in words."""
    sheet: str | None = None
    separator: str | None = None
    warnings: list[str] = field(default_factory=list)

    def error(self, row: GridRow, column: int, problem: str, title: str = "") -> InputError:
        label = shown(title) if title else column + 1
        return InputError(f"{self.where}, line {row.line}, column {label}: {shown(row.at(column))} {problem}")

    def width_error(self, row: GridRow, header: GridRow) -> InputError:
        return InputError(
            f"{self.where}, line {row.line}: {shown((self.separator or ',').join(row.cells))} has {len(row.cells)} "
            f"cells, but the header on line {header.line} has {len(header.cells)}. Give every row one cell a column, "
            "blank where it has no value, and put quotes round a cell that holds the separator."
        )

    def name(self, row: GridRow, column: int, title: str = "") -> str:
        text = row.at(column)
        if not text:
            raise self.error(row, column, "is blank where a name is needed. Fill it in.", title)
        if len(text) > MAX_NAME:
            raise self.error(row, column, f"has {len(text):,} characters. Shorten it to {MAX_NAME}.", title)
        return unguarded(str(text))


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    """Names as a message quotes them: the first five, and how many more there are."""
    every = sorted(set(names))
    first = ", ".join(map(repr, every[:5]))
    return f"{first} and {len(every) - 5} more" if len(every) > 5 else first
