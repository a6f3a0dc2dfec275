"""The one rule for which banks enter a sum or a mean, so that none is counted twice."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from liqmon.measures.items import Flags
from liqmon.records import Row


def in_sum(banks: Sequence[str], parents: Mapping[str, str | None]) -> Flags:
    """Which of these banks enter a sum over them: all but those that another of them consolidates, directly or not.

    Banks that are said to consolidate each other all enter, since none of them is known to include the rest.
    """
    if not parents:
        return np.ones(len(banks), bool)
    present = set(banks)
    return np.array([bank not in parents or present.isdisjoint(_owners(bank, parents)) for bank in banks], bool)


def rows_in_sum(rows: Sequence[Row]) -> Flags:
    """The same for stored rows that have the column `consolidated_by`."""
    return in_sum([row["bank"] for row in rows], {row["bank"]: row["consolidated_by"] for row in rows})


def _owners(bank: str, parents: Mapping[str, str | None]) -> Iterable[str]:
    owners: list[str] = []
    while parent := parents.get(owners[-1] if owners else bank):
        if parent in owners:
            return ()
        owners.append(parent)
    return owners
