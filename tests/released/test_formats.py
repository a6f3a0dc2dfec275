"""What each release stored, in its folder here. Never regenerate those files: every later release must open them whole."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from liqmon import api, records
from liqmon.config import Config
from liqmon.engine.days import Close, JournalEntry
from liqmon.engine.runs import changed_settings
from liqmon.outputs.store import open_store
from support.engine import CATALOG, Engine

RELEASES = sorted(Path(__file__).parent.glob("v*"))
LOG_ROWS = {
    "v0_1": {"alerts": 2, "dead_letters": 1, "late": 1, "open_day_pages": 0, "amendments": 0},
    "v0_2": {"alerts": 3, "dead_letters": 1, "late": 1, "open_day_pages": 1, "amendments": 1},
}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def samples(release):
    return [json.loads(line) for line in (release / "records.jsonl").read_text().splitlines()]


def first(release, name):
    return next(msgspec.convert(fields, getattr(records, name)) for kind, fields in samples(release) if kind == name)


@each_release
def test_every_record_keeps_its_fields(release):
    for name, fields in samples(release):
        again = json.loads(msgspec.json.encode(msgspec.convert(fields, getattr(records, name))))
        assert fields.keys() <= again.keys(), name
        assert all(again[key] == value for key, value in fields.items() if not isinstance(value, dict | list)), name


@each_release
def test_every_journal_entry_comes_whole_through_the_engines_types(release):
    stored = [msgspec.convert(fields, records.ClosedDay) for name, fields in samples(release) if name == "ClosedDay"]
    assert [JournalEntry.of(record).record() for record in stored] == stored != []


@each_release
def test_the_run_goes_on_and_its_journal_gives_its_figures(release):
    settings = first(release, "Run").settings
    assert list(changed_settings(settings | {"alerts": {}}, Config().result_settings())) == []
    replayed, published = Engine().apply(Close.of(first(release, "ClosedDay"))), first(release, "DayResult")
    assert replayed.tables["lmi"][0]["lmi"] == pytest.approx(published.tables["lmi"][0]["lmi"])
    assert {alert.id for alert in published.alerts} <= {alert.id for alert in replayed.alerts}


@each_release
def test_the_store_opens_whole(release, tmp_path):
    with closing(sqlite3.connect(tmp_path / "liqmon.sqlite")) as db:
        db.executescript((release / "store.sql").read_text())
    assert api.export(tmp_path).days == 1
    with open_store(tmp_path, first(release, "Run"), CATALOG) as store:
        assert (store.next_seq, store.position("liqmon.live.results")) == (1, 1)
    for name, rows in first(release, "DayResult").tables.items():
        stored = api.read_table(tmp_path, name)
        assert all(row.items() <= found.items() for row, found in zip(rows, stored, strict=True)), name
    assert {name: len(api.read_table(tmp_path, name)) for name in LOG_ROWS[release.name]} == LOG_ROWS[release.name]
