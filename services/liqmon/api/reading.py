"""Reads the results in a folder."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liqmon.engine.catalog import TABLES
from liqmon.errors import InputError, suggest
from liqmon.outputs.files import write_result_files
from liqmon.outputs.results import LOGS, Results, open_results

_SHOWN = 5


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
        notes = [*results.switched_off(), *_refusals(results)]
        return Summary(
            folder=folder,
            days=results.day_count,
            first_date=results.first_date,
            last_date=results.last_date,
            files=tuple(write_result_files(results, folder)),
            notes=tuple(notes),
        )


def _refusals(results: Results) -> list[str]:
    found = dict.fromkeys(
        f"The balance sheet of {row['bank']} for {row['sheet_date']} was left out: {row['item']} {row['problem']}."
        for row in results.rows("filing_problems")
    )
    more = [f"filing_problems.csv lists {len(found) - _SHOWN:,} more problems."] * (len(found) > _SHOWN)
    return [*list(found)[:_SHOWN], *more]


def read_table(folder: str | Path, name: str) -> list[dict[str, Any]]:
    """The rows of a result table, such as "slri" or "alerts". Dates are ISO text, and an unknown value is None."""
    if name not in TABLES and name not in LOGS:
        raise InputError(f"There is no table {name!r}. {suggest(name, [*TABLES, *LOGS])}")
    with open_results(Path(folder)) as results:
        return list(results.rows(name))
