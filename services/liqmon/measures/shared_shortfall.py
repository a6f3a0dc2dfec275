"""Each bank's part in the joint shortfall of one kind of loss, and what that part would cost to cover."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liqmon.measures.funding_risk import capital_surcharge, insurance_premium
from liqmon.measures.items import Array, Flags, Integers
from liqmon.measures.joint_tail import directions, fit_margins, joint_tail
from liqmon.measures.window import Panel, Windows

_QUARTER = 63
_NEGLIGIBLE = 1e-6
"""A dollar, in millions."""


class Members(NamedTuple):
    """The banks in a day's joint shortfall. Each array has a row for each."""

    banks: list[str]
    required: Array
    short_term: Array
    rate: Array


class Allocation(NamedTuple):
    """A day's joint shortfall, which is NaN without members, and each member's part in it."""

    joint_shortfall: float
    share: Array
    """It is NaN when there is nothing to share."""
    own_shortfall: Array
    capital_surcharge: Array
    insurance_premium: Array
    has_four_quarters: Flags


class SharedShortfall:
    def __init__(self, window: int, level: float, kappa: float, horizon_years: float) -> None:
        self._window, self._level, self._kappa, self._years = window, level, kappa, horizon_years
        self._losses = Panel(window)
        self._history = Windows(4 * _QUARTER, 4)
        """Each member's own shortfall, part of the joint one, required funding and short-term liabilities."""
        self._put_off: deque[tuple[Members, Array]] = deque(maxlen=4 * _QUARTER)
        """Older days than these count in no part."""

    def append(self, losses: Mapping[str, float]) -> None:
        self._losses.append(losses)

    def coverage(self, banks: Sequence[str]) -> Array:
        """The share of the window on which each has a loss; 0 until the window is full."""
        known = np.isfinite(self._losses.columns(banks))
        if len(known) < self._window:
            return np.zeros(len(banks))
        return np.asarray(known.sum(axis=0) / self._window)

    def share(self, members: Members) -> Allocation:
        """Today's joint shortfall and each member's part. Call it, or else `put_off`, once a day."""
        self.put_off(members)
        while len(self._put_off) > 1:
            self._share(*self._put_off.popleft())
        return self._share(*self._put_off.popleft())

    def put_off(self, members: Members) -> None:
        """Keep today for the next `share`, which works it out only if it is then within the last four quarters."""
        self._put_off.append((members, self._losses.columns(members.banks)))

    def _share(self, members: Members, losses: Array) -> Allocation:
        history = self._history
        for bank in history.numbers.keys() - members.banks:
            history.forget(bank)
        if not members.banks:
            nobody = np.empty(0)
            return Allocation(np.nan, nobody, nobody, nobody, nobody, np.empty(0, bool))
        if (unknown := np.isnan(losses)).any():
            losses = np.where(unknown, np.nanmedian(losses, axis=0), losses)
        losses = np.where(losses < _NEGLIGIBLE, 0, losses)
        tail = joint_tail(fit_margins(losses), directions(losses), self._level)
        today = np.column_stack([tail.own_shortfalls, tail.contributions, members.required, members.short_term])
        history.append(members.banks, today)
        numbers = history.numbers_of(members.banks)
        own, systemic, required, short_term = _quarterly_means(history.values[numbers], history.counts[numbers])
        return Allocation(
            joint_shortfall=tail.shortfall,
            share=tail.contributions / tail.shortfall if tail.shortfall else np.full(len(numbers), np.nan),
            own_shortfall=tail.own_shortfalls,
            capital_surcharge=capital_surcharge(own, systemic, self._kappa),
            insurance_premium=insurance_premium(systemic, required, short_term, members.rate, self._years),
            has_four_quarters=history.counts[numbers] == 4 * _QUARTER,
        )


def _quarterly_means(windows: Array, days: Integers) -> Array:
    """The means by series, bank and quarter, of windows by bank, series and day in which only the last `days` count.

    Quarters are counted back from the last day, so a bank's first may be short, and those before it are NaN.
    """
    counted = (np.arange(4 * _QUARTER) >= 4 * _QUARTER - days[:, None]).reshape(len(days), 4, _QUARTER)
    by_quarter = windows.swapaxes(0, 1).reshape(-1, len(days), 4, _QUARTER)
    lengths = counted.sum(axis=-1)
    return np.asarray(np.where(counted, by_quarter, 0.0).sum(axis=-1) / np.where(lengths > 0, lengths, np.nan))
