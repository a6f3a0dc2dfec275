"""Works out which series a table holds, what they are called and which unit the file states for them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from liqmon.config import FileSettings
from liqmon.errors import InputError, suggest
from liqmon.sources.files.dates import looks_like_date
from liqmon.sources.files.grid import Row, shown
from liqmon.sources.files.layout import Layout
from liqmon.sources.files.numbers import is_missing, looks_like_number

CLOSES = (
    "adjclose",
    "adjustedclose",
    "close",
    "closelast",
    "pxlast",
    "lastprice",
    "last",
    "price",
    "pxmid",
    "midprice",
)
"""The fields that stand for a security's price, best first."""
_OTHER_FIELD = re.compile(
    r"(adj)?(open|high|low|volume)|vol|change|dividends|stocksplits|capitalgains|(bid|ask|open|high|low)(price)?"
    r"|px(open|high|low|bid|ask|volume)|yldytm(mid|bid|ask)|curmktcap"
)
_VALUES = ("value", "obsvalue")
_KEY_TITLE = re.compile(
    r"series(id|name)?|ticker|symbol|security|instrument|ric|name|bank|(rate)?type|key|field|variable"
)
_NUMERIC_KEYS = ("cert", "rssd", "idrssd", "permno", "gvkey")
_NAME_LABELS = ("ticker", "symbol", "security", "series id", "code")
_UNITS = {"percent": r"\(%\)|\bpercent\b|^percent|^%$", "bp": r"\(bps?\)|\bbasis points\b|^bps?$"}
_AMOUNTS = ("thousands", "millions", "billions")


@dataclass
class Column:
    """Where one series is: a column, in all rows or in those that name it."""

    owner: str
    """The security, if the column's title is only a field such as PX_LAST."""
    title: str
    index: int
    date_index: int
    rows: list[Row]
    unit: str | None

    @property
    def full_name(self) -> str:
        return f"{self.owner} {self.title}".strip()


class NamedColumn(NamedTuple):
    name: str
    column: Column


