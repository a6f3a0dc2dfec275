"""Each bank's part in the joint shortfall of one kind of loss, and what that part would cost to cover."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liqmon.measures.funding_risk import capital_surcharge, insurance_premium
from liqmon.measures.items import Array
from liqmon.measures.joint_tail import directions, fit_margins, joint_tail
from liqmon.measures.window import Panel, Window

_QUARTER = 63
_NEGLIGIBLE = 1e-6
"""A dollar, in millions."""


class Member(NamedTuple):
    bank: str
    required: float
    short_term: float
    rate: float


class Part(NamedTuple):
    share: float | None
    """None when there is nothing to share."""
    own_shortfall: float
    capital_surcharge: float
    insurance_premium: float | None
    has_four_quarters: bool


class SharedShortfall:
    def __init__(self, window: int, level: float, kappa: float, horizon_years: float) -> None:
        self._window, self._level, self._kappa, self._years = window, level, kappa, horizon_years
        self._losses = Panel(window)
        self._history: dict[str, Window] = {}
        self._put_off: deque[tuple[Sequence[Member], Array]] = deque(maxlen=4 * _QUARTER)
        """Older days than these count in no part."""

    def append(self, losses: Mapping[str, float]) -> None:
        self._losses.append(losses)

    def coverage(self, banks: Sequence[str]) -> Array:
        """The share of the window on which each has a loss; 0 until the window is full."""
        known = np.isfinite(self._losses.columns(banks))
        return np.asarray(known.sum(axis=0) * (len(known) == self._window) / self._window)

    def share(self, members: Sequence[Member]) -> tuple[float | None, dict[str, Part]]:
        """Today's joint shortfall and each member's part. Call it, or else `put_off`, once a day."""
        self.put_off(members)
        while len(self._put_off) > 1:
            self._share(*self._put_off.popleft())
        return self._share(*self._put_off.popleft())

    def put_off(self, members: Sequence[Member]) -> None:
        """Keep today for the next `share`, which works it out only if it is then within the last four quarters."""
        self._put_off.append((members, self._losses.columns([member.bank for member in members])))

    def _share(self, members: Sequence[Member], losses: Array) -> tuple[float | None, dict[str, Part]]:
        self._history = {m.bank: self._history.get(m.bank) or Window(4 * _QUARTER, 4) for m in members}
        if not members:
            return None, {}
        if (unknown := np.isnan(losses)).any():
            losses = np.where(unknown, np.nanmedian(losses, axis=0), losses)
        losses = np.where(losses < _NEGLIGIBLE, 0, losses)
        tail = joint_tail(fit_margins(losses), directions(losses), self._level)
        each = zip(members, tail.contributions.tolist(), tail.own_shortfalls.tolist(), strict=True)
        return tail.shortfall, {m.bank: self._part(m, systemic, own, tail.shortfall) for m, systemic, own in each}

    def _part(self, member: Member, systemic: float, own: float, joint: float) -> Part:
        history = self._history[member.bank]
        history.append((own, systemic, member.required, member.short_term))
        owns, systemics, required, short_term = _quarterly_means(history.rows).T
        return Part(
            share=systemic / joint if joint else None,
            own_shortfall=own,
            capital_surcharge=capital_surcharge(owns, systemics, self._kappa),
            insurance_premium=insurance_premium(systemics, required, short_term, member.rate, self._years),
            has_four_quarters=len(history.rows) == 4 * _QUARTER,
        )


def _quarterly_means(rows: Array) -> Array:
    """Oldest first. Quarters are counted back from the last row, so the first may be short."""
    short = len(rows) % _QUARTER
    whole: Array = rows[short:].reshape(-1, _QUARTER, rows.shape[1]).mean(axis=1)
    return np.vstack([rows[:short].mean(axis=0), whole]) if short else whole
