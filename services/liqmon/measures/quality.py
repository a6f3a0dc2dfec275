"""Signs that a series is bad data rather than news. Each uses only the series' own past."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers

_MEMORY = 60
"""Days over which a series' usual behaviour is averaged."""
_LEARNING_DAYS = 20
_BY_CHANCE = 1e-6
_RESCALED = 30
_REVERSED = 0.75
_BIG_MOVE = 4
_RECENT = 10
_FORGOTTEN_AFTER = 60
_CODES = (99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 99999.0, 999999.0)
"""Each may have either sign."""
_WEEKS_WITHOUT = 4
"""Twice as many where no weekend value bears it out, since a thin market can miss some Fridays by chance."""
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_RIGHT_UNIT, _UNIT_CHANGED, _TOO_SMALL, _TOO_STILL, _TOO_LARGE = range(5)

Findings = dict[str, str]
"""What is suspicious about a series, by check."""


def is_missing_code(value: float) -> bool:
    """Whether some vendor writes this for "no value"."""
    return abs(value) in _CODES


class Expectation(NamedTuple):
    """What a sound series of some kind looks like, in its own unit.

    Give sizes as floats, since an integer in their place has the checks compiled once more.
    """

    smallest_spike: float = 0.0
    logarithmic: bool = False
    """Whether moves are relative, as a price's are."""
    smallest_size: float = 0.0
    """A series that has never been this large is in too large a unit."""
    largest_size: float = math.inf
    """One that is usually larger is in too small a unit."""
    smallest_move: float = 0.0
    too_still_under: float = 0.0
    """One that has never been this large, and usually moves by less than `smallest_move`, is in too large a unit too."""
    stress_sign: int = 0
    calmest: float = -math.inf
    """Turned to rise in stress, it does not stay under this."""
    has_level: bool = True
    """False for a series of changes, such as returns."""


_STATE = np.dtype(
    [
        ("count", np.intp),  # Values so far, codes aside.
        ("recent", float, _RECENT),  # The last of them, newest first.
        ("missed", np.intp),  # Days of its feed since its last value.
        ("weekdays", np.intp, 7),  # Values on each, since it last had one on both a Monday and a Friday.
        ("repeats", np.intp),
        ("repeat_share", float),
        ("repeat_share_before", float),  # The share before the present run of repeats.
        ("moves", np.intp),
        ("usual_move", float),
        ("jump", float),  # The last move if it may turn out to be a spike, and otherwise 0.
        ("usual_size", float),
        ("largest", float),
        ("rescaled_at", np.intp),  # The count at which its unit seemed to change, or 0.
        ("old_size", float),  # Its size before that.
        ("wrong_side_days", np.intp),
        ("flip_days_left", np.intp),
        # The rest is what the checks have found.
        ("frozen", bool),
        ("spike", bool),
        ("unit", np.intp),
        ("sign", bool),
        ("code", float),  # The last value if it looks like a code, and otherwise 0.
        ("shifted", bool),
        ("suspect", bool),  # Whether it has any of these findings, or a gap.
    ],
    align=True,
)
_State = Any
"""One series' record of `_STATE`. Compiled code reads its fields as attributes."""


class FeedWatch:
    """Follows the series of one feed, and checks a day's values in one compiled call."""

    def __init__(self, expectation: Expectation, frozen_days: int, gap_days: int, spike_size: float) -> None:
        self._expect = expectation
        self._frozen_days, self._gap_days, self._spike_size = frozen_days, gap_days, float(spike_size)
        self._rows: dict[str, int] = {}
        self._states = np.zeros(0, _STATE)
        self._last_names: list[str] = []
        self._last_rows: Integers = np.empty(0, np.intp)
        """These two are of the last update's values, since most days bring the same series in the same order."""
        self.findings: dict[str, Findings] = {}
        """The suspicious series as of the last update. Each finding is the end of a sentence."""

    def update(self, values: Mapping[str, float], weekday: int) -> int:
        """Check a day's values, and return how many of them moved sharply."""
        if (names := list(values)) != self._last_names:
            if new := [name for name in names if name not in self._rows]:
                self._add(new)
            self._last_names, self._last_rows = names, np.array([self._rows[name] for name in names], np.intp)
        today = np.array(list(values.values()), float)
        sharp_moves, any_suspect = _check_all(
            self._states,
            self._last_rows,
            today,
            weekday,
            self._expect,
            self._frozen_days,
            self._gap_days,
            self._spike_size,
        )
        self.findings = {}
        if any_suspect:
            names = list(self._rows)
            suspects = {names[row]: self._states[row] for row in self._states["suspect"].nonzero()[0].tolist()}
            self.findings = {name: _findings(series, self._gap_days) for name, series in suspects.items()}
            self.forget({name for name, series in suspects.items() if series["missed"] > _FORGOTTEN_AFTER})
        return sharp_moves

    def excuse_last_moves(self) -> None:
        """Other series moved sharply too, so the jumps of the last update are news."""
        self._states["jump"][self._states["missed"] == 0] = 0.0

    def forget(self, names: Collection[str]) -> None:
        """If one of these series has a value again, it starts afresh."""
        if not self._rows.keys().isdisjoint(names):
            kept = [name for name in self._rows if name not in names]
            self._states = self._states[[self._rows[name] for name in kept]]
            self._rows = {name: row for row, name in enumerate(kept)}
            self._last_names, self._last_rows = [], np.empty(0, np.intp)
            self.findings = {name: found for name, found in self.findings.items() if name in self._rows}

    def _add(self, names: list[str]) -> None:
        known = len(self._rows)
        states = np.zeros(known + len(names), _STATE)
        states[:known] = self._states
        states["repeat_share_before"][known:] = 0.5
        self._states = states
        self._rows.update({name: row for row, name in enumerate(names, known)})


