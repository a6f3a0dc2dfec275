"""What only a whole dataset shows: weekends that were filled in, and one bank under several names."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from liqmon.bank_names import spellings
from liqmon.feeds import DAILY_FEEDS, FEEDS, SHARE_FEEDS
from liqmon.sources.dataset import Cell, Dataset, History

_SATURDAY = 5
_DAY = dt.timedelta(days=1)
_MOSTLY = 0.8
_FILLED = "{feed}: the weekends of {names} were filled in, so {count:,} values are left out."
_STRAYS = "{feed}: {count:,} values of {names} on weekends, first on {first}, are left out as no trading days."


def listed(names: Iterable[str]) -> str:
    every = sorted(set(names))
    return ", ".join(map(repr, every[:5])) + (f" and {len(every) - 5} more" if len(every) > 5 else "")


def drop_weekends(data: Dataset) -> tuple[set[Cell], set[Cell]]:
    """Leave out the values that were filled in, then the strays. Returns both."""
    filled = _drop(data, _filled_weekends(data), _FILLED)
    return filled, _drop(data, _weekend_strays(data), _STRAYS)


def drop_new_weekends(data: Dataset, run: Dataset) -> None:
    """As `drop_weekends`, for any part of a run's history. A value that the run has is never left out.

    A part may show too little, so it is judged both on its own and laid over the run. Either verdict keeps a new day out,
    and it takes both to keep a value out of a day that the run has.
    """
    new = run.lacking(_weekend_cells(data))
    if not new:
        return
    (filled, strays), (also_filled, also_strays) = (drop_weekends(_laid_over(data, base)) for base in (Dataset(), run))
    alone, together, days = new & (filled | strays), new & (also_filled | also_strays), set(run.dates)
    gone = {cell for cell in alone | together if cell[1] not in days} | (alone & together)
    _drop(data, gone & (filled | also_filled), _FILLED)
    _drop(data, gone - filled - also_filled, _STRAYS)


def _laid_over(data: Dataset, run: Dataset) -> Dataset:
    series = {feed: dict(history) for feed, history in run.series.items()}
    for feed, history in data.series.items():
        series.setdefault(feed, {}).update((date, run.values_on(feed, date) | of) for date, of in history.items())
    return Dataset(series=series)


def _weekend_cells(data: Dataset) -> Iterator[Cell]:
    for feed in DAILY_FEEDS:
        for date, values in data.series.get(feed, {}).items():
            if date.weekday() >= _SATURDAY:
                yield from ((feed, date, name) for name in values)


def _filled_weekends(data: Dataset) -> set[Cell]:
    """Those of a series that repeats its Friday, draws a line to its Monday or, for returns, has zeros."""
    cells, filled = list(_weekend_cells(data)), defaultdict(list)
    for feed, date, name in cells:
        history = data.series[feed]
        filled[feed, name].append(history[date][name] == 0 if feed == "returns" else _is_filled_in(history, date, name))
    series = {key for key, days in filled.items() if len(days) > 3 and sum(days) >= _MOSTLY * len(days)}
    return {(feed, date, name) for feed, date, name in cells if (feed, name) in series}


def _weekend_strays(data: Dataset) -> set[Cell]:
    """As on a live run, a weekend date is a trading day only if two feeds, or the only one, have most of their series.

    A series that is not daily, or whose week is another, keeps its values.
    """
    daily = [history for feed, history in data.series.items() if feed in DAILY_FEEDS]
    cells, needed = list(_weekend_cells(data)), min(2, len(daily))
    weekends = {date for _, date, _ in cells}
    strays = {date for date in weekends if sum(_is_mostly_there(history, date) for history in daily) < needed}
    series = {(feed, name) for feed, date, name in cells if date in strays}
    series = {(feed, name) for feed, name in series if _has_every_weekday(data.series[feed], name)}
    return {(feed, date, name) for feed, date, name in cells if date in strays and (feed, name) in series}


def match_names(data: Dataset) -> None:
    """Give each bank the name that its prices have, and note those that match none."""
    names = _bank_names(data)
    standard = _standard(names)
    for feed, found in _own_matches(names).items():
        _rename(data, feed, found)
        if feed == "banks":
            continue
        _note_matches(data, feed, found)
        strangers = names[feed] - found.keys() - standard
        if standard and strangers and (lacking := standard - names[feed] - set(found.values())):
            data.notes.append(
                f"{feed} has {listed(strangers)}, which match no other name, and lacks {listed(lacking)}. If any are one "
                "bank, name them alike."
            )


def match_run_names(data: Dataset, run: Dataset, renames: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Give each bank the run's name for it, present or former, or else as `match_names` does. Returns them by feed."""
    names, theirs = _bank_names(data), _bank_names(run)
    known, alone = set().union(*theirs.values()), _own_matches(names)
    blank = defaultdict(set)
    for feed, _, name in data.blanks:
        blank[feed].add(name)
    matches: dict[str, dict[str, str]] = {}
    feeds = dict.fromkeys([*SHARE_FEEDS, "balance_sheets", *(feed for feed in FEEDS if FEEDS[feed].by_bank)])
    for feed in feeds:  # first those whose names the others take
        own, here = names.get(feed, set()), theirs.get(feed, set())
        found = {old: new for old, new in alone.get(feed, {}).items() if renames.get(new, new) in here}
        found = {old: new for old, new in found.items() if renames.get(old, old) not in here}
        unknown = (own | blank[feed]) - known - renames.keys()
        for standard in (here, _standard(theirs), known, renames, _standard(names)):
            found = spellings(unknown, standard) | found
        valued = _unambiguous(feed, {old: new for old, new in found.items() if old in own}, own)
        names[feed] = {valued.get(name, name) for name in own}
        matches[feed] = valued | {old: new for old, new in found.items() if old not in own and new not in names[feed]}
        _rename(data, feed, matches[feed])
        _note_matches(data, feed, matches[feed])
    data.blanks = data.lacking((feed, date, matches.get(feed, {}).get(name, name)) for feed, date, name in data.blanks)
    return matches


