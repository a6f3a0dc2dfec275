"""Reads a CSV file into text cells, and cells into dates, numbers and names. Every refusal says where and why."""

import codecs
import csv
import datetime as dt
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from liqmon.errors import InputError

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "#n/a n/a", "nan", "nd", "null"})
"""The ways to write that a cell has no value, in lower case."""
MAX_NAME = 200
EARLIEST = dt.date(1900, 1, 1)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ])")
_SAVE_AS = "Save it as CSV in UTF-8, with commas between the cells."


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A file's header and rows: of equal length, with no padding and no blank row."""

    path: Path
    header: Row
    rows: list[Row]

    def error(self, row: Row, column: int, problem: str) -> InputError:
        title = self.header.cells[column]
        label = shown(title) if title and row is not self.header else column + 1
        return InputError(f"{self.path}, line {row.line}, column {label}: {shown(row.cells[column])} {problem}")

    def is_missing(self, row: Row, column: int) -> bool:
        return row.cells[column].lower() in MISSING

    def date(self, row: Row, column: int, days_ahead: int = 1) -> dt.date:
        """The date as written: a time or an offset after it never moves it to another day."""
        text = row.cells[column]
        try:
            date = dt.datetime.fromisoformat(text).date() if ISO_DATE.match(text) else None
        except ValueError:
            date = None
        if date is None:
            raise self.error(row, column, "is not a date. Write it as year-month-day, such as 2008-09-15.")
        latest = dt.date.today() + dt.timedelta(days=days_ahead)
        if not EARLIEST <= date <= latest:
            raise self.error(row, column, f"is not between {EARLIEST} and {latest}. Correct it or remove the row.")
        return date

    def number(self, row: Row, column: int) -> float | None:
        text = row.cells[column]
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if math.isfinite(value) and "_" not in text:
            return value
        if self.is_missing(row, column):
            return None
        fix = "Write it like -1234.5, with no unit or thousands separator, or leave the cell blank."
        raise self.error(row, column, f"is not a finite number. {fix}")

    def name(self, row: Row, column: int) -> str:
        text = row.cells[column]
        if not text:
            titles = ", or remove any title rows above the header" if row is self.header else ""
            raise self.error(row, column, f"is blank where a name is needed. Fill it in{titles}.")
        if len(text) > MAX_NAME:
            raise self.error(row, column, f"has {len(text):,} characters. Shorten it to {MAX_NAME}.")
        return text


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_table(path: Path) -> Table:
    rows = list(_rows(path, _text(path)))
    if not rows:
        raise InputError(f"{path} is empty. Give it a header and rows, or remove it.")
    header, *body = rows
    first = header.cells[0]
    if len(header.cells) == 1 and (";" in first or "\t" in first):
        raise InputError(f"{path}, line {header.line}: the header {shown(first)} has no commas. {_SAVE_AS}")
    for row in body:
        if len(row.cells) != len(header.cells):
            raise InputError(
                f"{path}, line {row.line}: {shown(','.join(row.cells))} has {len(row.cells)} cells, but the header on "
                f"line {header.line} has {len(header.cells)}. Give every row one cell a column, blank where it has no "
                "value; write numbers without commas, and nothing above the header."
            )
    return Table(path, header, body)


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its name and permissions.") from None
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        byte = error.object[error.start]
        raise InputError(f"{path}, line {line}: the byte {byte:#04x} is not UTF-8 or UTF-16 text. {_SAVE_AS}") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it has zero bytes in it. {_SAVE_AS}")
    # Two names that look alike must be one bank, however their spaces and accents were typed.
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def _rows(path: Path, text: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    line = 1
    try:
        for padded in reader:
            cells = [cell.strip() for cell in padded]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: not CSV ({error}). Check the row's quotes. {_SAVE_AS}") from None
