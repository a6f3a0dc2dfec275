"""A replay into a folder that has results already."""

import datetime as dt

import pytest

from liqmon import api
from liqmon.sources.dataset import Dataset
from liqmon.sources.folder import write_dataset
from support.service import Process, eventually

DATES = [dt.date(2024, 3, day) for day in (4, 5, 6)]


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def data(tmp_path):
    """It has no spreads."""
    write_dataset(Dataset({"ois_tbill": {date: {"ois_3m": 2.0, "tbill_3m": 1.8} for date in DATES}}), tmp_path / "data")
    return tmp_path / "data"


@pytest.fixture
def out(data, tmp_path):
    api.replay(data, tmp_path / "out", until=DATES[0])
    (tmp_path / "out" / "slri_hindsight.csv").write_text("of the earlier replay")
    (tmp_path / "out" / "notes.txt").write_text("the user's own")
    return tmp_path / "out"


def interrupt(done, _):
    if done == 2:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"hindsight": True}, api.InputError),
        ({"broker": "no port"}, api.InputError),
        ({"progress": interrupt}, KeyboardInterrupt),
    ],
)
def test_a_replay_that_is_refused_or_interrupted_leaves_the_earlier_results_as_they_were(data, out, options, error):
    before = content(out)
    with pytest.raises(error):
        api.replay(data, out, **options)
    assert content(out) == before
    assert len(list(out.iterdir())) == len(before)


def test_the_earlier_results_stand_until_the_new_ones_are_whole(data, out):
    seen = set()
    summary = api.replay(data, out, progress=lambda *_: seen.add(len(api.read_table(out, "funding"))))
    assert seen == {1}
    assert (summary.folder, len(api.read_table(out, "funding"))) == (out, 3)
    assert {path.name for path in out.iterdir()} - {path.name for path in summary.files if path.exists()} == {
        ".liqmon.lock",
        "liqmon.sqlite",
        "notes.txt",
    }
    assert len((out / "funding.csv").read_text().splitlines()) == 4


def test_a_drill_shows_its_own_days_and_one_that_is_killed_spoils_no_later_replay(data, out, tmp_path):
    with Process(tmp_path / "log", "replay", data, "--out", out, "--wait") as drill:
        eventually(lambda: "Results are in" in drill.log.read_text())
        assert drill.wait_for("liqmon_day_closes_total", 3)
    assert len(api.read_table(out, "funding")) == 3
    assert api.replay(data, out, until=DATES[1]).days == 2
    assert all(path.is_file() for path in out.iterdir())


def test_a_file_that_cannot_be_replaced_leaves_all_the_earlier_results(data, out):
    (out / "weights.csv").unlink()
    (out / "weights.csv").mkdir()
    before = content(out)
    with pytest.raises(api.LiqmonError, match="so the earlier ones stand"):
        api.replay(data, out)
    assert content(out) == before


def test_a_demo_that_is_stopped_leaves_the_earlier_results(out, tmp_path):
    before = content(out)
    with Process(tmp_path / "log", "demo", "--out", out) as demo:
        eventually(lambda: "SIMULATED DATA" in demo.log.read_text())
        assert demo.stop() == 0
    assert content(out) == before
