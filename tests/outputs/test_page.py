import copy
import datetime as dt
import time

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from liqmon import api
from liqmon.config import load_config
from liqmon.engine.running.runs import new_run
from liqmon.engine.running.status import Status
from liqmon.outputs.page.headline import headline
from liqmon.outputs.results import open_results
from liqmon.outputs.server import routes, serving
from liqmon.outputs.store import open_store
from liqmon.records import Provisional
from liqmon.sources.folder import write_dataset
from support.browser import visiting
from support.needs import shared
from support.runs import QUICK, run_engine, small_dataset

MARKUP = '</script><img src=x onerror="document.title=1"><b>&amp;'


@pytest.fixture(scope="module")
def lehman_week(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    api.replay(shared("gfc"), out, until=dt.date(2008, 9, 30))
    return (out / "report.html").as_uri()


@pytest.fixture(scope="module")
def calm_days():
    data = small_dataset()
    return run_engine(data.until(data.dates[99]))


@pytest.mark.parametrize("width", [1280, 390])
def test_the_crisis_report(lehman_week, width):
    with visiting(lehman_week, width) as page:
        state = page.inner_text("#state")
        assert state.startswith("Liquidity is drying up. The index is \N{MINUS SIGN}9.70 on 2008-09-30")
        assert "FX swaps" in state
        assert page.locator(".chart:has(.scatterlayer .js-line)").count() == page.locator(".chart").count() >= 5
        assert page.evaluate("document.querySelector('#slri .chart').data[0].y.at(-1)") == pytest.approx(-9.696)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#banks tbody tr:visible").count() == 10
        page.check("#banks input")
        assert page.locator("#banks tbody tr:visible").count() == 48


@pytest.mark.slow
def test_the_live_page_from_warming_up_to_a_lost_service(tmp_path):
    results, config = run_engine(small_dataset()), load_config(overrides=QUICK)
    run, status = new_run("demo", "demo", "test", config, time.time()), Status(checked_at=time.time())
    with open_store(tmp_path, run) as store:
        with serving("127.0.0.1", 0, routes(run, status, tmp_path)) as url, visiting(url) as page:
            expect(page.locator("#state.unknown")).to_contain_text("No trading day has closed yet")
            for day in results[:20]:
                store.add(day)
            expect(page.locator("#state.unknown")).to_contain_text("The index has no value", timeout=60_000)
            assert page.inner_text(".tiles .value") == "\N{EN DASH}"
            for day in results[20:200]:
                store.add(day)
            expect(page.locator("#state")).to_contain_text(f"on {results[199].date}", timeout=60_000)
            expect(page.locator("#slri .scatterlayer .js-line")).to_have_count(2)  # the index, and NewSLRI
        table = routes(run, status, tmp_path)
        with serving("127.0.0.1", 0, table) as url, visiting(url, allow_errors=True) as page:
            del table["/desk"]
            expect(page.locator("#lost")).to_be_visible(timeout=60_000)


def test_old_figures_of_a_live_run_are_not_called_calm(calm_days, tmp_path):
    with open_store(tmp_path, new_run("live", "live", "test", load_config(overrides=QUICK), time.time())) as store:
        for day in calm_days:
            store.add(day)
    api.export(tmp_path)
    assert '<p id="state" class="state unknown"><strong>The last figures are' in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_name_that_is_markup_stays_text(tmp_path):
    data = copy.deepcopy(small_dataset())
    for feed, history in data.series.items():
        old = "SIM01" if feed != "cip" else min(history[min(history)])
        for values in history.values():
            if old in values:
                values[MARKUP] = values.pop(old)
    data.banks[0] = replace(data.banks[0], bank=MARKUP, region=MARKUP)
    data.balance_sheets = [
        replace(sheet, bank=MARKUP) if sheet.bank == "SIM01" else sheet for sheet in data.balance_sheets
    ]
    write_dataset(data, tmp_path / "data")
    api.replay(tmp_path / "data", tmp_path / "out", settings=QUICK)
    with visiting((tmp_path / "out" / "report.html").as_uri()) as page:
        for grid in ("#banks", "#series"):
            assert MARKUP in page.locator(f"{grid} td").all_text_contents()
        assert any(MARKUP in text for text in page.locator("#watch-both td").all_text_contents())
        assert page.locator("main img, main b").count() == 0
        assert page.title() == "liqmon: out"


@pytest.mark.parametrize(
    ("slri", "due_in", "tone"), [(-0.5, 3600, "calm"), (-12.0, 3600, "warning"), (-0.5, -3600, "unknown")]
)
def test_a_crash_on_the_open_day_or_an_overdue_close_is_not_called_calm(calm_days, tmp_path, slri, due_in, tone):
    today = calm_days[-1].date + dt.timedelta(1)
    now = dt.datetime.combine(today, dt.time(12), dt.UTC)
    provisional = Provisional(date=today, tables={"slri": [{"date": str(today), "slri": slri}]})
    with open_store(tmp_path, new_run("live", "live", "test", load_config(overrides=QUICK), time.time())) as store:
        for day in calm_days:
            store.add(day)
    with open_results(tmp_path) as results:
        assert headline(results, Status(provisional, next_close_due=now.timestamp() + due_in), now).tone == tone
