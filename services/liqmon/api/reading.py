"""Reads the results in a folder."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liqmon.engine.catalog import TABLES, switched_off
from liqmon.errors import InputError, suggest
from liqmon.outputs.files import write_result_files
from liqmon.outputs.results import LOGS, open_results


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a folder of results holds."""

    folder: Path
    days: int
    first_date: dt.date | None
    last_date: dt.date | None
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    """What the reader should know, such as a measure that is off for lack of a feed."""


def export(folder: str | Path) -> Summary:
    """Write the result files from the store in `folder`, also while a service is writing to it."""
    folder = Path(folder)
    with open_results(folder) as results:
        feeds = results.latest("feeds")
        notes: Iterable[str] = switched_off([row["feed"] for row in feeds.rows]) if feeds else ()
        return Summary(
            folder=folder,
            days=results.day_count,
            first_date=results.first_date,
            last_date=results.last_date,
            files=tuple(write_result_files(results, folder)),
            notes=tuple(notes),
        )


def read_table(folder: str | Path, name: str) -> list[dict[str, Any]]:
    """The rows of a result table, such as "slri" or "alerts". Dates are ISO text, and an unknown value is None."""
    if name not in TABLES and name not in LOGS:
        raise InputError(f"There is no table {name!r}. {suggest(name, [*TABLES, *LOGS])}")
    with open_results(Path(folder)) as results:
        return list(results.rows(name))
