"""What is the SQLite journal's own."""

import sqlite3
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from liqmon.errors import InputError, LiqmonError
from liqmon.journal.sqlite.file import Busy, JournalFile, Outgoing
from liqmon.journal.topics import Topic
from support.rights import as_a_colleague
from support.site import Site

LOG, LATEST = Topic("log", "", None), Topic("latest", "", None, latest_only=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a folder" / "journal.sqlite"


@pytest.fixture
def file(path):
    with closing(JournalFile(path, 0, create=True)) as file:
        file.create([LOG, LATEST])
        yield file


def write(file, topic, *values, key=""):
    return file.write([Outgoing(topic, 0, key, value) for value in values])


def test_a_topic_of_latest_records_keeps_one_for_each_key_and_its_offsets_go_on(file):
    for key, value in (("a", b"1"), ("b", b"2"), ("a", b"3")):
        write(file, LATEST, value, key=key)
    assert [(each.offset, each.value) for each in file.read(LATEST.partition(), 0)] == [(1, b"2"), (2, b"3")]


def test_times_give_the_order_of_arrival_when_the_clock_slips_but_follow_a_clock_that_is_put_right(file, monkeypatch):
    for now in (2e9, 2e9, 2e9 - 5, 1.9e9, 1.9e9 - 5):
        monkeypatch.setattr(time, "time", lambda now=now: now)
        write(file, LATEST if now == 2e9 else LOG, b"x", b"y", key=str(file.ends()))
    times = [each.timestamp for topic in (LATEST, LOG) for each in file.read(topic.partition(), 0)]
    assert times[:4] == sorted(set(times[:4])) == pytest.approx([2e9] * 4, abs=0.01)
    assert times[4:] == sorted(set(times[4:])) == pytest.approx([1.9e9] * 4, abs=0.01)


def test_while_another_process_writes_nothing_is_written_and_all_can_be_read(file, path):
    write(file, LOG, b"first")
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(Busy):
            write(file, LOG, b"second")
        with closing(JournalFile(path, 0)) as reader:
            assert [each.value for each in reader.read(LOG.partition(), 0)] == [b"first"]
    assert write(file, LOG, b"second") == 1


def test_a_journal_that_is_removed_under_a_run_is_noticed(file, path):
    path.unlink()
    with pytest.raises(LiqmonError, match="has been removed or replaced"):
        file.ends()


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA user_version = 2", "Upgrade liqmon"), ("PRAGMA application_id = 7", "not a liqmon journal")],
)
def test_a_later_format_or_another_database_is_refused(file, path, statement, message):
    with closing(sqlite3.connect(path)) as db:
        db.execute(statement)
    with pytest.raises(InputError, match=message):
        JournalFile(path, 0, create=True)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "prices.csv").write_text(text := "date,A\n2024-01-02,1\n" * 9)
    with pytest.raises(InputError, match="not a readable liqmon journal"):
        JournalFile(tmp_path / "prices.csv", 0, create=True)
    assert (tmp_path / "prices.csv").read_text() == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("inputs", "--out", "new"), "There is no journal at"),
        (("run", "--stage", "bank"), "Only a run on Kafka can share its stages"),
        (("run", "--stage", "core", "--out", "out"), "Only a run on Kafka can share its stages"),
    ],
)
def test_a_command_that_cannot_work_says_why_and_makes_no_journal(arguments, message, tmp_path):
    site = Site(None, tmp_path)
    assert message in site.liqmon(*arguments, status=2, cwd=tmp_path).stderr
    assert not site.file.exists()


def test_a_colleague_reads_a_stopped_runs_journal_and_leaves_nothing_behind():
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "journal.sqlite")
        path.parent.chmod(0o755)
        with closing(JournalFile(path, 0, create=True)) as file:
            file.create([LOG])
            write(file, LOG, b"first")
        with as_a_colleague(path.parent), closing(JournalFile(path, 0)) as file:
            with ThreadPoolExecutor(1) as another_thread:  # as a new run reads the one that it starts from
                assert [each.value for each in another_thread.submit(file.read, LOG.partition(), 0).result()] == [
                    b"first"
                ]
            with pytest.raises(LiqmonError, match="your rights"):
                write(file, LOG, b"second")
        assert list(path.parent.iterdir()) == [path]


def test_a_lock_file_that_cannot_be_made_is_named(tmp_path):
    site = Site(None, tmp_path)
    (lock := tmp_path / f"journal.sqlite.{site.prefix}.live.lock").mkdir()
    with pytest.raises(InputError, match=f"Cannot lock {lock}: Is a directory"), site.journal.running():
        pass
