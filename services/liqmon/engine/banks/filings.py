"""The balance sheet that counts for each bank on each day."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from liqmon.config.banking import FilingSettings
from liqmon.engine.banks.filing_checks import UNSPLIT, Problem, problems, size_of
from liqmon.engine.days import TradingDay
from liqmon.measures.items import ASSETS, Array, vector
from liqmon.records import BalanceSheet


@dataclass(frozen=True)
class Filing:
    date: dt.date
    assets: float
    equity: float
    amounts: Array | None
    """None where only the totals are known."""
    remainder: float
    flags: tuple[str, ...]
    stated: frozenset[str]
    """The items that it gives. In `amounts` the others are 0."""


class Refusal(NamedTuple):
    sheet_date: dt.date
    problems: list[Problem]


class _Uninsured(NamedTuple):
    date: dt.date
    amount: float


_NOT_REPORTED = _Uninsured(dt.date.min, 0.0)


class FilingBook:
    """A later date or an amendment replaces a bank's sheet from the day that it is public. A refused one does not."""

    def __init__(self, settings: FilingSettings) -> None:
        self._settings = settings
        self.filings: dict[str, Filing] = {}
        self.refused: dict[str, Refusal] = {}
        self._sheets: dict[str, BalanceSheet] = {}
        self._earlier_assets: dict[str, float | None] = {}
        self._uninsured: dict[str, _Uninsured] = {}

    def update(self, day: TradingDay, market_value: Callable[[str], float | None]) -> set[str]:
        """Returns the banks whose filing is new, changed or gone."""
        oldest = day.date - dt.timedelta(days=self._settings.expiry_days)
        changed = {bank for bank, filing in self.filings.items() if filing.date < oldest}
        for bank in changed:
            del self.filings[bank], self._sheets[bank], self._earlier_assets[bank]
        self.refused = {bank: refusal for bank, refusal in self.refused.items() if refusal.sheet_date >= oldest}
        for sheet in day.balance_sheets:
            if sheet.date >= oldest and self._take(sheet, market_value(sheet.bank)):
                changed.add(sheet.bank)
                self.filings[sheet.bank] = self._filing(self._sheets[sheet.bank], oldest)
        return changed

    def _take(self, sheet: BalanceSheet, market_value: float | None) -> bool:
        bank, current = sheet.bank, self._sheets.get(sheet.bank)
        if self._is_old_news(sheet, current):
            return False
        # An amendment may be what mends the unit, so it is compared with the filing before, not with the one it replaces.
        earlier = size_of(current.items) if current and current.date < sheet.date else self._earlier_assets.get(bank)
        if found := problems(sheet, self._settings.tolerance, earlier, market_value):
            self.refused[bank] = Refusal(sheet.date, found)
            return False
        if "reported_uninsured" in sheet.items and sheet.date >= self._uninsured.get(bank, _NOT_REPORTED).date:
            self._uninsured[bank] = _Uninsured(sheet.date, sheet.items["reported_uninsured"])
        refusal = self.refused.get(bank)
        if sheet.is_supplement:
            if refusal and refusal.problems[0].item == "reported_uninsured":
                del self.refused[bank]
            return current is not None
        self._earlier_assets[bank] = earlier
        if refusal and refusal.sheet_date <= sheet.date:
            del self.refused[bank]
        self._sheets[bank] = sheet
        return True

    def _is_old_news(self, sheet: BalanceSheet, current: BalanceSheet | None) -> bool:
        """Whether it repeats what counts already, or has been superseded by it."""
        if sheet.is_supplement:
            known = self._uninsured.get(sheet.bank, _NOT_REPORTED)
            return sheet.date < known.date or known == _Uninsured(sheet.date, sheet.items["reported_uninsured"])
        if current is None:
            return False
        refusal = self.refused.get(sheet.bank)
        if sheet == current and refusal and refusal.sheet_date == sheet.date:
            return False  # it withdraws an amendment that was refused
        return sheet == current or sheet.date < current.date

    def _filing(self, sheet: BalanceSheet, oldest: dt.date) -> Filing:
        items, flags = dict(sheet.items), list(sheet.flags)
        domestic, foreign = (items.pop(name, 0.0) for name in UNSPLIT)
        if domestic or foreign:
            date, reported = self._uninsured.get(sheet.bank, _NOT_REPORTED)
            if date >= oldest and reported > 2 * (domestic + foreign):  # it must be in another unit
                date = dt.date.min
                flags.append("reported_uninsured_ignored")
            if date < oldest:
                reported = self._settings.uninsured_share * domestic
                flags.append("uninsured_proxy")
            uninsured = min(reported, domestic)
            items["uninsured_deposits"] = items.get("uninsured_deposits", 0) + uninsured + foreign
            items["insured_deposits"] = items.get("insured_deposits", 0) + domestic - uninsured
        amounts = vector(items) if any(item in items for item in ASSETS) else None
        remainder = abs(items.get("remainder_assets", 0)) + abs(items.get("remainder_liabilities", 0))
        return Filing(
            sheet.date, size_of(items), items.get("equity", 0.0), amounts, remainder, tuple(flags), frozenset(items)
        )
