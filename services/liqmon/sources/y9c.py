"""Turns FR Y-9C filings into balance sheets, by the codes and dates of validity in y9c_items.csv."""

import csv
import dataclasses
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files
from pathlib import Path

from msgspec.structs import replace

from liqmon.engine.banks.filing_checks import REMAINDERS, UNREADABLE, UNSPLIT
from liqmon.errors import InputError
from liqmon.measures.items import ASSETS, LIABILITIES, MEMO, SECURITIES
from liqmon.records import MAX_NAME, BalanceSheet, Bank
from liqmon.sources.y9c_cards import CARD_CODES, CARD_LINES, unused_card_lines
from liqmon.sources.y9c_files import Y9cFiling, read_filings

_ROUNDING = 0.005
"""USD millions by which filed totals may differ from their lines."""
_ZERO_IS_NEWS = {"securities_htm", "intangibles", "preferred_equity"}
"""Items whose absence is flagged as an assumption, so that a filed 0 must be kept."""


@lru_cache(maxsize=8)
def items_by_code(date: dt.date) -> dict[str, list[str]]:
    """What each code counts towards in a report of this date."""
    found = defaultdict(list)
    for row in csv.DictReader((files(__package__) / "y9c_items.csv").read_text(encoding="utf-8").splitlines()):
        if row["from"] <= date.isoformat() <= (row["until"] or "9999"):
            for code in row["codes"].split():
                found[code].append(row["item"])
    return dict(found)


def balance_sheet(filing: Y9cFiling, bank: str, others: Iterable[Y9cFiling] = ()) -> BalanceSheet:
    """What the totals hold beyond the mapped lines goes to other assets or liabilities, and is shown as a remainder.

    `others` are the same bank's filings, of which an earlier one may supply an item that is filed only half-yearly.
    """
    mapping = items_by_code(filing.date)
    needed = [code for code, names in mapping.items() if not set(names) <= set(MEMO)] + list(CARD_LINES)
    faults = [text for text in filing.problems if not filing.values or any(f"{code} " in text for code in needed)]
    if faults:
        return BalanceSheet(
            date=filing.date, bank=bank, items={}, flags=[(UNREADABLE + faults[0].rpartition("/")[2])[:MAX_NAME]]
        )
    sums: defaultdict[str, float] = defaultdict(float)
    for code, names in mapping.items():
        for name in names:
            sums[name] += filing.values.get(code, 0.0) / 1000
    card_lines, card_flag = unused_card_lines(filing, others)
    sums["unused_commitments"] += card_lines / 1000
    unsplit_securities = sums.pop("securities_total") - sum(sums[item] for item in SECURITIES)
    trading = {name.removeprefix("trading:"): sums.pop(name) for name in list(sums) if name.startswith("trading:")}
    unsplit_trading = sums.pop("trading_total") - sum(trading.values())
    for item, amount in trading.items():
        sums[item] += amount
    sums["securities_trading"] = sum(trading.get(item, 0.0) for item in SECURITIES)
    sums["loans_trading"] = trading.get("loans", 0.0)
    sums["other_assets_trading"] = trading.get("other_assets", 0.0) + unsplit_trading
    sums["other_assets"] += unsplit_securities + unsplit_trading
    claims = [item for item in (*LIABILITIES, *UNSPLIT) if item != "equity"]
    sums["remainder_assets"] = sums["total_assets"] - sum(sums[item] for item in ASSETS)
    sums["remainder_liabilities"] = sums.pop("total_liabilities") - sum(sums[item] for item in claims)
    sums["other_assets"] += sums["remainder_assets"]
    sums["other_liabilities"] += sums["remainder_liabilities"]
    _fit_loan_parts(sums)
    noted = {
        "securities_unsplit": unsplit_securities,
        "trading_unsplit": unsplit_trading,
        "negative_collateral_dropped": min(sums["derivative_collateral"], 0),
        **{name: sums[name] for name in REMAINDERS},
    }
    sums["derivative_collateral"] -= noted["negative_collateral_dropped"]
    filed = {name for code in mapping.keys() & filing.values.keys() for name in mapping[code]}
    stated = {"equity"} | (filed & _ZERO_IS_NEWS)
    flags = [f"{name}={amount:.3f}" for name, amount in noted.items() if abs(amount) > _ROUNDING]
    return BalanceSheet(
        date=filing.date,
        bank=bank,
        items={item: round(amount, 3) for item, amount in sums.items() if round(amount, 3) or item in stated},
        flags=flags + ([card_flag] if card_flag else []),
    )


def _fit_loan_parts(sums: dict[str, float]) -> None:
    """Loans by type are filed before the loss allowance, and their total after it."""
    gross = sums["loans_real_estate"] + sums["loans_consumer"]
    if 0 < sums["loans"] < gross < 1.25 * sums["loans"]:
        for part in ("loans_real_estate", "loans_consumer"):
            sums[part] *= sums["loans"] / gross


def read_folder(paths: Iterable[Path], banks: dict[str, Bank]) -> list[BalanceSheet]:
    """The sheets in these files. A filer that no bank claims by `rssd` is added to `banks` under that number."""
    names = {bank.rssd: name for name, bank in banks.items() if bank.rssd}
    filings = [(path, _trimmed(filing)) for path in paths for filing in read_filings(path) if _is_y9c(filing)]
    by_filer = defaultdict(list)
    for _, filing in filings:
        by_filer[filing.rssd].append(filing)
    sheets: dict[tuple[str, dt.date], BalanceSheet] = {}
    for path, filing in sorted(filings, key=lambda found: found[1].date):  # A bank keeps the name it first filed.
        name = names.get(filing.rssd, filing.rssd or "unknown")
        bank = banks.get(name) or Bank(bank=name, rssd=filing.rssd or None)
        banks[name] = replace(bank, name=bank.name or filing.name[:MAX_NAME] or None, region=bank.region or "us")
        sheet = balance_sheet(filing, name, by_filer[filing.rssd])
        if sheets.setdefault((name, sheet.date), sheet).items != sheet.items:
            raise InputError(
                f"{path} has a second, different filing of {name} for {sheet.date}, and no file says when each was "
                "public. Keep one, or give the amendment in balance_sheets.csv with its `published` date."
            )
    return list(sheets.values())


def _is_y9c(filing: Y9cFiling) -> bool:
    """The bulk files also list parents that file only the smaller FR Y-9LP or FR Y-9SP."""
    return bool(filing.problems) or any(code in filing.values for code in ("BHCK2170", "BHCK2948", "BHCK0081"))


def _trimmed(filing: Y9cFiling) -> Y9cFiling:
    """Without the thousand or so items that nothing reads, so that decades of files fit in memory."""
    used = (*items_by_code(filing.date), *CARD_CODES)
    return dataclasses.replace(filing, values={code: filing.values[code] for code in used if code in filing.values})
