"""The desk of an earlier day is the desk that a reader had on that day."""

import copy
import datetime as dt
import re
import time

import pytest

from liqmon.config import load_config
from liqmon.desk.pages.places import VIEWS, Place, ServedLinks
from liqmon.desk.pages.render import render_view
from liqmon.engine.runs import new_run
from liqmon.errors import InputError
from liqmon.outputs.past import Past
from liqmon.outputs.results import open_results
from liqmon.outputs.store import open_store
from liqmon.records import Amended
from support.engine import CATALOG, TABLES
from support.runs import QUICK, run_engine, small_dataset

pytestmark = pytest.mark.slow

SPIKE, LAST_PRICE, AMENDED = 120, 230, 200


def seen(results):
    return {
        "tables": {name: results.latest(name) for name, table in TABLES.items() if not table.events},
        "firing": sorted((alert.id, alert.since, alert.value) for alert in results.firing),
        "logs": [list(results.rows(name)) for name in ("alerts", "amendments")],
        "days": (results.last_date, results.day_count, results.dates, results.switched_off()),
    }


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    """A store, and what it held after each of some days. A finding comes and goes, and a bank and a feed stop."""
    folder, data = tmp_path_factory.mktemp("lived"), copy.deepcopy(small_dataset(days=300))
    date = next(date for date in data.dates[SPIKE:] if date in data.series["cip"])
    data.series["cip"][date][min(data.series["cip"][date])] = -900
    for date in data.dates[LAST_PRICE:]:
        data.series["prices"].get(date, {}).pop("SIM02", None)
        data.series["ois_tbill"].pop(date, None)
    then = {}
    with open_store(
        folder, new_run("x", "replay", "test", load_config(overrides=QUICK), time.time()), CATALOG
    ) as store:
        for day in run_engine(data):
            store.add(day)
            if day.seq % 9 == 0 or abs(day.seq - SPIKE) < 5 or day.seq == AMENDED:
                with open_results(folder) as results:
                    then[day.date] = seen(results)
            if day.seq == AMENDED:
                sent = dt.datetime.combine(day.date, dt.time(23), dt.UTC)
                store.add(Amended(id="a", reason="r", summary="s", date=data.dates[5], after=day.date, sent=sent))
    return folder, then


def test_a_past_close_reads_as_the_store_did_then(lived):
    folder, then = lived
    assert {bool(view["tables"]["quality"].rows) for view in then.values()} == {True, False}
    assert any(view["tables"]["lmi"] and view["tables"]["lmi"].stale for view in then.values())
    assert any(view["firing"] for view in then.values())
    with open_results(folder) as results:
        for date, view in then.items():
            assert seen(Past(results, date)) == view, date


@pytest.mark.parametrize("place", [*({"view": name} for name in VIEWS), {"bank": "SIM02"}], ids=str)
def test_no_later_date_is_in_view(lived, place):
    with open_results(lived[0]) as results:
        date = dt.date.fromisoformat(results.dates[AMENDED - 20])
        page = render_view(results, None, ServedLinks(Place(**place, date=date)))
    body = page.partition("</header>")[2]
    assert max(re.findall(r"\d{4}-\d\d-\d\d", body)) == str(date)
    for steps in re.findall(r'"x":\[([\d,]+)\]', body):
        assert dt.date(1970, 1, 1) + dt.timedelta(sum(map(int, steps.split(",")))) <= date


def test_a_day_without_a_close_gives_the_one_before_and_a_day_before_all_is_refused(lived):
    with open_results(lived[0]) as results:
        friday = next(date for date in map(dt.date.fromisoformat, results.dates) if date.weekday() == 4)
        assert Past(results, friday + dt.timedelta(2)).last_date == friday
        with pytest.raises(InputError, match=f"The first is {results.first_date}"):
            Past(results, results.first_date - dt.timedelta(1))
