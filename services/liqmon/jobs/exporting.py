"""Writes a store's result files, and sums up what they hold."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from liqmon.outputs.cautions import cautions
from liqmon.outputs.files import write_result_files
from liqmon.outputs.results import Results, open_results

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


def export_folder(folder: Path) -> Summary:
    with open_results(folder) as results:
        notes = [*results.switched_off(), *_refusals(results), *cautions(results)]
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
    notes = list(found)[:_SHOWN]
    if len(found) > _SHOWN:
        notes.append(f"filing_problems.csv lists {len(found) - _SHOWN:,} more problems.")
    return notes
