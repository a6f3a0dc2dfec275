"""Reads the results in a folder."""

from pathlib import Path
from typing import Any

from liqmon.engine.running.catalog import TABLES
from liqmon.errors import InputError, suggest
from liqmon.jobs.exporting import Summary, export_folder
from liqmon.outputs.results import LOGS, open_results


def export(folder: str | Path) -> Summary:
    """Write the result files from the store in `folder`, also while a service is writing to it."""
    return export_folder(Path(folder))


def read_table(folder: str | Path, name: str) -> list[dict[str, Any]]:
    """The rows of a result table, such as "slri" or "alerts". Dates are ISO text, and an unknown value is None."""
    if name not in TABLES and name not in LOGS:
        raise InputError(f"There is no table {name!r}. {suggest(name, [*TABLES, *LOGS])}")
    with open_results(Path(folder)) as results:
        return list(results.rows(name))
