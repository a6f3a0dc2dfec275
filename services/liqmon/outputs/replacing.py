"""Lets a replay's results take the place of an earlier replay's, but only once they are whole."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from liqmon.errors import InputError, LiqmonError
from liqmon.outputs.results import open_results
from liqmon.outputs.store_format import FILE_NAME
from liqmon.records import Run

_STAGING = ".liqmon-new"
_OPTIONAL_FILES = ("changes.csv", "slri_hindsight.csv")
"""Not every replay writes these, and an earlier one's must not pass for the new one's."""


@contextmanager
def working_folder(folder: Path, run: Run) -> Iterator[Path]:
    """Where the run writes: the folder itself, unless that has another run's results. The caller holds its lock."""
    staging = folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)  # of a replay that was killed
    if not _has_other_results(folder, run):
        yield folder
        return
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def put_in_place(db: sqlite3.Connection, working: Path, folder: Path) -> None:
    """Move the files, and last a copy of the store `db`, or else none of them.

    The store itself stays in `working`, from where a server may be showing it.
    """
    new = [path.name for path in working.iterdir() if not path.name.startswith(FILE_NAME)]
    db.execute("VACUUM INTO ?", (str(working / "whole"),))
    try:
        (working / "earlier").mkdir()
        with ExitStack() as undo:

            def move(source: Path, target: Path) -> None:
                source.replace(target)
                undo.callback(target.replace, source)

            for name in dict.fromkeys([*_OPTIONAL_FILES, *new, f"{FILE_NAME}-wal", f"{FILE_NAME}-shm"]):
                if (folder / name).is_file():
                    move(folder / name, working / "earlier" / name)
                if name in new:
                    move(working / name, folder / name)
            (working / "whole").replace(folder / FILE_NAME)
            undo.pop_all()
    except OSError as error:
        raise LiqmonError(f"Cannot replace the results in {folder}, so the earlier ones stand: {error}.") from None


def _has_other_results(folder: Path, run: Run) -> bool:
    if not (folder / FILE_NAME).exists():
        return False
    with open_results(folder, allow_empty=True) as results:
        earlier = results.run if results.has_run else run
    if earlier.id != run.id and "live" in (earlier.mode, run.mode):
        raise InputError(
            f"{folder} holds the results of another run ({earlier.mode} {earlier.name!r}, started {earlier.started:%F}). "
            "Use another folder, or move this one away."
        )
    return earlier.id != run.id