def key_of(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def is_field(title: str) -> bool:
    key = key_of(title)
    return key in CLOSES or key in _VALUES or _OTHER_FIELD.fullmatch(key) is not None


def find_columns(layout: Layout, settings: FileSettings) -> tuple[list[Column], list[str]]:
    """Every series in the table, and the titles of the columns that hold only words."""
    columns, words = [], []
    for date_index, indexes in layout.blocks.items():
        worded = [index for index in indexes if _holds_words(layout.body, index)]
        keys = _key_columns(layout, date_index, indexes, worded, settings)
        groups = _groups(layout, keys) if keys else {"": layout.body}
        words += [layout.header.at(index) or f"column {index + 1}" for index in worded if index not in keys]
        for index in indexes:
            if index in keys or index in worded:
                continue
            if not layout.header.at(index) and all(is_missing(row.at(index)) for row in layout.body):
                continue
            owner, title = _heading(layout, date_index, index, named=bool(keys), settings=settings)
            unit = _stated_unit(layout, date_index, index)
            columns += [Column(key or str(owner), title, index, date_index, rows, unit) for key, rows in groups.items()]
    return columns, words


def _holds_words(rows: list[Row], index: int) -> bool:
    """Whether a column has text but nothing like a number, not even a mistyped one."""
    found = False
    for row in rows:
        if not is_missing(cell := row.at(index)):
            if looks_like_number(cell) or re.fullmatch(r"\W*\d[\d.,]*[.,]\d+\D*|-?inf", cell):
                return False
            found = True
    return found


def _key_columns(layout: Layout, date: int, indexes: list[int], worded: list[int], settings: FileSettings) -> list[int]:
    """In a long table, the columns that say which series a row belongs to."""
    header, body = layout.header, layout.body
    if wanted := settings.series_column:
        if wanted not in header.cells:
            raise InputError(f"{layout.grid.where} has no column {wanted!r}. {suggest(wanted, header.cells)}")
        return [header.cells.index(wanted)]
    titles = {index: key_of(header.at(index)) for index in indexes}

    def is_key(index: int) -> bool:
        title = titles[index]
        holds_names = title in ("ticker", "series") or index in worded
        return title in _NUMERIC_KEYS or (holds_names and _KEY_TITLE.fullmatch(title) is not None)

    keys = [index for index in indexes if is_key(index)]
    keys.sort(key=lambda index: titles[index] in ("name", "type", "field"))

    def distinct(columns: list[int]) -> int:
        return len({tuple(row.at(index) for index in (date, *columns)) for row in body})

    chosen = keys[:1]
    for index in keys[1:] + worded:
        if all(row.at(index) for row in body) and distinct([*chosen, index]) > 1.2 * distinct(chosen):
            chosen.append(index)
    return chosen


def _groups(layout: Layout, keys: list[int]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in layout.body:
        groups[" ".join(layout.grid.name(row, key, layout.header.at(key)) for key in keys)].append(row)
    return groups


def _heading(layout: Layout, date: int, index: int, named: bool, settings: FileSettings) -> tuple[str, str]:
    """A column's security and title, from however many header rows there are."""
    header = layout.header
    title = str(header.at(index))
    if not title and index == date + 1 and len(layout.blocks) > 1:
        return "", layout.grid.name(header, date)
    if not title:
        layout.grid.name(header, index)
    if named or settings.header_row:
        return "", title
    if not is_field(title):
        above = [row.at(index) for row in layout.top if key_of(row.at(date)) in ("price", "attributes", "field")]
        return (title, above[0]) if above and is_field(above[0]) else ("", title)
    return _labelled(layout, date, index, _NAME_LABELS) or _ticker_above(layout, date, index), title


def _labelled(layout: Layout, date: int, index: int, labels: tuple[str, ...]) -> str:
    """What a row above the table, such as `Unit:` or `Ticker`, says about a column."""
    for label in labels:
        for row in layout.top:
            if row is layout.header:
                continue
            if row.at(date).lower().rstrip(": ") == label and layout.grid.separator != " ":
                if own := row.at(index):
                    return own
                beside = row.at(date + 1)
                for_every_column = row.text == f"{row.at(date)} {beside}"
                return str(beside) if for_every_column else ""
            if match := re.fullmatch(rf"{label}: *(.+)", row.text, re.IGNORECASE):
                return match[1]
    return ""


def _ticker_above(layout: Layout, date: int, index: int) -> str:
    """A terminal puts the ticker over its field, or over the first cell of its block."""
    terminal = len(layout.blocks) > 1 or key_of(layout.header.at(index)).startswith("px")
    leftmost = date if terminal else index
    above_header = layout.top[: layout.top.index(layout.header)]
    for row in reversed(above_header[-2:]):
        for column in range(index, leftmost - 1, -1):
            if cell := row.at(column):
                is_name = not (is_field(cell) or looks_like_date(cell) or looks_like_number(cell))
                follows_label = row.at(date) and column > date
                if is_name and not follows_label:
                    return cell
                break
    return ""


def _stated_unit(layout: Layout, date: int, index: int) -> str | None:
    below = [row.at(index) for row in layout.top if row.line > layout.header.line]
    label = " ".join([_labelled(layout, date, index, ("unit", "units")), *below]).strip().lower()
    title = layout.header.at(index)
    multiplier = _labelled(layout, date, index, ("multiplier",))
    if multiplier not in ("", "1"):
        return f"{label} times {multiplier}".strip()
    if re.match(r"percent(Rate|Percentile)", title):
        return "percent"
    for text in (label, *re.findall(r"\([^()]*\)$", title.lower())):
        for unit, pattern in _UNITS.items():
            if re.search(pattern, text):
                return unit
        for size in _AMOUNTS:
            if size in text and re.search(r"\$|usd|dollars", text):
                return f"usd_{size}"
    return None


def choose(where: str, columns: list[Column], field: str | None) -> list[NamedColumn]:
    """The series to read, with their names. Of a security's open, high, low and close, one is kept."""
    titles = {column.title for column in columns}
    if field is not None:
        if field not in titles:
            raise InputError(f"{where} has no field {shown(field)}. {suggest(field, titles)}")
        kept = [column for column in columns if column.title == field]
    else:
        best: dict[str, int] = {}
        for column in columns:
            if (key := key_of(column.title)) in CLOSES:
                best[column.owner] = min(CLOSES.index(key), best.get(column.owner, len(CLOSES)))
        kept = [
            column
            for column in columns
            if column.owner not in best
            or key_of(column.title) in _VALUES
            or not is_field(column.title)
            or key_of(column.title) == CLOSES[best[column.owner]]
        ]
    fields = defaultdict(set)
    for column in kept:
        fields[column.owner].add(column.title)
    named = []
    for column in kept:
        owner_suffices = column.owner and len(fields[column.owner]) == 1
        named.append(NamedColumn(column.owner if owner_suffices else column.full_name, column))
    return named