def _bank_names(data: Dataset) -> dict[str, set[str]]:
    names = {feed: set().union(*of.values()) for feed, of in data.series.items() if FEEDS[feed].by_bank}
    return names | {"balance_sheets": {s.bank for s in data.balance_sheets}, "banks": {b.bank for b in data.banks}}


def _standard(names: Mapping[str, set[str]]) -> set[str]:
    return set().union(*(names.get(feed, ()) for feed in SHARE_FEEDS)) or names["balance_sheets"]


def _own_matches(names: Mapping[str, set[str]]) -> dict[str, dict[str, str]]:
    standard = _standard(names)
    others = (feed for feed in names if feed not in SHARE_FEEDS)
    return {feed: _unambiguous(feed, spellings(names[feed], standard), names[feed]) for feed in others}


def _unambiguous(feed: str, found: dict[str, str], own: set[str]) -> dict[str, str]:
    """Two histories in one feed are never joined."""
    counts = Counter(found.values())
    return {old: new for old, new in found.items() if new not in own and (counts[new] == 1 or feed == "banks")}


def _note_matches(data: Dataset, feed: str, found: dict[str, str]) -> None:
    if found:
        data.notes.append(f"{feed}: {listed(found)} were taken for {listed(found.values())}.")


def _rename(data: Dataset, feed: str, names: dict[str, str]) -> None:
    if feed == "banks":
        data.banks = [replace(bank, bank=names.get(bank.bank, bank.bank)) for bank in data.banks]
    elif feed == "balance_sheets":
        data.balance_sheets = [replace(sheet, bank=names.get(sheet.bank, sheet.bank)) for sheet in data.balance_sheets]
    elif names and (history := data.series.get(feed)):
        data.series[feed] = {date: {names.get(name, name): v for name, v in of.items()} for date, of in history.items()}


def _is_filled_in(history: History, date: dt.date, name: str) -> bool:
    before, after = (history.get(day, {}).get(name) for day in (date - _DAY, date + _DAY))
    value = history[date][name]
    if before is None or after is None:
        return value == before
    return value == before or abs(value - (before + after) / 2) <= 0.1 * abs(after - before)


def _is_mostly_there(history: History, date: dt.date) -> bool:
    week = set().union(*(history.get(date - back * _DAY, ()) for back in range(8)))
    return bool(history.get(date)) and 2 * len(history[date]) >= len(week)


def _has_every_weekday(history: History, name: str) -> bool:
    dates = sorted(date for date, values in history.items() if name in values)
    return {date.weekday() for date in dates} >= set(range(_SATURDAY)) and (dates[-1] - dates[0]).days < 4 * len(dates)


def _drop(data: Dataset, cells: set[Cell], note: str) -> set[Cell]:
    """It changes no day's values in place, since another dataset may share them."""
    for feed, history in data.series.items():
        own = [(date, name) for of, date, name in cells if of == feed]
        dates = {date for date, _ in own}
        for date in dates:
            history[date] = {name: value for name, value in history[date].items() if (feed, date, name) not in cells}
            if not history[date]:
                del history[date]
        if own:
            names = listed(name for _, name in own)
            data.notes.append(note.format(feed=feed, names=names, count=len(own), first=min(dates)))
    return cells
