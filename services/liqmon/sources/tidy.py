"""The three tidy layouts: a column a series, a row a balance sheet item, and a row a bank."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from liqmon.config import FileSettings
from liqmon.errors import InputError, suggest
from liqmon.feeds import Feed
from liqmon.records import BalanceSheet, Bank
from liqmon.sources.dataset import History
from liqmon.sources.table import ISO_DATE, MAX_NAME, Row, Table, shown

DATE_TITLES = ("date", "observation_date")
SHEET_FIELDS = ("date", "bank", "item", "amount", "published", "flags")
BANK_FIELDS = ("bank", "name", "region", "rssd")
_UNIT_FAMILIES = (
    {"bp": -4, "percent": -2, "decimal": 0},
    {"usd": 0, "usd_thousands": 3, "usd_millions": 6, "usd_billions": 9},
)
"""The units that convert into each other, as powers of ten."""

Sheets = dict[tuple[dt.date, str, dt.date | None], BalanceSheet]
"""Balance sheets by date, bank and publication date."""


@dataclass(frozen=True)
class TidyFile:
    """A table read as a feed. Each `add_` method merges it into what other files of that feed gave."""

    table: Table
    feed: Feed
    settings: FileSettings

    def add_series(self, history: History) -> list[str]:
        """Returns the names of the series that have no value in this file."""
        date_column = self._date_column()
        columns = self._series_columns(date_column)
        filled = set()
        for row in self.table.rows:
            date = self.table.date(row, date_column)
            for name, column in columns.items():
                if (value := self._value(row, column)) is None:
                    continue
                filled.add(name)
                if (earlier := history.setdefault(date, {}).setdefault(name, value)) != value:
                    raise self._conflict(row, column, f"{name!r} on {date}", earlier)
        return [name for name in columns if name not in filled]

    def add_balance_sheets(self, sheets: Sheets) -> None:
        table, at = self.table, self._fields(SHEET_FIELDS, required=4)
        for row in table.rows:
            date, bank = table.date(row, at["date"]), table.name(row, at["bank"])
            item = table.name(row, at["item"]).lower()
            published = self._published(row, at["published"], date) if "published" in at else None
            if (amount := self._value(row, at["amount"])) is None:
                continue
            blank = BalanceSheet(date=date, bank=bank, items={}, published=published)
            sheet = sheets.setdefault((date, bank, published), blank)
            if (earlier := sheet.items.setdefault(item, amount)) != amount:
                raise self._conflict(row, at["amount"], f"{item!r} of {bank!r} on {date}", earlier)
            if "flags" in at and row.cells[at["flags"]]:
                flags = filter(None, map(str.strip, table.name(row, at["flags"]).split(";")))
                sheet.flags = list(dict.fromkeys([*sheet.flags, *flags]))

    def add_banks(self, banks: dict[str, Bank]) -> None:
        if self.settings.unit or self.settings.sign != 1:
            raise InputError(f"{self.table.path} holds no numbers. Remove `unit` and `sign` from its [[files]] entry.")
        at = self._fields(BANK_FIELDS, required=1)
        for row in self.table.rows:
            name = self.table.name(row, at["bank"])
            bank = banks.setdefault(name, Bank(bank=name))
            for field, column in at.items():
                if not row.cells[column]:
                    continue
                text = self.table.name(row, column)
                if (earlier := getattr(bank, field)) not in (None, text):
                    raise self._conflict(row, column, f"the {field} of {name!r}", earlier)
                setattr(bank, field, text)

    def _conflict(self, row: Row, column: int, what: str, earlier: object) -> InputError:
        return self.table.error(row, column, f"contradicts {earlier!r}, already read for {what}. Keep one of the two.")

    def _published(self, row: Row, column: int, date: dt.date) -> dt.date | None:
        if self.table.is_missing(row, column):
            return None
        published = self.table.date(row, column, days_ahead=366)
        if published < date:
            raise self.table.error(row, column, f"is before the balance sheet's date, {date}. Correct one of them.")
        return published

    def _value(self, row: Row, column: int) -> float | None:
        """A cell in the feed's unit and sign."""
        feed, shift = self.feed, self._shift
        if (value := self.table.number(row, column)) is None:
            return None
        value = self.settings.sign * (value * 10.0**shift if shift >= 0 else value / 10.0**-shift)
        if not feed.minimum <= value <= feed.maximum:
            raise self.table.error(
                row,
                column,
                f"reads as {value:g} ({feed.unit}), but {feed.name} takes {feed.minimum:g} to {feed.maximum:g}. "
                "Correct it, or set the file's `unit` or `sign` under [[files]] in liqmon.toml.",
            )
        return value

    @cached_property
    def _shift(self) -> int:
        """The power of ten that turns the file's unit into the feed's."""
        given, wanted = self.settings.unit, self.feed.unit
        if given is None:
            return 0
        family = next((family for family in _UNIT_FAMILIES if wanted in family), {})
        if given not in family:
            fix = f"Set `unit` to one of: {', '.join(family)}." if family else "Remove `unit` from its [[files]] entry."
            raise InputError(f"{self.table.path}: {given!r} is not a unit of {self.feed.name} ({wanted}). {fix}")
        return family[given] - family[wanted]

    def _date_column(self) -> int:
        """The column that is titled as the date, or else the first."""
        header = self.table.header
        if ISO_DATE.match(header.cells[0]):
            raise self.table.error(header, 0, "is a date, not a title. Add a header row, such as date,NAME.")
        first, *others = [column for column, title in enumerate(header.cells) if title.lower() in DATE_TITLES] or [0]
        if others:
            raise self.table.error(header, others[0], "is a second date column. Put every series on the same dates.")
        return first

    def _series_columns(self, date_column: int) -> dict[str, int]:
        columns = self._columns(skip=date_column, any_case=bool(self.feed.series))
        if not columns:
            raise self.table.error(self.table.header, date_column, "is the only column. Add a column a series.")
        if self.feed.series:
            self._check_known(columns, self.feed.series)
        return columns

    def _fields(self, known: tuple[str, ...], required: int) -> dict[str, int]:
        """The column of each field. The first `required` of the known fields must be there."""
        columns = self._columns(skip=None, any_case=True)
        self._check_known(columns, known)
        for field in known[:required]:
            if field not in columns:
                raise InputError(
                    f"{self.table.path}, line {self.table.header.line}: there is no column {field!r}. "
                    f"The header, or the file's `columns` in liqmon.toml, must name: {', '.join(known[:required])}."
                )
        return columns

    def _check_known(self, columns: dict[str, int], known: tuple[str, ...]) -> None:
        for name, column in columns.items():
            if name not in known:
                raise self.table.error(
                    self.table.header,
                    column,
                    f"is read as {shown(name)}, which {self.feed.name} does not have. {suggest(name, known)} "
                    "Rename or remove it, or choose the file's `columns` under [[files]] in liqmon.toml.",
                )

    def _columns(self, skip: int | None, any_case: bool) -> dict[str, int]:
        """The columns to read, by the name that each is read as."""
        table, chosen = self.table, self.settings.columns
        self._check_chosen()
        columns: dict[str, int] = {}
        for column, title in enumerate(table.header.cells):
            unused = not title and not any(row.cells[column] for row in table.rows)
            if column == skip or unused or (chosen and title not in chosen):
                continue
            name = chosen[title] if chosen else table.name(table.header, column)
            if (first := columns.setdefault(name.lower() if any_case else name, column)) != column:
                raise table.error(table.header, column, f"has the name of column {first + 1}. Rename or remove one.")
        return columns

    def _check_chosen(self) -> None:
        path, header = self.table.path, self.table.header
        for title, name in self.settings.columns.items():
            if title not in header.cells:
                raise InputError(
                    f"{path}, line {header.line}: there is no column {shown(title)}, which `columns` in liqmon.toml "
                    f"names. {suggest(title, header.cells)}"
                )
            if not 0 < len(name) <= MAX_NAME:
                raise InputError(
                    f"{path}: `columns` in liqmon.toml reads {shown(title)} as {shown(name)}. "
                    f"Give a name of 1 to {MAX_NAME} characters."
                )
