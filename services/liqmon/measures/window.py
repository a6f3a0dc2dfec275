"""The last rows of a growing table."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SLACK = 64


class Window:
    """Appending is cheap: the rows move to the front of their buffer only once every `_SLACK` appends."""

    def __init__(self, length: int, columns: int) -> None:
        self._length = length
        self._buffer = np.zeros((length + _SLACK, columns))
        self._end = 0

    @property
    def rows(self) -> NDArray[np.float64]:
        """A view, oldest first, valid until the next append."""
        return self._buffer[max(0, self._end - self._length) : self._end]

    def append(self, row: ArrayLike) -> None:
        if self._end == len(self._buffer):
            self._buffer[: self._length] = self.rows
            self._end = self._length
        self._buffer[self._end] = row
        self._end += 1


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

    def columns(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Oldest first, with NaN where a series had no value."""
        length = len(self._values)
        return self._select(self._values, names)[np.arange(max(0, self._count - length), self._count) % length]

    def _select(self, values: NDArray[np.float64], names: Sequence[str]) -> NDArray[np.float64]:
        padded = np.hstack([values, np.full((len(values), 1), np.nan)])
        return padded[:, [self._columns.get(name, -1) for name in names]]
