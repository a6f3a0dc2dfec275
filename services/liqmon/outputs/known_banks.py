"""Tells a bank with no rows from a name that is no bank's, whose empty answer would pass for calm."""

from liqmon.errors import InputError, suggest
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection
from liqmon.records import Row

_NAMED_IN = ("watchlist", "lmi", "sensitivity", "share_moves", "cds_moves", "bank_ends", "filing_problems")


class UnknownBank(InputError):
    pass


def last_row(results: Results, bank: str, tables: tuple[str, ...] = _NAMED_IN) -> Row | None:
    """From the first of the tables that has the bank."""
    newest = Selection(bank=bank, newest_first=True, limit=1)
    return next((row for name in tables for row in results.chosen(name, newest)), None)


def require_bank(results: Results, bank: str | None) -> None:
    if bank is None or last_row(results, bank, (*_NAMED_IN, *filter(results.schema.has_banks, results.schema.names))):
        return
    known = {row["bank"] for name in _NAMED_IN if (latest := results.latest(name)) for row in latest.rows}
    hint, until = suggest(bank, known) if known else "", f"up to {results.last_date}" if results.last_date else "yet"
    raise UnknownBank(f"There is no bank {bank!r} {until}. {hint if '?' in hint else ''}".strip())
