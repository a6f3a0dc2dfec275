"""Reads numbers: either decimal mark, thousands separators, brackets for a minus, and units."""

import math
import re
from collections.abc import Iterable

from liqmon.errors import InputError
from liqmon.sources.files.grid import FileGrid, StoredNumber, shown

_MISSING = re.compile(
    r"|\.+|[-\u2013\u2014]+|n[./]?a\.?|#n/a.*|#na|<na>|nan|nd|nc|null|none|#nv|#n/d|#value!|#div/0!|#ref!|#num!|#name\?"
    r"|#error|\$\$er:.*",
    re.IGNORECASE,
)
_SIGN = r"[-+\u2212\u2013]"
_CURRENCY = r"(?:US\$|[$€£¥])"
_NUMBER = re.compile(
    rf"'?(?P<open>\()?(?P<sign>{_SIGN})? ?(?:{_CURRENCY} ?(?P<late>[-(])?)?(?P<digits>[.,]?\d(?:[\d.,'\u2019 ]*[\d.])?)"
    rf"(?:[eE](?P<power>[-+]?\d{{1,3}}))?(?: ?(?P<suffix>%|bps?|[KMBT]|{_CURRENCY}))?(?P<close>[-)])?"
)
_DIGITS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'\u2019 ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'\u2019 ]\d{3})+)(?:,\d*)?"),
}
_POWERS = {"K": 3, "M": 6, "B": 9, "T": 12}
_UNITS = {"%": "percent", "bp": "bp", "bps": "bp", **dict.fromkeys(_POWERS, "usd")}


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def looks_like_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def unit_of(text: str) -> str | None:
    """The unit written after a number. One like 1.5B is read in full, so as an amount it is in dollars."""
    if not text or text[-1].isdigit():
        return None
    match = _NUMBER.fullmatch(text)
    return _UNITS.get(match["suffix"]) if match else None


def currency_of(text: str) -> str | None:
    """That of a sign other than the dollar's."""
    return next((code for sign, code in {"€": "EUR", "£": "GBP", "¥": "JPY"}.items() if sign in text), None)


def find_decimal(grid: FileGrid, cells: Iterable[str]) -> str:
    """The decimal mark, from the first number that can be read only one way."""
    doubtful = None
    for text in cells:
        if ("," not in text and "." not in text) or isinstance(text, StoredNumber):
            continue
        if match := _NUMBER.fullmatch(text):
            marks = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"])]
            if len(marks) == 1:
                return marks[0]
            if marks and ("," in text or grid.separator == ";"):
                doubtful = doubtful or text
    if doubtful:
        raise InputError(
            f"{grid.where}: the decimal mark is ambiguous. {shown(doubtful)} could be {read_number(doubtful, '.')} "
            f'(".") or {read_number(doubtful, ",")} (","), and no other number settles it. Set `decimal` (--decimal).'
        )
    return "."


def read_plain(cells: list[str], decimal: str) -> list[float | None] | None:
    """The quick way, for a column of nothing but blanks and numbers like -1234.5. None for any other."""
    if decimal != "." or re.search(r"[^-\d.]", "".join(cells)) or max(map(len, cells), default=0) > 99:
        return None
    try:
        return [float(cell) if cell else None for cell in cells]
    except ValueError:
        return None


def read_number(text: str, decimal: str) -> float | None:
    """None for a missing value. Raises ValueError with the rest of a sentence about the cell."""
    if not text:
        return None
    try:
        value = float(text) if decimal == "." or isinstance(text, StoredNumber) else _spelt_out(text, decimal)
    except ValueError:
        value = _spelt_out(text, decimal)
    if math.isfinite(value) and "_" not in text:
        return value
    if is_missing(text):
        return None
    raise ValueError(
        f"is not a finite number with the file's decimal mark, {decimal!r}. Write it like -1234{decimal}5, "
        "leave the cell blank, or set `decimal` (--decimal)."
    )


def _spelt_out(text: str, decimal: str) -> float:
    match = _NUMBER.fullmatch(text)
    if not match or not _DIGITS[decimal].fullmatch(match["digits"]):
        return math.nan
    signs = "".join(filter(None, match.group("open", "sign", "late", "close")))
    if (len(signs) > 1 and signs != "()") or signs in ("(", ")"):
        return math.nan
    digits = re.sub(rf"[^\d{decimal}]", "", match["digits"]).replace(",", ".")
    power = int(match["power"] or 0) + _POWERS.get(match["suffix"], 0)
    value = float(f"{digits}e{power}")
    return value if signs in ("", "+") else -value
