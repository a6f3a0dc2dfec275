"""Opens an SQLite file for reading without writing to its folder, so that it works where one may only read.

A plain SQLite reader creates `-wal` and `-shm` files beside a database in WAL mode. It fails where it cannot, and in a
shared folder the files that it leaves belong to it, and lock the owner out.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from liqmon.errors import InputError, LiqmonError


@contextmanager
def read_only(path: Path) -> Iterator[sqlite3.Connection]:
    log, index = (path.with_name(f"{path.name}-{suffix}") for suffix in ("wal", "shm"))
    if not log.exists():  # nothing is writing, and the file holds everything
        with _unchanged(path), _connected(path, "immutable=1") as db:
            yield db
    elif index.exists():  # these are the writer's own, and a reader may share them
        with _connected(path, "mode=ro") as db:
            yield db
    else:  # a copy that was made while it was being written. Reading its log needs an index beside it
        with tempfile.TemporaryDirectory(prefix="liqmon-") as scratch:
            for each in filter(Path.exists, (path, log)):
                shutil.copyfile(each, Path(scratch, each.name))
            with _connected(Path(scratch, path.name), "mode=rw") as db:
                yield db


def _connected(path: Path, option: str) -> closing[sqlite3.Connection]:
    try:
        return closing(
            sqlite3.connect(
                f"{path.absolute().as_uri()}?{option}",
                uri=True,
                isolation_level=None,
                timeout=30,
                check_same_thread=False,  # its user may move between threads, but is only ever in one
                detect_types=sqlite3.PARSE_COLNAMES,
            )
        )
    except sqlite3.OperationalError as error:
        raise InputError(f"Cannot open {path}: {error}. Check your rights to it and to its folder.") from None


@contextmanager
def _unchanged(path: Path) -> Iterator[None]:
    """Such a reader takes no lock, so a writer may start under it. A file that has merely been replaced stays readable."""
    before = path.stat()
    try:
        yield
    finally:  # also after an error, of which this would be the cause
        after = path.stat() if path.exists() else before
        if after.st_ino == before.st_ino and after.st_mtime_ns != before.st_mtime_ns:
            raise LiqmonError(f"A run began to write to {path} while it was being read. Read it again.")
