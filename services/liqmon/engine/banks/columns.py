"""How result columns are made from arrays with a row for each bank."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from liqmon.measures.items import Flags

T = TypeVar("T", bound=np.generic)


def only_where(known: Flags, values: NDArray[Any]) -> list[Any]:
    """A column of texts or booleans, with None where it is not known."""
    return [value if is_known else None for value, is_known in zip(values.tolist(), known.tolist(), strict=True)]


def flag(text: str, applies: Flags) -> list[str]:
    """This text for the banks that it applies to, and an empty one for the others."""
    return [text if each else "" for each in applies.tolist()]


def joined_flags(*flags: Sequence[str]) -> list[str | None]:
    """The column `flags`: each bank's texts that are not empty, with semicolons between them."""
    return [";".join(filter(None, texts)) or None for texts in zip(*flags, strict=True)]


def spread_over(chosen: Flags, values: NDArray[T], blank: Any) -> NDArray[T]:
    """An array for all banks, from the values of the chosen ones."""
    spread = np.full(len(chosen), blank, values.dtype)
    spread[chosen] = values
    return spread
