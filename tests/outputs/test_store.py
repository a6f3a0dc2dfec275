import datetime as dt
import sqlite3
import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from liqmon import api
from liqmon.config import Config
from liqmon.engine.runs import new_run
from liqmon.outputs.store import open_store
from liqmon.records import DayResult, DeadLetter
from support.engine import CATALOG
from support.runs import read_csv
from support.service import parse_metrics
from support.web import scraped


def run(mode="live"):
    return new_run("test", mode, "test", Config(), time.time())


def day(seq, **tables):
    return DayResult(seq=seq, date=dt.date(2008, 9, 1) + dt.timedelta(seq), tables=tables)


def banks(*names):
    return [{"bank": name, "omega_l": -0.5, "status": "ok", "rows": 600} for name in names]


def scrape(folder):
    return parse_metrics(scraped(folder))


def test_a_repeat_changes_nothing_and_a_gap_is_refused(tmp_path):
    letter = DeadLetter(feed="cip", offset=3, reason="bad", payload="x")
    with open_store(tmp_path, run(), CATALOG) as store:
        for record in (day(0, sensitivity=banks("A")), day(0, sensitivity=banks("B")), letter, letter):
            store.add(record)
        with pytest.raises(api.LiqmonError, match="jump"):
            store.add(day(2), ("results", 9))
        assert store.position("results") == 0
    assert [row["bank"] for row in api.read_table(tmp_path, "sensitivity")] == ["A"]
    assert scrape(tmp_path)["liqmon_dead_letters_total", "cip"] == 1


def test_an_unknown_stale_or_dropped_figure_has_no_metric(tmp_path):
    with open_store(tmp_path, run(), CATALOG) as store:
        store.add(day(0, slri=[{"slri": None, "status": "warming_up"}], sensitivity=banks("A", "B")))
        assert "liqmon_slri" not in scrape(tmp_path)
        assert scrape(tmp_path)["liqmon_slri_status", "warming_up"] == 1
        store.add(day(1, slri=[{"slri": -1.0, "status": "ok"}], sensitivity=banks("A")))
        assert [key[1] for key in scrape(tmp_path) if key[0] == "liqmon_bank_omega_l"] == ["A"]
        for seq in range(2, 8):
            assert scrape(tmp_path)["liqmon_slri"] == -1
            store.add(day(seq))
        assert "liqmon_slri" not in scrape(tmp_path)
        assert scrape(tmp_path)["liqmon_measure_stale", "slri"] == 1


def test_names_stay_text_in_files_and_labels(tmp_path):
    names = ["</script>", "=1+1", 'a"b\n']
    with open_store(tmp_path, run(), CATALOG) as store:
        store.add(day(0, sensitivity=banks(*names)))
    api.export(tmp_path)
    rows = read_csv(tmp_path / "sensitivity.csv")
    assert [row["bank"] for row in rows] == ["</script>", "'=1+1", 'a"b\n']
    assert (rows[0]["omega_l"], rows[0]["omega_l_se"]) == ("-0.5", "")
    assert [key[1] for key in scrape(tmp_path) if key[0] == "liqmon_bank_omega_l"] == names


def test_a_replay_replaces_a_replay_but_never_a_live_store(tmp_path):
    for mode in ("replay", "replay"):
        with open_store(tmp_path / "a", run(mode), CATALOG) as store:
            assert store.next_seq == 0
            store.add(day(0))
    live = run()
    with open_store(tmp_path / "b", live, CATALOG) as store:
        store.add(day(0))
        with pytest.raises(api.InputError, match="Another liqmon process"), open_store(tmp_path / "b", live, CATALOG):
            pass
    for other in (run("replay"), replace(live, id="other")):
        with pytest.raises(api.InputError, match="another run"), open_store(tmp_path / "b", other, CATALOG):
            pass
    with open_store(tmp_path / "b", live, CATALOG) as store:
        assert store.next_seq == 1


def test_a_store_without_a_later_table_or_column_opens_whole(tmp_path):
    live = run()
    with open_store(tmp_path, live, CATALOG) as store:
        store.add(day(0, sensitivity=banks("A")))
    with closing(sqlite3.connect(tmp_path / "liqmon.sqlite")) as db:
        db.executescript("DROP TABLE weights; ALTER TABLE sensitivity DROP COLUMN gamma")
    assert api.export(tmp_path).days == 1
    with open_store(tmp_path, live, CATALOG) as store:
        store.add(day(1, sensitivity=[banks("A")[0] | {"gamma": 0.2}]))
    assert [row["gamma"] for row in api.read_table(tmp_path, "sensitivity")] == [None, 0.2]


def test_a_later_format_or_another_file_is_refused(tmp_path):
    with open_store(tmp_path, run(), CATALOG):
        pass
    with closing(sqlite3.connect(tmp_path / "liqmon.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(api.InputError, match="Upgrade liqmon"):
        api.export(tmp_path)
    (tmp_path / "liqmon.sqlite").write_text("not a database, though long enough to have a header")
    with pytest.raises(api.InputError, match="not a readable liqmon store"):
        api.export(tmp_path)


def test_a_store_that_another_program_keeps_locked_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("liqmon.outputs.store._PATIENCE_SECONDS", 0)
    with open_store(tmp_path, run(), CATALOG) as store, closing(sqlite3.connect(tmp_path / "liqmon.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(api.LiqmonError, match=r"Another program keeps .*liqmon.sqlite locked"):
            store.add(day(0))
        other.rollback()
        assert store.add(day(0))
