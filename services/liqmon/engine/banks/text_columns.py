"""How columns of texts and truth values are made from arrays with a row for each bank."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from liqmon.measures.items import Flags


def only_where(known: Flags, values: NDArray[Any]) -> list[Any]:
    """A column of texts or booleans, with None where it is not known."""
    return [value if is_known else None for value, is_known in zip(values.tolist(), known.tolist(), strict=True)]


def flag(text: str, applies: Flags) -> list[str]:
    """This text for the banks that it applies to, and an empty one for the others."""
    return [text if each else "" for each in applies.tolist()]


def joined_flags(*flags: Sequence[str]) -> list[str | None]:
    """The column `flags`: each bank's texts that are not empty, with semicolons between them."""
    return [";".join(filter(None, texts)) or None for texts in zip(*flags, strict=True)]


def by_row(texts: Mapping[int, str], count: int) -> list[str]:
    """The texts of some rows, with an empty one in each of the others."""
    return [texts.get(row, "") for row in range(count)]
