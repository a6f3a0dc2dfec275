"""Works out what each file of a folder holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from liqmon.bank_names import ticker_of
from liqmon.config import FileSettings
from liqmon.config.quotes import QualitySettings
from liqmon.engine.data_checks import inspector
from liqmon.errors import InputError
from liqmon.feeds import FEEDS, SERIES_FEEDS
from liqmon.jobs.init.known import Known, known_bank, known_series, ticker_of_filer
from liqmon.outputs.store_format import FILE_NAME
from liqmon.sources.dataset import FeedValues
from liqmon.sources.files.fields import ADJUSTED, CLOSES, MARKET_VALUES, RETURNS, VALUES, is_field, key_of
from liqmon.sources.files.series import Series, read_series
from liqmon.sources.files.units import without_unit
from liqmon.sources.folder import feed_named, read_records, stem_of
from liqmon.sources.tidy import add_series
from liqmon.sources.y9c_files import holds_filings, read_filings

_NOT_DATA = (".toml", ".md", ".pdf", ".py", ".ipynb", ".r")
_FEED_WORDS = {"market_caps": r"caps?|marketcaps?|mcaps?|mktcaps?", "returns": "returns?", "prices": "prices?|closes?"}
_NO_SHARES = re.compile(r"cds|yields?|bonds?|vol|volatility|futures?|spreads?|volumes?", re.IGNORECASE)
_VENDORS_ENDING = re.compile(r"[ _]+(historical[ _]data|stock[ _]price[ _]history)$", re.IGNORECASE)
_FILLER = re.compile(
    r"stock|shares?|prices?|historical(data|prices)?|history|data|daily|yahoo|yfinance|quotes?|us|d|market|caps?|\d+"
    r"|table|index|export|download|sheet\d*|book\d*",
    re.IGNORECASE,
)
_NO_TICKERS = ("AG", "SA", "NV", "PLC", "SE", "AB", "ASA", "SPA", "INC", "ADR", "CSV", "USD", "EUR")


@dataclass
class Use:
    """A series, and the feed and name under which it is to be read."""

    series: Series
    feed: str
    name: str
    why: str
    known: Known | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass
class File:
    path: str
    """Within the folder."""
    uses: list[Use] = field(default_factory=list)
    entry: dict[str, Any] | None = None
    """Its settings, if it is read whole."""
    said: list[str] = field(default_factory=list)
    to_complete: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    """Why something is unsettled, and the settings that would settle it."""
    count: int = 0
    """Its series, with values or without."""
    named: dict[str, set[str]] = field(default_factory=dict)
    """Its feed and series, if it is named after that feed."""


def survey(folder: Path) -> list[File]:
    return [_look_at(folder, path) for path in _paths(folder)]


def _paths(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith((".", "~$")) or entry.name.lower().endswith(_NOT_DATA):
            continue
        if not entry.is_dir():
            yield entry
        elif not entry.is_symlink() and not (entry / FILE_NAME).exists():
            yield from _paths(entry)


def _look_at(folder: Path, path: Path) -> File:
    file = File(path.relative_to(folder).as_posix())
    feed = feed_named(path)
    try:
        if holds_filings(path):
            _take_filings(file, path)
        elif feed and not (feed == "banks" and _has_dated_values(path)):
            _take_named(file, path, feed)
        elif not _take_balance_sheets(file, path):
            _take_series(file, path)
    except InputError as error:
        cause = str(error).removeprefix(str(path)).lstrip(":, ")
        file.uses, file.entry = [], None
        file.said.append(f"not read: {cause}")
        wanted = dict.fromkeys(re.findall(r"[Ss]et `(\w+)`", cause)[:1], "?")
        file.to_complete.append((cause, ({} if feed else {"feed": "?"}) | wanted))
    return file


def _has_dated_values(path: Path) -> bool:
    try:
        return any(series.values for series in read_series(path, FileSettings(path=path.name)).series)
    except InputError:
        return False


def _take_filings(file: File, path: Path) -> None:
    filers = {filing.rssd for filing in read_filings(path)}
    tickers = {rssd: ticker for rssd in sorted(filers) if (ticker := ticker_of_filer(rssd))}
    file.entry = {"feed": "balance_sheets"} | ({"columns": tickers} if tickers else {})
    banks = "banks" if len(filers) > 1 else "bank"
    file.said.append(f"FR Y-9C filings of {len(filers):,} {banks}, in USD thousands, by their item codes")


def _take_named(file: File, path: Path, feed: str) -> None:
    """A file that is named after its feed needs no settings, unless its figures do not fit that feed."""
    settings = FileSettings(path=file.path, feed=feed)
    file.entry = {"feed": feed} if "/" in file.path else None
    if feed not in SERIES_FEEDS:
        read_records(path, feed, settings)
        file.said.append(f"{feed}, by its name")
        return
    found, history = read_series(path, settings).series, FeedValues()
    indices = [
        (each, known) for each in found if (known := known_series(each.name)) and known.kind in ("market", "vix")
    ]
    if feed == "prices" and indices:
        file.entry, file.count = None, len(found)
        file.uses = [_known_use(series, series.name, known) for series, known in indices]
        banks = [series for series in found if all(series is not each for each, _ in indices)]
        file.uses += [Use(series, feed, series.name, "by the file's name") for series in banks if series.values]
        return
    for series in found:
        add_series(history, series, FEEDS[feed], settings)
    file.named = {feed: set().union(*history.values())}
    unit = next((series.unit for series in found if series.unit and series.unit.islower()), None)
    file.said.append(
        f"{len(found):,} series of {feed}, by its name, in {f'{unit}, as it states' if unit else FEEDS[feed].unit}"
    )
    note_doubts(file, feed, history)


def note_doubts(file: File, feed: str, history: FeedValues) -> None:
    """Those that hold for a whole series and that a setting would mend."""
    settles: dict[str, dict[str, Any]] = {"unit": {"unit": "?"}, "sign": {"sign": -1}, "shifted": {"shift_days": "?"}}
    last = max(history, default=None)
    for doubt in inspector.scan(feed, history, QualitySettings()):
        if (
            doubt.check in settles
            and (doubt.last == last or doubt.check == "shifted")
            and "had changed" not in doubt.message
        ):
            file.said.append(f"but {doubt.message}")
            file.to_complete.append((doubt.message, {"feed": feed} | settles.pop(doubt.check)))


def _take_balance_sheets(file: File, path: Path) -> bool:
    try:
        sheets = read_records(path, "balance_sheets", FileSettings(path=file.path)).balance_sheets
    except InputError:
        return False
    if not any("total_assets" in sheet.items or "equity" in sheet.items for sheet in sheets):
        return False
    file.entry = {"feed": "balance_sheets"}
    file.said.append("balance sheets, by their items, in USD millions unless it states otherwise")
    return True


def _take_series(file: File, path: Path) -> None:
    hinted = _hint(file.path.rpartition(".")[0] or file.path)
    every = _read(path, "market_caps" if hinted == "market_caps" else None)
    titles = {key_of(without_unit(cell)) for series in every for cell in series.layout.header.cells}
    if titles & {"ret", "dlyret"}:  # CRSP's prices are not adjusted
        every = _read(path, "returns")
    found = [series for series in every if series.values]
    if titles & set(MARKET_VALUES) and hinted != "market_caps":
        caps = [each for each in _read(path, "market_caps") if each.values and _field(each) in MARKET_VALUES]
        found = [series for series in found if _field(series) not in MARKET_VALUES] + caps
    file.count = max(len(every), len(found))
    unknown: list[Series] = []
    unused: list[str | None] = []
    for series in found:
        name = _own_name(series, path, alone=sum(each.is_nameless for each in found) <= 2)
        known = known_series(name, name.rpartition("/")[2]) if name else None
        if not _is_daily(series):
            unused.append("not daily" if known else None)
            if not known:
                unknown.append(series)
        elif known and known.kind == "unused":
            unused.append(known.what)
        elif known:
            if _field(series) in (*CLOSES, *VALUES) or not is_field(_field(series)) or _field(series).startswith("yld"):
                file.uses.append(_known_use(series, name, known))
        elif use := _bank_use(series, name.rpartition("/")[2], _hint(series.layout.grid.sheet or "") or hinted, titles):
            file.uses.append(use)
        else:
            unknown.append(series)
    for reason in dict.fromkeys(filter(None, unused)):
        file.said.append(f"{_counted(unused.count(reason), len(found))}left out ({reason})")
    if unknown:
        file.said.append(f"{_counted(len(unknown), len(found))}not known, so left for you to complete")
        columns = {series.name: "?" for series in unknown[:3]}
        file.to_complete.append(("What is it, and in which unit?", {"feed": "?", "columns": columns}))
    if not found:
        file.said.append("no dated values")


def _read(path: Path, feed: str | None) -> list[Series]:
    return read_series(path, FileSettings(path=path.name, feed=feed)).series


def _hint(name: str) -> str | None:
    """The feed that a file's or a sheet's name speaks of, or "other" if of something that no share has."""
    words = re.split(r"[\W_]+", name)
    if any(map(_NO_SHARES.fullmatch, words)):
        return "other"
    return next((feed for feed, text in _FEED_WORDS.items() if any(re.fullmatch(text, w, re.I) for w in words)), None)


def _counted(count: int, of: int) -> str:
    return "" if count == of else f"{count:,} series "


def _field(series: Series) -> str:
    return "close" if series.is_close else key_of(without_unit(series.column.title))


def _is_daily(series: Series) -> bool:
    dates = sorted(series.values)
    return len(dates) < 3 or median((later - earlier).days for earlier, later in pairwise(dates)) < 5


def _own_name(series: Series, path: Path, alone: bool) -> str:
    """Whose it is: by its title, or else by its sheet's or its file's name. Blank if none of them tells."""
    if series.column.ticker:
        return series.column.ticker
    if not series.is_nameless:
        return without_unit(series.name) if series.unit and series.unit.startswith("usd") else series.name
    if "/" in series.name and series.layout.grid.sheet:
        return series.layout.grid.sheet
    stem = stem_of(path)
    words = [word for word in re.split(r"[ _]+|-(?=\d)", stem) if not _FILLER.fullmatch(word)]
    whole, titled = " ".join(words), _VENDORS_ENDING.sub("", stem).replace("_", " ")
    capitals = [word for word in words if re.fullmatch(r"\^?[A-Z][A-Z0-9.=-]{0,7}", word) and word not in _NO_TICKERS]
    if not alone:
        return ""
    is_index = re.search(r" \d{2,3}$", titled) or "index" in stem.lower()  # such as CAC 40
    for candidate in (titled, stem, *([] if is_index else [whole]), *capitals):
        if known_series(candidate) or known_bank(candidate):
            return candidate
    if stem.lower().endswith("stock price history"):
        return titled
    if is_index:
        return ""
    if len(capitals) == 1:
        return capitals[0]
    return whole if len(words) == 1 else ""


def _known_use(series: Series, name: str, known: Known) -> Use:
    why = f"{name}: {known.words}"
    if known.kind == "market":
        return Use(series, "market", ticker_of(name.rpartition("/")[2]).lstrip("^."), why, known)
    if known.kind == "vix":
        return Use(series, "controls", "vix", why, known)
    if known.kind == "ted":
        return Use(series, "money_market", "ted", why, known, {} if series.unit else {"unit": "percent"})
    return Use(series, "quotes", known.name, why, known)


def _bank_use(series: Series, name: str, hinted: str | None, titles: set[str]) -> Use | None:
    """A share is taken for a bank's. An index or a currency that the table lacks is not."""
    if not name or hinted == "other" or re.search(r"^[\^.]|=| (INDEX|CURNCY|COMDTY|GOVT|CORP)$", name.upper()):
        return None
    bank, kind = known_bank(name) or ticker_of(name), _field(series)
    is_share = bool(known_bank(name)) or ticker_of(name) != name.upper()
    if kind in MARKET_VALUES or (hinted == "market_caps" and (not is_field(kind) or kind == "value")):
        stated = series.unit.startswith("usd") if series.unit else kind == "curmktcap"
        why = "market values, " + ("in the unit stated" if series.unit else "in USD millions, as Bloomberg gives them")
        return Use(series, "market_caps", bank, why) if stated and (series.unit or " " not in bank) else None
    if kind in RETURNS or (hinted == "returns" and not is_field(kind)):
        is_decimal = median(map(abs, series.values.values())) < 0.05 and kind in ("ret", "dlyret")
        return Use(series, "returns", bank, "returns, as decimals") if is_decimal or series.unit == "percent" else None
    has_bars = series.is_close or kind in ADJUSTED or len(titles & {"open", "high", "low", "volume", "vol"}) > 1
    is_price = kind in CLOSES or (hinted == "prices" and not has_bars)
    has_bars = has_bars or bool(series.column.owner and kind in ("close", "prc", "dlyprc", "prccd"))
    if min(series.values.values()) >= 0 and is_price and (has_bars or is_share or (hinted and name.isupper())):
        closes = "adjusted closes" if kind in ADJUSTED else "closes"
        return Use(series, "prices", bank, f"{closes}; a share is taken for a bank")
    return None
