"""Each bank's last daily moves in one kind of quote, and the worst drop that it has had lately."""

import datetime as dt
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from liqmon.engine.banks.roster import RecentValues, Roster, rearranged
from liqmon.measures.collapse import DROP_DAYS, Drops, largest_drops
from liqmon.measures.items import Array, Flags, Integers

EPISODE_CLOSES = 10
"""A drop is remembered for this many of the bank's own closes."""
CARRIED_DAYS = 10
"""A bank without a quote keeps its row for this many days on which other banks have one."""
_FORGOTTEN_DAYS = 252


class Drop(NamedTuple):
    size: float
    date: dt.date
    finding: str
    """It in words."""


class Moves:
    """Every array has a row for each bank of the `roster`. A bank joins with its first move."""

    def __init__(self, days: int = DROP_DAYS) -> None:
        self.roster = Roster()
        self._losses, self.excesses = RecentValues(DROP_DAYS), RecentValues(days)
        self.moved: Flags = np.empty(0, bool)
        """Whether it had a move today."""
        self._idle_days: Integers = np.empty(0, np.intp)
        self._closes: Integers = np.empty(0, np.intp)
        self._drops: dict[str, dict[int, Drop]] = {}
        """Those that were noted lately, by bank and by the number of its close."""

    def add(self, losses: Mapping[str, float], peers_loss: float, quoted: Collection[str]) -> Drops:
        """Take a day, and give every bank's largest drop up to its last move. A bank can be `quoted` and have no move."""
        self._cover({*self.roster.where(self._idle_days < _FORGOTTEN_DAYS), *losses})
        today, is_quoted = self.roster.array(losses), self.roster.flags(quoted)
        self._losses.append(today)
        self.excesses.append(today - peers_loss)
        self.moved = ~np.isnan(today)
        self._idle_days = np.where(is_quoted, 0, self._idle_days + 1)
        self._closes += is_quoted
        self._forget_old_drops()
        return largest_drops(self._losses.values, self.excesses.values)

    def note(self, bank: str, drop: Drop) -> None:
        """A drop of today that counts towards an alert."""
        self._drops.setdefault(bank, {})[int(self._closes[self.roster.row[bank]])] = drop

    @property
    def shown(self) -> Flags:
        """The banks that have a row today."""
        return self._idle_days <= CARRIED_DAYS

    @property
    def last_loss(self) -> Array:
        """Today's; NaN without one."""
        return np.where(self.moved, self._losses.values[:, -1], np.nan)

    def columns(self, shown: Flags, worst: str) -> dict[str, Any]:
        """The columns that both tables of moves have. `worst` names the one for the size of the worst drop."""
        banks = self.roster.where(shown)
        drops = [max(self._drops[bank].values()) if bank in self._drops else None for bank in banks]
        return {
            "bank": banks,
            "status": np.where(self.moved[shown], "ok", "stale").tolist(),
            worst: [drop.size if drop else 0.0 for drop in drops],
            "worst_date": [drop and drop.date.isoformat() for drop in drops],
            "finding": [drop and drop.finding for drop in drops],
        }

    def _cover(self, banks: set[str]) -> None:
        if banks != self.roster.row.keys():
            old, self.roster = self.roster, Roster(banks)
            origins = self.roster.origins_in(old)
            self._losses.rearrange(origins)
            self.excesses.rearrange(origins)
            self._idle_days = rearranged(self._idle_days, origins, 0)
            self._closes = rearranged(self._closes, origins, 0)
            self._drops = {bank: drops for bank, drops in self._drops.items() if bank in banks}

    def _forget_old_drops(self) -> None:
        for bank, drops in list(self._drops.items()):
            row = self.roster.row[bank]
            drops.pop(int(self._closes[row]) - EPISODE_CLOSES, None)
            if not drops or self._idle_days[row] > CARRIED_DAYS:
                del self._drops[bank]


def span(days: int, date: dt.date) -> str:
    """The days of a drop in words."""
    return f"on {date}" if days == 1 else f"in the {days} trading days to {date}"
