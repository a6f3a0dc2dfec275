"""The table of the banks that have stopped trading or have ended, which steps, alerts and pages all go by."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Struct
from msgspec.structs import replace

from liqmon.engine.tables import Table, column
from liqmon.records import Bank

EndState = Literal["halted", "stopped", "presumed_failed", "failed", "merged"]
GONE = ("presumed_failed", "failed", "merged")
"""The states in which a bank's alerts end, and no balance sheet brings it back."""


class EndRow(Struct, kw_only=True):
    """Each bank that has failed, has merged or has stopped trading, on every day until it trades again."""

    bank: Annotated[str, column("The bank")]
    state: Annotated[str, column("failed or merged, as stated in `banks`; or halted, presumed_failed or stopped")]
    since: Annotated[dt.date, column("The stated date, or else the first day on which it did not trade")]
    inferred: Annotated[bool, column("Whether only its price says so")]
    ended: Annotated[bool, column("Whether it is out of rankings and simulations", "bank_ended")]
    halted: Annotated[bool, column("Whether its price went to 0, or stopped in a collapse, and no end is stated")]
    newly_failed: Annotated[bool, column("Whether its stated failure was in the last 14 days")]
    finding: Annotated[str, column("Its state in words, to follow its name")]
    name: Annotated[str, column("The bank's name")]


BANK_ENDS = Table("bank_ends", EndRow, key=("bank",), labels=("name", "state"), added_in="0.3.0")


def stated_end(bank: Bank, today: dt.date) -> tuple[EndState, dt.date] | None:
    """A date counts only once it has come. A bank that failed and was then bought has failed."""
    if bank.failed and bank.failed <= today:
        return "failed", bank.failed
    if bank.merged and bank.merged <= today:
        return "merged", bank.merged
    return None


def with_end_dates(dates: dict[str, dt.date], banks: Iterable[Bank]) -> dict[str, dt.date]:
    """The first stated end of each bank, after these records."""
    return dates | {bank.bank: min(ends) for bank in banks if (ends := list(filter(None, (bank.failed, bank.merged))))}


def after(earlier: Bank | None, later: Bank) -> Bank:
    """What two records of one bank amount to."""
    if earlier is None or later.failed or later.merged:
        return later
    return replace(later, failed=earlier.failed, merged=earlier.merged)
