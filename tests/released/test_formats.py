"""What release 0.1 stored, in `v0_1/`. Never regenerate those files: every later release must open them whole."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from liqmon import api, records
from liqmon.config import Config
from liqmon.engine.running.pipeline import Pipeline
from liqmon.engine.running.runs import changed_settings
from liqmon.outputs.store import open_store

STORED = Path(__file__).parent / "v0_1"
RECORDS = [json.loads(line) for line in (STORED / "records.jsonl").read_text().splitlines()]


def read(name):
    return msgspec.convert(dict(RECORDS)[name], getattr(records, name))


@pytest.mark.parametrize(("name", "fields"), RECORDS, ids=[name for name, _ in RECORDS])
def test_every_record_keeps_its_fields(name, fields):
    again = json.loads(msgspec.json.encode(msgspec.convert(fields, getattr(records, name))))
    assert fields.keys() <= again.keys()
    assert all(again[key] == value for key, value in fields.items() if not isinstance(value, dict | list))


def test_the_run_goes_on_and_its_journal_gives_its_figures():
    assert list(changed_settings(read("Run").settings, Config().result_settings())) == []
    replayed, published = Pipeline(Config()).apply(read("ClosedDay")), read("DayResult")
    assert replayed.tables["lmi"][0]["lmi"] == pytest.approx(published.tables["lmi"][0]["lmi"])
    assert {alert.id for alert in published.alerts} <= {alert.id for alert in replayed.alerts}


def test_the_store_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "liqmon.sqlite")) as db:
        db.executescript((STORED / "store.sql").read_text())
    assert api.export(tmp_path).days == 1
    with open_store(tmp_path, read("Run")) as store:
        assert (store.next_seq, store.position("liqmon.live.results")) == (1, 1)
    for name, rows in read("DayResult").tables.items():
        stored = api.read_table(tmp_path, name)
        assert all(row.items() <= found.items() for row, found in zip(rows, stored, strict=True)), name
    assert [len(api.read_table(tmp_path, name)) for name in ("alerts", "dead_letters", "late")] == [2, 1, 1]
