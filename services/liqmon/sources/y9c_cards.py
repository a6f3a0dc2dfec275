"""Unused credit card lines, the largest commitment in the FR Y-9C. Since 2018Q3 they are due only in June and December."""

import datetime as dt
from collections.abc import Iterable

from liqmon.sources.y9c_files import Y9cFiling

CARD_LINES = ("BHCKJ455", "BHCKJ456")
_CANCELLABLE = "BHCKS540"
"""All commitments that the bank may cancel at will: card lines, and over all filers about 13% more."""
_CARD_LOANS = "BHCKB538"
CARD_CODES = (*CARD_LINES, _CANCELLABLE, _CARD_LOANS)

_HALF_YEARLY_FROM = dt.date(2018, 9, 30)
_CARRIED_FOR = dt.timedelta(days=280)


def unused_card_lines(filing: Y9cFiling, others: Iterable[Y9cFiling]) -> tuple[float, str | None]:
    """In USD thousands, with a flag where they are not as filed. Before 2010 they are among the mapped codes instead."""
    if _states_them(filing):
        return _as_filed(filing), None
    earlier = [other for other in others if filing.date - _CARRIED_FOR < other.date < filing.date]
    if stating := [other for other in earlier if _states_them(other) and not other.problems]:
        carried = _as_filed(max(stating, key=lambda other: other.date))
        return carried, "card_lines_carried" if carried else None
    card_loans = filing.values.get(_CARD_LOANS)
    if card_loans == 0:
        return 0.0, None
    if estimate := filing.values.get(_CANCELLABLE):
        return estimate, "card_lines_estimated"
    return 0.0, "card_lines_unknown" if card_loans else None


def _states_them(filing: Y9cFiling) -> bool:
    """In March and September some filers write 0 for a blank."""
    if filing.date < _HALF_YEARLY_FROM or _as_filed(filing):
        return True
    return filing.date.month in (6, 12) and any(code in filing.values for code in CARD_LINES)


def _as_filed(filing: Y9cFiling) -> float:
    return sum(filing.values.get(code, 0.0) for code in CARD_LINES)
