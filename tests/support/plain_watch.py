"""The data checks one series at a time: the plain twin of `liqmon.measures.quality.FeedWatch`."""

import math
from collections import deque
from typing import NamedTuple

from liqmon.measures.quality import Expectation

_MEMORY = 60
"""Days over which a series' usual behaviour is averaged."""
_LEARNING_DAYS = 20
_BY_CHANCE = 1e-6
_RESCALED = 30
_REVERSED = 0.75
_BIG_MOVE = 4
_CODES = frozenset(
    sign * code for code in (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999, 999999) for sign in (1, -1)
)
_WEEKS_WITHOUT = 4
"""Twice as many where no weekend value bears it out, since a thin market can miss some Fridays by chance."""
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6


class _Jump(NamedTuple):
    move: float
    origin: float


class _Rescaling(NamedTuple):
    old_size: float
    day: int


class Watch:
    """Follows one series. After `update`, each finding is a sentence's end, or None."""

    def __init__(self, expectation: Expectation, frozen_days: int, spike_size: float) -> None:
        self._expect = expectation
        self._frozen_days = frozen_days
        self._spike_size = spike_size
        self._recent: deque[float] = deque(maxlen=10)
        self._count = 0
        self._repeats = 0
        self._repeat_share = 0.0
        self._repeat_share_before = 0.5
        self._moves = 0
        self._usual_move = 0.0
        self._jump: _Jump | None = None
        self._usual_size = 0.0
        self._largest = 0.0
        self._rescaling: _Rescaling | None = None
        self._wrong_side_days = 0
        self._flip_days_left = 0
        self.moved_sharply = False
        self.frozen: str | None = None
        self.spike: str | None = None
        self.unit: str | None = None
        self.sign: str | None = None
        self.code: str | None = None
        self.shifted: str | None = None
        self._weekdays = [0] * 7
        """How many values it has had on each, since it last had one on both a Monday and a Friday."""

    def update(self, value: float, weekday: int) -> None:
        self.spike = None
        self.moved_sharply = False
        self._check_weekday(weekday)
        if self._is_code(value):
            self.code = f"is {value:g}, which looks like a code for no value; if so, add it to close.missing_codes"
            return
        self.code = None
        self._count += 1
        if self._recent:
            self._check_frozen(value)
            self._check_move(value)
        self._check_unit(value)
        self._check_sign(value)
        self._recent.append(value)

    def excuse_last_move(self) -> None:
        """Other series moved sharply too, so today's jump is news."""
        self._jump = None

    def _is_code(self, value: float) -> bool:
        """A real series comes to such a value by its usual steps."""
        if value not in _CODES:
            return False
        if not self._recent:
            return value <= -999
        return abs(value - self._recent[-1]) > max(abs(value) / 2, 5 * self._usual_move)

    def _check_weekday(self, weekday: int) -> None:
        days = self._weekdays
        days[weekday] += 1
        if days[_MONDAY] and days[_FRIDAY]:
            self._weekdays, self.shifted = [0] * 7, None
        elif min(*days[1:_FRIDAY], max(days[_MONDAY], days[_FRIDAY])) >= _WEEKS_WITHOUT * (
            1 if any(days[_SATURDAY:]) else 2
        ):
            lacking, extra, side = ("Fridays", _SUNDAY, "early") if days[_MONDAY] else ("Mondays", _SATURDAY, "late")
            weekend = f"{'Sundays' if extra == _SUNDAY else 'Saturdays'} and " if days[extra] else ""
            self.shifted = f"has {weekend}no {lacking}, so its dates look a day {side}"

    def _check_frozen(self, value: float) -> None:
        """A run of repeats counts when it is too long for the share of repeats that the series usually has."""
        repeated = value == self._recent[-1]
        if repeated and not self._repeats and self._count > _LEARNING_DAYS:
            self._repeat_share_before = self._repeat_share
        self._repeats = self._repeats + 1 if repeated else 0
        self._repeat_share += (repeated - self._repeat_share) / min(self._count - 1, _MEMORY)
        frozen = self._repeats >= self._frozen_days and self._repeat_share_before**self._repeats < _BY_CHANCE
        self.frozen = f"has stood at {value:g} for {self._repeats + 1} days" if frozen else None

    def _check_move(self, value: float) -> None:
        last = self._recent[-1]
        move = math.log(value) - math.log(last) if self._expect.logarithmic else value - last
        if self._jump and abs(self._jump.move + move) < (1 - _REVERSED) * abs(self._jump.move):
            self.spike = f"jumped from {self._jump.origin:g} to {last:g} for one day, and is back at {value:g}"
        learned = self._moves >= _LEARNING_DAYS
        self.moved_sharply = learned and abs(move) > _BIG_MOVE * self._usual_move
        jumped = learned and abs(move) > max(self._spike_size * self._usual_move, self._expect.smallest_spike)
        self._jump = _Jump(move, last) if jumped and not self.spike and self._expect.has_level else None
        if move:  # a coarse quote moves seldom, and then by a whole tick
            self._moves += 1
            self._usual_move += (abs(move) - self._usual_move) / min(self._moves, _MEMORY // 3)

    def _check_unit(self, value: float) -> None:
        size = abs(value)
        expect = self._expect
        self._largest = max(self._largest, size)
        self._usual_size += (size - self._usual_size) / min(self._count, _MEMORY)
        if self._rescaling is None:
            if self._count > _LEARNING_DAYS and expect.has_level and size and self._is_rescaled(size):
                old_size = abs(self._recent[-1]) or max(map(abs, self._recent))
                self._rescaling = _Rescaling(old_size, day=self._count)
        elif self._count - self._rescaling.day >= _MEMORY or not self._is_far(size, self._rescaling.old_size):
            self._rescaling = None
        if self._rescaling:
            self.unit = f"went from about {self._rescaling.old_size:.3g} to {value:.3g}, as if its unit had changed"
        elif self._count >= 5 and 0 < self._largest < expect.smallest_size:
            self.unit = f"has never been larger than {self._largest:.3g}, as if in a larger unit than its feed's"
        elif (
            self._moves >= _LEARNING_DAYS
            and self._largest < expect.too_still_under
            and self._usual_move < expect.smallest_move
        ):
            self.unit = f"moves by only about {self._usual_move:.1g} a day, as if in a larger unit than its feed's"
        elif self._count >= 5 and self._usual_size > expect.largest_size:
            self.unit = f"is usually about {self._usual_size:.3g}, as if in a smaller unit than its feed's"
        else:
            self.unit = None

    def _is_rescaled(self, size: float) -> bool:
        last = abs(self._recent[-1])
        if size > _RESCALED * last:
            return size > _RESCALED * max(self._usual_size / 2, *map(abs, self._recent)) > 0
        # A series that passes through zero shrinks too, but not from far outside its usual moves.
        far = self._expect.logarithmic or last > self._spike_size * self._usual_move
        return far and size * _RESCALED < last and size * _RESCALED < min(map(abs, self._recent))

    def _is_far(self, size: float, old: float) -> bool:
        return not old / 10 < size < old * 10

    def _check_sign(self, value: float) -> None:
        stress = self._expect.stress_sign * value
        self._wrong_side_days = self._wrong_side_days + 1 if stress < self._expect.calmest else 0
        if self._flip_days_left:
            self._flip_days_left = self._flip_days_left - 1 if value * self._recent[-1] > 0 else 0
        elif self._jump and abs(value + self._jump.origin) < 0.2 * abs(value) and self.unit is None:
            self._flip_days_left = _MEMORY
        if self._flip_days_left:
            self.sign = f"changed sign at full size and is {value:.3g}"
        elif self._wrong_side_days >= 10:
            self.sign = f"is {value:.3g}, far on the side opposite to stress"
        else:
            self.sign = None
