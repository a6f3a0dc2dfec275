"""Reads the results in a folder, or of a running service."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

from liqmon.desk.server.access import checked
from liqmon.engine.catalog import built_in_catalog
from liqmon.errors import InputError
from liqmon.jobs.exporting import Summary, export_folder
from liqmon.outputs.results import open_results
from liqmon.outputs.schema import Schema
from liqmon.outputs.selection import Selection

if TYPE_CHECKING:
    import pandas


def export(folder: str | Path) -> Summary:
    """Write the result files from the store in `folder`, also while a service is writing to it."""
    return export_folder(Path(folder))


def read_table(folder: str | Path, name: str) -> list[dict[str, Any]]:
    """The rows of a result table, such as "slri" or "alerts". Dates are ISO text, and an unknown value is None."""
    Schema(built_in_catalog()).kinds_of(name)
    with open_results(Path(folder)) as results:
        return list(results.rows(name))


def read_frame(
    source: str | Path,
    name: str,
    *,
    start: dt.date | str | None = None,
    until: dt.date | str | None = None,
    bank: str | None = None,
    token: str | None = None,
) -> "pandas.DataFrame":
    """A result table from a folder, or from a service's address such as "http://127.0.0.1:9464".

    It has the columns of the result file. Dates are datetimes, and an unknown value is missing, never zero. `start` and
    `until` are both included. `token` is the service's, if it has one. Raises InputError for a wrong table, date, bank
    or token.
    """
    from liqmon.jobs import dataframes  # pandas is slow to import

    schema = Schema(built_in_catalog())
    kinds = schema.kinds_of(name)
    selection = Selection(start=_date("start", start), until=_date("until", until), bank=bank or None)
    selection.check(schema, name)
    if isinstance(source, str) and source.lower().startswith(("http://", "https://")):
        return dataframes.from_service(source, name, kinds, selection, token and checked(token.strip(), "token"))
    return dataframes.from_folder(Path(source), name, selection)


def _date(name: str, given: dt.date | str | None) -> dt.date | None:
    if isinstance(given, dt.datetime):
        return given.date()
    try:
        return given if given is None or isinstance(given, dt.date) else dt.date.fromisoformat(given)
    except (ValueError, TypeError):
        raise InputError(f"{name} is {given!r}, which is not a date such as 2008-09-15.") from None