@compiled()
def _check_all(
    states: NDArray[np.void],
    rows: Integers,
    values: Array,
    weekday: int,
    expect: Expectation,
    frozen_days: int,
    gap_days: int,
    spike_size: float,
) -> tuple[int, bool]:
    """Give these rows their values. Return the number of sharp moves, and whether any series is suspect."""
    for row in range(len(states)):
        states[row].missed += 1
    sharp_moves = 0
    for n in range(len(rows)):
        series, value = states[rows[n]], values[n]
        series.missed, series.spike = 0, False
        _check_weekday(series, weekday)
        series.code = value if _is_code(series, value) else 0.0
        if series.code:
            continue
        series.count += 1
        if series.count > 1:
            _check_frozen(series, value, frozen_days)
            if _check_move(series, value, expect, spike_size):
                sharp_moves += 1
        _check_unit(series, abs(value), expect, spike_size)
        _check_sign(series, value, expect)
        for age in range(_RECENT - 1, 0, -1):
            series.recent[age] = series.recent[age - 1]
        series.recent[0] = value
    any_suspect = False
    for row in range(len(states)):
        series = states[row]
        odd_value = series.frozen or series.spike or series.sign or series.unit != _RIGHT_UNIT or series.code != 0
        series.suspect = odd_value or series.shifted or series.missed > min(gap_days, _FORGOTTEN_AFTER)
        any_suspect = any_suspect or series.suspect
    return sharp_moves, any_suspect


@compiled()
def _is_code(series: _State, value: float) -> bool:
    """A real series comes to such a value by its usual steps."""
    for code in _CODES:
        if abs(value) == code:
            if series.count == 0:
                return value <= -999
            return bool(abs(value - series.recent[0]) > max(code / 2, 5 * series.usual_move))
    return False


@compiled()
def _check_weekday(series: _State, weekday: int) -> None:
    days = series.weekdays
    days[weekday] += 1
    if days[_MONDAY] and days[_FRIDAY]:
        for day in range(7):
            days[day] = 0
    weeks = max(days[_MONDAY], days[_FRIDAY])
    for day in range(_MONDAY + 1, _FRIDAY):
        weeks = min(weeks, days[day])
    series.shifted = weeks >= (_WEEKS_WITHOUT if days[_SATURDAY] or days[_SUNDAY] else 2 * _WEEKS_WITHOUT)


@compiled()
def _check_frozen(series: _State, value: float, frozen_days: int) -> None:
    """A run of repeats counts when it is too long for the share of repeats that the series usually has."""
    repeated = value == series.recent[0]
    if repeated and series.repeats == 0 and series.count > _LEARNING_DAYS:
        series.repeat_share_before = series.repeat_share
    series.repeats = series.repeats + 1 if repeated else 0
    series.repeat_share += ((1.0 if repeated else 0.0) - series.repeat_share) / min(series.count - 1, _MEMORY)
    series.frozen = series.repeats >= frozen_days and series.repeat_share_before ** float(series.repeats) < _BY_CHANCE


