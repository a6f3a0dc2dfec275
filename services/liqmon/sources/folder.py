"""Reads and writes a dataset folder, in which a file's name tells its feed."""

import csv
import datetime as dt
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from msgspec.structs import replace

from liqmon.cells import guarded
from liqmon.config import FileSettings
from liqmon.engine.amendments.names import renamed_bank, renamed_keys, renamed_sheet
from liqmon.errors import InputError, LiqmonError, suggest
from liqmon.feeds import DAILY_FEEDS, FEEDS, SERIES_FEEDS, Feed
from liqmon.records import BalanceSheet, Bank
from liqmon.sources import y9c
from liqmon.sources.bank_matching import match_names, match_run_names
from liqmon.sources.dataset import Dataset, FeedValues, ValueKey
from liqmon.sources.files.grid import listed
from liqmon.sources.files.series import read_series
from liqmon.sources.table import read_table
from liqmon.sources.tidy import BANK_FIELDS, SHEET_FIELDS, RecordFile, SheetsByKey, add_series, name_in
from liqmon.sources.weekends import drop_new_weekends, drop_weekends
from liqmon.sources.y9c_files import holds_filings

_ENDINGS = "csv|tsv|tab|txt|dat|json|parquet|pq|xls[xmb]?|ods"
_DATA_FILE = re.compile(rf"(\w+)(\.({_ENDINGS}))?(\.gz|\.zip)?")
_FEW = 3
_NOT_DATA = (".toml", ".md")


@dataclass(kw_only=True)
class Amending(Dataset):
    """Any part of a history as it is written, with its `blanks`. Only the run can tell what its names and days mean."""

    folder: Path
    typed: list[BalanceSheet]
    """The balance sheets that come from no filing."""

    def fit_to(self, run: Dataset, renames: Mapping[str, str]) -> None:
        """Clean and check it as `read_dataset` does, but let stand all that the run's closed days have already."""
        matched = match_run_names(self, run, renames)["balance_sheets"]
        self._take_present_names(renames)
        drop_new_weekends(self, run)
        _set_calendar(self)
        _check_series(self.folder, self, run)
        typed = (renamed_sheet(renamed_sheet(sheet, matched), renames) for sheet in self.typed)
        _check_restatements(self.folder, typed, run)

    def _take_present_names(self, renames: Mapping[str, str]) -> None:
        """Files from before a bank was renamed still speak of that bank."""
        for feed in (feed for feed in self.series if FEEDS[feed].by_bank):
            self.series[feed] = {date: renamed_keys(values, renames) for date, values in self.series[feed].items()}
        blanks = {(feed, date, renames.get(n, n) if FEEDS[feed].by_bank else n) for feed, date, n in self.blanks}
        self.blanks = self.lacking(blanks)
        self.balance_sheets = [renamed_sheet(sheet, renames) for sheet in self.balance_sheets]
        self.banks = [renamed_bank(bank, renames) for bank in self.banks]


def read_dataset(folder: Path, files: Sequence[FileSettings] = (), missing_codes: Collection[float] = ()) -> Dataset:
    """Read the files that `files` describes and those named after a feed. Several files may share a feed."""
    dataset, sheets = _read(folder, files, missing_codes, None)
    drop_weekends(dataset)
    match_names(dataset)
    _set_calendar(dataset)
    _check_days(folder, dataset)
    _check_series(folder, dataset, Dataset())
    _check_restatements(folder, sheets.values(), Dataset())
    return dataset


def read_amending(folder: Path, files: Sequence[FileSettings] = (), missing_codes: Collection[float] = ()) -> Amending:
    """Read the same files as `read_dataset`. Its other steps are those of `Amending.fit_to`."""
    blanks: set[ValueKey] = set()
    dataset, sheets = _read(folder, files, missing_codes, blanks)
    if not (dataset.feeds or blanks):
        raise InputError(" ".join([f"{folder} has no file of any feed, such as prices.csv.", *dataset.notes[:5]]))
    dataset.blanks = dataset.lacking(blanks)
    return Amending(**vars(dataset), folder=folder, typed=list(sheets.values()))


def _read(
    folder: Path, files: Sequence[FileSettings], missing_codes: Collection[float], blanks: set[ValueKey] | None
) -> tuple[Dataset, SheetsByKey]:
    found, notes = _survey(folder, files)
    series: dict[str, FeedValues] = {}
    sheets: SheetsByKey = {}
    banks: dict[str, Bank] = {}
    filings = _filing_files(folder)
    filers: dict[str, str] = {}
    bank_fields: set[str] = set()
    for settings in (*found, *files):
        feed = _feed_of(folder, settings)
        path, settings = folder / Path(settings.path).expanduser(), replace(settings, feed=feed)
        if feed in SERIES_FEEDS:
            notes += _add_series(series.setdefault(feed, {}), path, FEEDS[feed], settings, missing_codes, blanks)
        elif feed == "balance_sheets" and holds_filings(path):
            filings, filers = [*filings, path], filers | settings.columns
        else:
            notes += _add_records(sheets, banks, bank_fields, path, feed, settings)
    for rssd, name in filers.items():
        banks[name] = replace(banks.get(name) or Bank(bank=name), rssd=rssd)
    filed = y9c.read_folder(dict.fromkeys(filings), banks)
    dataset = Dataset(
        series={feed: dict(sorted(history.items())) for feed, history in series.items() if history},
        balance_sheets=sorted([*filed, *sheets.values()], key=_order),
        banks=[banks[name] for name in sorted(banks)],
        notes=notes,
        bank_fields=bank_fields,
    )
    return dataset, sheets


