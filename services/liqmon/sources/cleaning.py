"""What only a whole dataset shows: weekends that were filled in, and one bank under several names."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from liqmon.bank_names import spellings
from liqmon.feeds import DAILY_FEEDS, FEEDS, SHARE_FEEDS
from liqmon.sources.dataset import Dataset, History

_SATURDAY = 5
_DAY = dt.timedelta(days=1)
_MOSTLY = 0.8


def listed(names: Iterable[str]) -> str:
    every = sorted(set(names))
    return ", ".join(map(repr, every[:5])) + (f" and {len(every) - 5} more" if len(every) > 5 else "")


def drop_filled_weekends(data: Dataset) -> None:
    """Those of a series that repeats its Friday, draws a line to its Monday or, for returns, has zeros."""
    for feed in (feed for feed in DAILY_FEEDS if feed in data.series):
        history, filled = data.series[feed], defaultdict(list)
        for date in (date for date in history if date.weekday() >= _SATURDAY):
            for name, value in history[date].items():
                filled[name].append(value == 0 if feed == "returns" else _is_filled_in(history, date, name))
        names = {name for name, days in filled.items() if len(days) > 3 and sum(days) >= _MOSTLY * len(days)}
        if count := _drop(history, {date for date in history if date.weekday() >= _SATURDAY}, names):
            data.notes.append(
                f"{feed}: the weekends of {listed(names)} were filled in, so {count:,} values are left out."
            )


def drop_weekend_strays(data: Dataset) -> None:
    """As on a live run, a weekend date is a trading day only if two feeds, or the only one, have most of their series.

    A series that is not daily, or whose week is another, keeps its values.
    """
    daily = {feed: history for feed, history in data.series.items() if feed in DAILY_FEEDS}
    weekends = {date for history in daily.values() for date in history if date.weekday() >= _SATURDAY}
    needed = min(2, len(daily))
    strays = {date for date in weekends if sum(_is_mostly_there(history, date) for history in daily.values()) < needed}
    for feed, history in daily.items():
        names = {name for date in strays for name in history.get(date, ())}
        names = {name for name in names if _has_every_weekday(history, name)}
        first = min((date for date in strays if names & history.get(date, {}).keys()), default=None)
        if count := _drop(history, strays, names):
            data.notes.append(
                f"{feed}: {count:,} values of {listed(names)} on weekends, first on {first}, are left out as no trading days."
            )


def match_names(data: Dataset) -> None:
    """Give each bank the name that its prices have, and note those that match none."""
    names = {feed: set().union(*of.values()) for feed, of in data.series.items() if FEEDS[feed].by_bank}
    priced = set().union(*(names.pop(feed, ()) for feed in SHARE_FEEDS))
    names["balance_sheets"] = {sheet.bank for sheet in data.balance_sheets}
    standard = priced or names["balance_sheets"]
    for feed, own in names.items():
        found = spellings(own, standard)
        found = {old: new for old, new in found.items() if new not in own and list(found.values()).count(new) == 1}
        if found:
            _rename(data, feed, found)
            data.notes.append(f"{feed}: {listed(found)} were taken for {listed(found.values())}.")
        strangers = own - found.keys() - standard
        if standard and strangers and (lacking := standard - own - set(found.values())):
            data.notes.append(
                f"{feed} has {listed(strangers)}, which match no other name, and lacks {listed(lacking)}. If any are one "
                "bank, name them alike."
            )
    details = spellings((bank.bank for bank in data.banks), standard)
    taken = {bank.bank for bank in data.banks}
    data.banks = [
        replace(b, bank=details[b.bank]) if details.get(b.bank, b.bank) not in taken else b for b in data.banks
    ]


def _rename(data: Dataset, feed: str, names: dict[str, str]) -> None:
    if feed == "balance_sheets":
        data.balance_sheets = [replace(sheet, bank=names.get(sheet.bank, sheet.bank)) for sheet in data.balance_sheets]
    else:
        history = data.series[feed]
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


def _drop(history: History, dates: set[dt.date], names: set[str]) -> int:
    count = 0
    for date in dates & history.keys():
        kept = {name: value for name, value in history[date].items() if name not in names}
        count += len(history[date]) - len(kept)
        if kept:
            history[date] = kept
        else:
            del history[date]
    return count
