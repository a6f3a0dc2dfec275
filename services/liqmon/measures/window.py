"""The last rows of a growing table, as one contiguous array."""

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