def _set_calendar(dataset: Dataset) -> None:
    if not dataset.dates:
        dataset.calendar = _weekdays_spanning(dataset.balance_sheets)


def _weekdays_spanning(sheets: Sequence[BalanceSheet]) -> list[dt.date]:
    """From the first publication to the last. One that is still to come does not count."""
    today = dt.date.today()
    published = [sheet.public_from for sheet in sheets if sheet.public_from <= today]
    if not published:
        return []
    first, last = min(published), max(published)
    while last.weekday() > 4:
        last += dt.timedelta(days=1)
    days = (first + dt.timedelta(days=count) for count in range((min(last, today) - first).days + 1))
    return [day for day in days if day.weekday() < 5]


def _order(sheet: BalanceSheet) -> tuple[dt.date, str, dt.date]:
    return sheet.date, sheet.bank, sheet.public_from


def _filing_files(folder: Path) -> list[Path]:
    subfolders = [entry for entry in folder.iterdir() if entry.name.lower() == "y9c" and entry.is_dir()]
    paths = (path for subfolder in subfolders for path in subfolder.iterdir())
    return sorted(
        path for path in paths if path.is_file() and not path.name.startswith(".") and not path.name.endswith(_NOT_DATA)
    )


def feed_named(path: Path) -> str | None:
    """The feed that a file is named after, as cip.xlsx or prices.csv.gz are."""
    match = _DATA_FILE.fullmatch(path.name.lower())
    return match[1] if match and match[1] in FEEDS else None


def stem_of(path: Path) -> str:
    """A file's name without its endings, and without the number that a browser gives a second download."""
    return re.sub(rf"( \(\d+\))?(\.({_ENDINGS}|gz|zip))+$", "", path.name, flags=re.I)


def _add_series(
    history: FeedValues,
    path: Path,
    feed: Feed,
    settings: FileSettings,
    missing_codes: Collection[float],
    blanks: set[ValueKey] | None,
) -> list[str]:
    """Returns what the user should be told about the file."""
    reading = read_series(path, settings)
    if settings.name and len(reading.series) > 1:
        found = listed(series.name for series in reading.series)
        raise InputError(f"{path} has the series {found}, so `name` cannot name them. Use `columns`.")
    for series in reading.series:
        by_file = feed.by_bank and series.is_nameless and len(reading.series) == 1 and not feed_named(path)
        series.name = settings.name or (stem_of(path) if by_file and not settings.columns else series.name)
        add_series(history, series, feed, settings, missing_codes)
        if blanks is not None:
            name, shift = name_in(feed, series, settings), dt.timedelta(settings.shift_days)
            coded = (date for date, written in series.values.items() if written in missing_codes)
            dates = (date + shift for date in (*series.blank_dates(), *coded))
            blanks.update((feed.name, date, name) for date in dates if settings.covers(date))
    notes = [f"{settings.path}: {warning}" for warning in reading.warnings]
    if blank := [series.name for series in reading.series if not series.values]:
        notes.append(f"{settings.path} has no values for {listed(blank)}.")
    return notes


def read_records(path: Path, feed: str, settings: FileSettings) -> Dataset:
    """One file of banks or of balance sheets, on its own."""
    sheets: SheetsByKey = {}
    banks: dict[str, Bank] = {}
    notes = _add_records(sheets, banks, set(), path, feed, settings)
    return Dataset(balance_sheets=list(sheets.values()), banks=list(banks.values()), notes=notes)


def _add_records(
    sheets: SheetsByKey, banks: dict[str, Bank], bank_fields: set[str], path: Path, feed: str, settings: FileSettings
) -> list[str]:
    file = RecordFile(read_table(path, settings), FEEDS[feed], settings)
    if feed == "banks":
        bank_fields |= file.add_banks(banks)
    else:
        file.add_balance_sheets(sheets)
    notes = [f"{settings.path}: {warning}" for warning in file.table.grid.warnings]
    return notes if file.table.rows else [*notes, f"{settings.path} has no rows."]