@compiled()
def _check_move(series: _State, value: float, expect: Expectation, spike_size: float) -> bool:
    """A spike is a jump that the next value takes back. Return whether the series has moved sharply."""
    last = series.recent[0]
    move = math.log(value) - math.log(last) if expect.logarithmic else value - last
    series.spike = abs(series.jump + move) < (1 - _REVERSED) * abs(series.jump)
    learned = series.moves >= _LEARNING_DAYS
    sharp = learned and abs(move) > _BIG_MOVE * series.usual_move
    jumped = learned and abs(move) > max(spike_size * series.usual_move, expect.smallest_spike)
    series.jump = move if jumped and expect.has_level and not series.spike else 0.0
    if move:  # A coarse quote moves seldom, and then by a whole tick.
        series.moves += 1
        series.usual_move += (abs(move) - series.usual_move) / min(series.moves, _MEMORY // 3)
    return bool(sharp)


@compiled()
def _check_unit(series: _State, size: float, expect: Expectation, spike_size: float) -> None:
    series.largest = max(series.largest, size)
    series.usual_size += (size - series.usual_size) / min(series.count, _MEMORY)
    if series.rescaled_at:
        if series.count - series.rescaled_at >= _MEMORY or series.old_size / 10 < size < series.old_size * 10:
            series.rescaled_at = 0
    elif series.count > _LEARNING_DAYS and expect.has_level and size > 0:
        last = least = most = abs(series.recent[0])
        for age in range(1, _RECENT):
            least, most = min(least, abs(series.recent[age])), max(most, abs(series.recent[age]))
        grew = size > _RESCALED * max(series.usual_size / 2, most) > 0
        # A series that passes through zero shrinks too, but not from far outside its usual moves.
        shrank = size * _RESCALED < least and (expect.logarithmic or last > spike_size * series.usual_move)
        if grew or shrank:
            series.rescaled_at, series.old_size = series.count, last if last > 0 else most
    is_still = series.moves >= _LEARNING_DAYS and series.usual_move < expect.smallest_move
    if series.rescaled_at:
        series.unit = _UNIT_CHANGED
    elif series.count >= 5 and 0 < series.largest < expect.smallest_size:
        series.unit = _TOO_SMALL
    elif is_still and series.largest < expect.too_still_under:
        series.unit = _TOO_STILL
    elif series.count >= 5 and series.usual_size > expect.largest_size:
        series.unit = _TOO_LARGE
    else:
        series.unit = _RIGHT_UNIT


@compiled()
def _check_sign(series: _State, value: float, expect: Expectation) -> None:
    last = series.recent[0]
    series.wrong_side_days = series.wrong_side_days + 1 if expect.stress_sign * value < expect.calmest else 0
    if series.flip_days_left:
        series.flip_days_left = series.flip_days_left - 1 if value * last > 0 else 0
    elif series.jump and abs(value + last) < 0.2 * abs(value) and series.unit == _RIGHT_UNIT:
        series.flip_days_left = _MEMORY
    series.sign = series.flip_days_left > 0 or series.wrong_side_days >= 10


def _findings(series: _State, gap_days: int) -> Findings:
    value, before, earlier = series["recent"][:3]
    found = {}
    if series["frozen"]:
        found["frozen"] = f"has stood at {value:g} for {series['repeats'] + 1} days"
    if series["missed"] > gap_days:
        found["gap"] = f"has had no value for {series['missed']} days"
    if series["spike"]:
        found["spike"] = f"jumped from {earlier:g} to {before:g} for one day, and is back at {value:g}"
    if series["unit"] != _RIGHT_UNIT:
        found["unit"] = _unit_finding(series)
    if series["flip_days_left"]:
        found["sign"] = f"changed sign at full size and is {value:.3g}"
    elif series["sign"]:
        found["sign"] = f"is {value:.3g}, far on the side opposite to stress"
    if code := series["code"]:
        found["code"] = f"is {code:g}, which looks like a code for no value; if so, add it to close.missing_codes"
    if series["shifted"]:
        found["shifted"] = _shift_finding(series["weekdays"])
    return found


def _unit_finding(series: _State) -> str:
    if series["unit"] == _UNIT_CHANGED:
        return f"went from about {series['old_size']:.3g} to {series['recent'][0]:.3g}, as if its unit had changed"
    if series["unit"] == _TOO_SMALL:
        return f"has never been larger than {series['largest']:.3g}, as if in a larger unit than its feed's"
    if series["unit"] == _TOO_STILL:
        return f"moves by only about {series['usual_move']:.1g} a day, as if in a larger unit than its feed's"
    return f"is usually about {series['usual_size']:.3g}, as if in a smaller unit than its feed's"


def _shift_finding(weekdays: Integers) -> str:
    if weekdays[_MONDAY]:
        return f"has {'Sundays and ' if weekdays[_SUNDAY] else ''}no Fridays, so its dates look a day early"
    return f"has {'Saturdays and ' if weekdays[_SATURDAY] else ''}no Mondays, so its dates look a day late"
