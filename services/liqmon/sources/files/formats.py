"""Opens text, workbooks, Parquet and JSON as grids. The content tells which it is, never the name."""

import datetime as dt
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from liqmon.config import FileSettings
from liqmon.errors import InputError, suggest
from liqmon.sources.files.containers import ZIP, check_size, unpack
from liqmon.sources.files.dates import looks_like_date
from liqmon.sources.files.decoding import decode, plain
from liqmon.sources.files.delimited import split_text
from liqmon.sources.files.grid import FileGrid, GridRow, StoredNumber, shown

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BYTES_A_CELL = 8


def open_grids(path: Path, settings: FileSettings) -> list[FileGrid]:
    """The file's table, or a workbook's sheets that are not blank."""
    (where, raw), *others = unpack(path)
    if others:
        raise InputError(f"{path} holds {len(others) + 1} files. Unpack it, and give the one that has the data.")
    if raw.startswith((ZIP, _OLD_EXCEL)):
        grids = _workbook(where, raw, settings.sheet)
    elif settings.sheet is not None:
        raise InputError(f"{where} is not a workbook. Remove `sheet` (--sheet).")
    else:
        grids = [_parquet(where, raw) if raw.startswith(b"PAR1") else _text(where, raw, settings)]
    if not any(grid.rows for grid in grids):
        raise InputError(
            f"{grids[0].where if len(grids) == 1 else where} is empty. Give it a header and rows, or remove it."
        )
    return [grid for grid in grids if grid.rows]


def _text(where: str, raw: bytes, settings: FileSettings) -> FileGrid:
    text, encoding, guessed = decode(where, raw, settings.encoding)
    start = text[:200].lstrip().lower()
    if re.match(r"<(!doctype|!--|\?xml|html|head|meta|body|table|div|style)\b", start):
        kind = (
            "an HTML table, whatever its name"
            if "<table" in text.lower()
            else "a web page or XML, perhaps a failed download"
        )
        raise InputError(f"{where} is {kind}. Save the data as CSV or xlsx.")
    is_json = "".join(start.split()).startswith(('{"', "[{", "[[", "[]", "{}"))
    grid = _json(where, text) if is_json else split_text(where, text, encoding, settings.separator)
    if guessed:
        grid.warnings.append(f"It is not Unicode and was read as {encoding}. If names look wrong, set `encoding`.")
    return grid


def _workbook(where: str, raw: bytes, wanted: str | None) -> list[FileGrid]:
    from python_calamine import CalamineError, CalamineWorkbook

    grids = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{where} has no sheet {wanted!r}. {suggest(wanted, book.sheet_names)}")
        for name in book.sheet_names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(name)
            check_size(f"{where}, unpacked,", sheet.total_height * sheet.total_width * _BYTES_A_CELL)
            grids.append(
                FileGrid(f"{where}, sheet {name!r}", _rows(sheet.to_python(skip_empty_area=False)), "a workbook", name)
            )
    except CalamineError as error:
        raise InputError(f"{where} cannot be read as a workbook ({error}). Save it again, with no password.") from None
    return grids


def _parquet(where: str, raw: bytes) -> FileGrid:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        facts = file.metadata
        stored = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        check_size(f"{where}, unpacked,", max(stored, facts.num_rows * facts.num_columns * _BYTES_A_CELL))
        table = file.read(use_threads=False)
        columns = [column.to_pylist() for column in table.columns]
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{where} cannot be read as Parquet ({error}). Export it again.") from None
    return FileGrid(where, _rows([table.column_names, *zip(*columns, strict=True)]), "Parquet")


def _json(where: str, text: str) -> FileGrid:
    try:
        lists = list(_record_lists(_as_records(json.loads(text))))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{where} is not valid JSON ({error}). Download it again.") from None
    if len(lists) != 1:
        raise InputError(
            f"{where}: {shown(text.strip())} has {len(lists)} lists of records. Expected one, of objects with a date "
            "and values or of [date, value] pairs."
        )
    records = [{key: _stamp(key, value) for key, value in _flat(item).items()} for item in lists[0]]
    titles = list(dict.fromkeys(key for record in records for key in record))
    check_size(f"{where}, as a table,", len(titles) * len(records) * _BYTES_A_CELL)
    return FileGrid(where, _rows([titles, *([record.get(key) for key in titles] for record in records)]), "JSON")


def _as_records(node: Any) -> Any:
    """pandas also writes a table as an object of columns or of rows, or as its columns, index and data."""
    if not isinstance(node, dict) or not node:
        return node
    if node.keys() == {"columns", "index", "data"}:
        rows = zip(node["index"], node["data"], strict=True)
        node = {str(key): dict(zip(node["columns"], row, strict=True)) for key, row in rows}
    elif node.keys() == {"schema", "data"}:
        return node["data"]
    inner = list(node.values())
    if not all(isinstance(each, dict) and not any(isinstance(v, dict | list) for v in each.values()) for each in inner):
        return node
    if not all(looks_like_date(str(_stamp("date", key))) or key.isdigit() for key in node):
        node = {key: {title: column.get(key) for title, column in node.items()} for key in inner[0]}
    dated = all(looks_like_date(str(_stamp("date", key))) for key in node)
    return [({"date": key} if dated else {}) | row for key, row in node.items()]


def _stamp(title: str, value: Any) -> Any:
    """A date that is written as milliseconds or seconds since 1970."""
    if re.search(r"date|time|^index$", title, re.IGNORECASE) and re.fullmatch(r"\d{9,10}|-?\d{11,13}", str(value)):
        seconds = int(value) // (1000 if len(str(value)) > 10 else 1)
        return (dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds)).isoformat()
    return value


def _record_lists(node: Any) -> Iterator[list[Any]]:
    if isinstance(node, dict):
        for child in node.values():
            yield from _record_lists(child)
    elif isinstance(node, list) and node and all(isinstance(item, dict) or _is_pair(item) for item in node):
        yield node


def _is_pair(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2


def _flat(record: Any) -> dict[str, Any]:
    """The FDIC wraps each record in `data`."""
    if isinstance(record, list):
        return {"date": record[0], "value": record[1]}
    return dict(record["data"] if isinstance(record.get("data"), dict) else record)


def _rows(records: Iterable[Sequence[object]]) -> list[GridRow]:
    rows = (GridRow(line, [_cell(value) for value in record]) for line, record in enumerate(records, 1))
    return [row for row in rows if any(row.cells)]


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, dt.datetime) and value.time() != dt.time():
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return value.isoformat()[:10] if isinstance(value, dt.date) else plain(str(value)).strip()
