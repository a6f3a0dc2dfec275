"""The last rows of a growing table."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array, Integers
from liqmon.measures.vectors import deviation

_SLACK = 64


class Window:
    """Appending is cheap: the rows move to the front of their buffer only once every `_SLACK` appends."""

    def __init__(self, length: int, columns: int) -> None:
        self._length = length
        self._buffer = np.zeros((length + _SLACK, columns))
        self._end = 0

    @property
    def rows(self) -> Array:
        """A view, oldest first, valid until the next append."""
        return self._buffer[max(0, self._end - self._length) : self._end]

    def append(self, row: ArrayLike) -> None:
        if self._end == len(self._buffer):
            self._buffer[: self._length] = self.rows
            self._end = self._length
        self._buffer[self._end] = row
        self._end += 1


@compiled()
def push(tables: Array, numbers: Integers, rows: Array) -> None:
    """For each table of these numbers, move every series one place to the front, and end it with its value in a row."""
    for n in range(len(numbers)):
        for i in range(tables.shape[1]):
            series = tables[numbers[n], i]
            later = series[1:]
            for t in range(len(later)):
                series[t] = later[t]
            series[-1] = rows[n, i]


@compiled()
def _deviations(tables: Array, counts: Integers, numbers: Integers) -> Array:
    deviations = np.empty(len(numbers))
    for n in range(len(numbers)):
        deviations[n] = deviation(tables[numbers[n], 0][tables.shape[2] - counts[numbers[n]] :])
    return deviations


class Windows:
    """The last rows of many named tables, in one array that compiled code can go through."""

    def __init__(self, length: int, columns: int) -> None:
        self.values = np.zeros((0, columns, length))
        """By table, column and row. The newest row is the last, so the first places are unused until a table is full."""
        self.counts = np.zeros(0, np.intp)
        self.numbers: dict[str, int] = {}

    def numbers_of(self, names: Sequence[str]) -> Integers:
        """Where these tables are in `values` and `counts`."""
        return np.array([self.numbers[name] for name in names], np.intp)

    def counts_of(self, names: Sequence[str]) -> Integers:
        """How many rows each has, which is 0 for an unknown name."""
        counts = self.counts.tolist()
        return np.array([counts[self.numbers[name]] if name in self.numbers else 0 for name in names], np.intp)

    def deviations(self, names: Sequence[str]) -> Array:
        """The sample standard deviation of the first column, in each of these tables."""
        return _deviations(self.values, self.counts, self.numbers_of(names))

    def append(self, names: Sequence[str], rows: Array) -> None:
        """Give each of these tables its row."""
        if new := [name for name in names if name not in self.numbers]:
            self._add(new)
        numbers = self.numbers_of(names)
        push(self.values, numbers, np.ascontiguousarray(rows))
        self.counts[numbers] = np.minimum(self.counts[numbers] + 1, self.values.shape[2])

    def forget(self, name: str) -> None:
        """Its place goes to the next new table."""
        if name in self.numbers:
            self.counts[self.numbers.pop(name)] = 0

    def _add(self, names: Sequence[str]) -> None:
        if (lacking := len(self.numbers) + len(names) - len(self.values)) > 0:
            self.values = np.pad(self.values, [(0, lacking), (0, 0), (0, 0)])
            self.counts = np.pad(self.counts, (0, lacking))
        self.numbers.update(zip(names, np.flatnonzero(self.counts == 0).tolist(), strict=False))


class Panel:
    """The last values of named series that come and go. A series is forgotten once it has left the window."""

    def __init__(self, length: int) -> None:
        self._values = np.empty((length, 0))
        self._columns: dict[str, int] = {}
        self._count = 0

    def append(self, row: Mapping[str, float]) -> None:
        slot = self._count % len(self._values)
        if slot == 0 or not row.keys() <= self._columns.keys():
            present = np.isfinite(self._values).sum(axis=0)
            names = sorted({name for name, column in self._columns.items() if present[column]} | row.keys())
            self._values = self._select(self._values, names)
            self._columns = {name: column for column, name in enumerate(names)}
        self._values[slot] = np.nan
        self._values[slot, [self._columns[name] for name in row]] = list(row.values())
        self._count += 1

    def columns(self, names: Sequence[str]) -> Array:
        """Oldest first, with NaN where a series had no value."""
        if self._count <= len(self._values):
            return self._select(self._values[: self._count], names)
        values, oldest = self._select(self._values, names), self._count % len(self._values)
        return np.concatenate([values[oldest:], values[:oldest]])

    def _select(self, values: Array, names: Sequence[str]) -> Array:
        columns = [self._columns.get(name, -1) for name in names]
        if -1 in columns:
            values = np.hstack([values, np.full((len(values), 1), np.nan)])
        return values.take(np.array(columns, np.intp), axis=1)
