"""Reading a store in a folder that belongs to somebody else."""

import datetime as dt
import os
import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from liqmon import api
from liqmon.config import Config
from liqmon.engine.runs import new_run
from liqmon.outputs.results import open_results
from liqmon.outputs.store import open_store
from liqmon.records import DayResult
from support.engine import CATALOG
from support.rights import as_a_colleague
from support.web import scraped

RUN = new_run("test", "live", "test", Config(), 0)
DAY = DayResult(seq=0, date=dt.date(2008, 9, 1), tables={"slri": [{"slri": -1.0, "status": "ok"}]})


@pytest.fixture(params=["stopped", "left in WAL mode", "running", "copied while running", "copied without its index"])
def folder(request):
    """Releases 0.1 and 0.2 left every store in WAL mode. pytest's own folders are closed to other users."""
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(suffix=" ?#%")))
        root.chmod(0o755)
        out, writer = root / "out", stack.enter_context(ExitStack())
        writer.enter_context(open_store(out, RUN, CATALOG)).add(DAY)
        if request.param.startswith("copied"):
            out = shutil.copytree(out, root / "copy")
        if request.param == "copied without its index":
            (out / "liqmon.sqlite-shm").unlink()
        if request.param != "running":
            writer.close()
        if request.param == "left in WAL mode":
            with closing(sqlite3.connect(out / "liqmon.sqlite")) as db:
                db.execute("PRAGMA journal_mode = WAL")
        yield out


def read(folder):
    return api.read_frame(folder, "slri")["slri"].tolist(), "liqmon_slri -1.0" in scraped(folder)


def test_a_reader_leaves_nothing_behind_and_needs_no_right_to_write(folder):
    before = (sorted(folder.iterdir()), folder.stat().st_mtime_ns)
    assert read(folder) == ([-1.0], True)
    assert (sorted(folder.iterdir()), folder.stat().st_mtime_ns) == before
    with as_a_colleague(folder):
        assert read(folder) == ([-1.0], True)


@pytest.mark.parametrize("folder", ["stopped"], indirect=True)
def test_any_sqlite_client_reads_a_stopped_runs_store_without_the_right_to_write(folder):
    with as_a_colleague(folder), closing(sqlite3.connect(folder / "liqmon.sqlite")) as db:
        assert db.execute("SELECT slri FROM slri").fetchall() == [(-1.0,)]


@pytest.mark.parametrize("folder", ["stopped"], indirect=True)
def test_a_store_that_one_may_not_read_is_not_called_damaged(folder):
    (folder / "liqmon.sqlite").chmod(0)
    with as_a_colleague(folder), pytest.raises(api.InputError, match="Check your rights"):
        api.read_table(folder, "slri")


@pytest.mark.parametrize("folder", ["stopped", "left in WAL mode"], indirect=True)
def test_a_reader_does_not_lock_the_owner_out_and_learns_that_the_store_changed_under_it(folder):
    os.utime(folder / "liqmon.sqlite", (0, 0))  # or the two writes might share one tick of the clock
    reading = ExitStack()
    reading.enter_context(open_results(folder))
    with open_store(folder, RUN, CATALOG) as store:
        assert store.add(DayResult(seq=1, date=dt.date(2008, 9, 2), tables={}))
    with pytest.raises(api.LiqmonError, match="while it was being read"):
        reading.close()