def _survey(folder: Path, files: Sequence[FileSettings]) -> tuple[list[FileSettings], list[str]]:
    """The files that need no settings, and a note on everything that will not be read."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be read as a dataset: {error.strerror}. Give a folder with files such as cip.csv."
        ) from None
    described = [folder / settings.path for settings in files]
    found, unread = [], {}
    for entry in entries:
        name = entry.name.lower()
        if name.startswith((".", "~$")) or name.endswith(_NOT_DATA) or _holds_any(entry, described):
            continue
        if entry.is_dir() and next(entry.rglob("liqmon.sqlite"), None):  # results
            continue
        if feed_named(entry) and not entry.is_dir():
            found.append(FileSettings(path=entry.name))
        elif name != "y9c" or not entry.is_dir():
            nearest = get_close_matches(Path(name).stem, FEEDS, n=1)
            hint = f" Did you mean {nearest[0]}.csv?" if nearest else ""
            hint += "" if (folder / "liqmon.toml").exists() else " `liqmon init` writes that."
            unread[entry.name] = hint
    why = "it is not a feed's file or under [[files]] in liqmon.toml."
    if len(unread) > _FEW:
        return found, [f"Each of {listed(unread)} was not read: {why}"]
    return found, [f"{name} was not read: {why}{hint}" for name, hint in unread.items()]


def _holds_any(entry: Path, paths: Iterable[Path]) -> bool:
    """Whether `entry` is one of these files, however its path is spelt, or a folder above one."""
    return any(
        path.is_relative_to(entry) or (path.exists() and entry.exists() and path.samefile(entry)) for path in paths
    )


def _feed_of(folder: Path, settings: FileSettings) -> str:
    feed = settings.feed or feed_named(Path(settings.path)) or Path(settings.path).stem
    if feed not in FEEDS:
        raise InputError(
            f"{folder / settings.path}: {feed!r} is not a feed. Set `feed` in its [[files]] entry. "
            + suggest(feed, FEEDS)
        )
    return feed


def _check_days(folder: Path, dataset: Dataset) -> None:
    if not dataset.dates:
        expected = ", ".join(f"{feed}.csv" for feed in DAILY_FEEDS)
        if not (folder / "liqmon.toml").exists() and any("was not read" in note for note in dataset.notes):
            expected += f". To have downloads read under their own names, run `liqmon init {folder}` first"
        raise InputError(
            " ".join(
                [
                    f"{folder} has no daily values and no published balance sheet. Add any of: {expected}.",
                    *dataset.notes[:5],
                ]
            )
        )


def _check_series(folder: Path, dataset: Dataset, run: Dataset) -> None:
    market = _names_in(dataset, "market")
    if len(market) > 1 and market - _names_in(run, "market"):
        raise InputError(
            f"{folder}: market takes one series, but has the columns {listed(market)}. Keep one in market.csv, "
            "or choose it with `columns` under [[files]] in liqmon.toml."
        )
    if both := _priced_twice(dataset) - _priced_twice(run):
        raise InputError(f"{folder}: both prices and returns have {listed(both)}. Keep each bank in one.")


def _priced_twice(dataset: Dataset) -> set[str]:
    return _names_in(dataset, "prices") & _names_in(dataset, "returns")


def _check_restatements(folder: Path, sheets: Iterable[BalanceSheet], run: Dataset) -> None:
    """A later publication replaces the whole balance sheet, so one that lacks items is a mistyped date."""
    closed = set(map(_order, run.balance_sheets))
    for old, new in pairwise(sorted((sheet for sheet in sheets if not sheet.is_supplement), key=_order)):
        same_sheet = (old.date, old.bank) == (new.date, new.bank)
        lacks_items = old.items.keys() - new.items.keys() and not {_order(old), _order(new)} <= closed
        if same_sheet and (old.public_from == new.public_from or lacks_items):
            raise InputError(
                f"{folder}: in balance_sheets, the rows of {new.bank!r} on {new.date} differ in column 'published' "
                f"({old.published or 'blank'} and {new.published or 'blank'}). Give them one date, or repeat every "
                "item in a restatement."
            )


def _names_in(dataset: Dataset, feed: str) -> set[str]:
    return set().union(*dataset.series.get(feed, {}).values())


def write_dataset(dataset: Dataset, folder: Path) -> None:
    """Write a file a feed, from which `read_dataset` gets every number back exactly."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for feed in dataset.feeds:
            if feed in dataset.series and not any(dataset.series[feed].values()):
                continue
            with (folder / f"{feed}.csv").open("w", encoding="utf-8", newline="") as file:
                rows = ([guarded(c) if isinstance(c, str) else c for c in row] for row in _rows(dataset, feed))
                csv.writer(file).writerows(rows)
    except OSError as error:
        raise LiqmonError(f"Cannot write the dataset to {folder}: {error.strerror}. Choose another folder.") from None


def _rows(dataset: Dataset, feed: str) -> Iterator[Sequence[object]]:
    if feed == "banks":
        yield BANK_FIELDS
        for bank in dataset.banks:
            yield [getattr(bank, field) for field in BANK_FIELDS]
    elif feed == "balance_sheets":
        yield SHEET_FIELDS
        for sheet in dataset.balance_sheets:
            for item, amount in sheet.items.items():
                yield sheet.date, sheet.bank, item, amount, sheet.published, ";".join(sheet.flags)
    else:
        names = sorted(_names_in(dataset, feed))
        yield "date", *names
        for date, values in sorted(dataset.series[feed].items()):
            yield date, *map(values.get, names)
