"""The banks' market values."""

import math
from collections.abc import Collection

import numpy as np

from liqmon.engine.banks.roster import Origins, Roster, rearranged
from liqmon.engine.banks.shares import TRADING_DAYS
from liqmon.measures.items import Array, Flags
from liqmon.records import ClosedDay

CARRY_DAYS = 5
"""Days for which a missing quote is made up for by the last one."""
_SHARES_JUMP = math.log(3)
_OWN_JUMP = math.log(2)
_DOUBTED_RISE_DAYS = 20
_DOUBTED_FALL_DAYS = 60
"""After so many days a new level is taken as true. A rescue can triple a bank's shares, but nothing retires two thirds."""


class MarketValues:
    """A value that triples or falls to a third against the share price is left out, as if it had not come."""

    def __init__(self, never_doubted: Collection[str] = ()) -> None:
        self._never_doubted = never_doubted
        self._price: Array = np.empty(0)
        """The share price on the day of `last`."""
        self.doubted: dict[str, float] = {}
        """The values left out on the last day that had any market values."""
        self.last: Array = np.empty(0)
        """In USD millions; NaN for a bank that has never had one."""
        self.age_days = np.empty(0, dtype=np.int64)
        """Days with market values since its own."""
        self.quoted_day = np.empty(0, dtype=np.int64)
        """The date of that value, as an ordinal."""
        self.listed: Flags = np.empty(0, dtype=bool)
        """Whether its value counts. One that has fallen to 0 counts on that day only."""
        self.quoted_today = False

    @property
    def remembered(self) -> Flags:
        return self.listed | ((self.last > 0) & (self.age_days <= TRADING_DAYS))

    def rearrange(self, origins: Origins) -> None:
        self.last = rearranged(self.last, origins, np.nan)
        self._price = rearranged(self._price, origins, np.nan)
        self.age_days = rearranged(self.age_days, origins, 0)
        self.quoted_day = rearranged(self.quoted_day, origins, 0)
        self.listed = rearranged(self.listed, origins, False)

    def update(self, day: ClosedDay, roster: Roster) -> None:
        self.quoted_today = "market_caps" in day.values
        if not self.quoted_today:
            return
        today = roster.array(day.values["market_caps"])
        prices = roster.array(day.values.get("prices", {}))
        doubted = self._contradicted(today, prices) & np.array(
            [bank not in self._never_doubted for bank in roster.names], dtype=bool
        )
        self.doubted = dict(zip(roster.where(doubted), today[doubted].tolist(), strict=True))
        today[doubted] = np.nan
        self._price = np.where(np.isnan(today), self._price, prices)
        carried = (self.last > 0) & (self.age_days < CARRY_DAYS)
        self.listed = carried | (today > 0)
        self.last = np.where(np.isnan(today), self.last, today)
        self.age_days = np.where(np.isnan(today), self.age_days + 1, 0)
        self.quoted_day[~np.isnan(today)] = day.date.toordinal()

    def _contradicted(self, values: Array, prices: Array) -> Flags:
        with np.errstate(all="ignore"):
            own_change = np.log(values) - np.log(self.last)
            share_change = own_change - (np.log(prices) - np.log(self._price))
        patience = np.where(share_change > 0, _DOUBTED_RISE_DAYS, _DOUBTED_FALL_DAYS)
        jumped = np.isfinite(share_change) & (np.abs(share_change) > _SHARES_JUMP) & (np.abs(own_change) > _OWN_JUMP)
        return np.asarray(jumped & (self.age_days < patience))
