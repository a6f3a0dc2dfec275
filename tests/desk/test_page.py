"""The desk in Chromium."""

import copy
import datetime as dt
import re
import time
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from liqmon import api
from liqmon.cells import guarded
from liqmon.config import load_config
from liqmon.desk.pages.headline import headline
from liqmon.desk.pages.places import VIEWS, Place, ServedLinks
from liqmon.desk.pages.render import render_view
from liqmon.engine.runs import new_run
from liqmon.live.status import Status
from liqmon.outputs.results import open_results
from liqmon.outputs.store import open_store
from liqmon.records import Provisional
from support.browser import downloaded, settled, visiting
from support.engine import CATALOG
from support.runs import QUICK, run_engine, small_dataset, store_days
from support.service import Process, eventually
from support.web import MARKUP, ODD_NAMES, served


@pytest.fixture(scope="module")
def calm_days():
    data = small_dataset()
    return run_engine(data.until(data.dates[99]))


def follow(page, link):
    link.click()
    settled(page)


def view(page, name):
    page.click(f"nav >> text={VIEWS[name]}")
    expect(page.locator(f"[data-view={name}]")).to_be_visible()
    settled(page)


def column(page, figure, number):
    return page.locator(f"{figure} tbody tr:visible td:nth-child({number})").all_text_contents()


def test_from_the_headline_to_lehman_and_back_to_the_friday_before(crisis, tmp_path):
    with Process(tmp_path / "log", "serve", crisis) as server:
        eventually(lambda: server.get("/healthz")[0])
        with visiting(f"{server.url}/?date=2008-09-16") as page:
            state = page.inner_text("#state")
            assert state.startswith("LEH has stopped trading, and is presumed to have failed. Liquidity is drying up.")
            assert re.search(r"The index is \N{MINUS SIGN}3.34 on 2008-09-16, .* FX swaps", state)
            assert "Critical since 2008-09-15" in state
            assert "Stopped trading or ended: LEH" in page.inner_text("#changes")
            assert "alert ended" not in page.inner_text("#changes")
            assert page.locator("#which-signs tbody tr").first.bounding_box()["y"] < 800
            follow(page, page.locator("#state a >> text=LEH"))
            assert page.url == f"{server.url}/banks/LEH?date=2008-09-16"
            assert page.inner_text("#place").startswith("It is presumed to have failed")
            page.fill("#day input", "2008-09-12")
            page.keyboard.press("Enter")
            expect(page.locator("#place")).to_contain_text("Place 1 of 48 on the watchlist")
            settled(page)
            mes = api.read_frame(crisis, "tail_risk", until="2008-09-12").set_index(["date", "bank"])["mes"]
            drawn = downloaded(page, "#bank-mes")[-1]
            assert (drawn["date"], float(drawn["LEH (%)"])) == (
                "2008-09-12",
                pytest.approx(100 * mes["2008-09-12", "LEH"], 1e-4),
            )
            view(page, "watchlist")
            for _ in range(2):
                page.click("#watch-market th >> text=SRISK")
            rows, address = downloaded(page, "#watch-market"), page.url
            assert column(page, "#watch-market", 2) == [row["Bank"] for row in rows[:15]]
        day = {"start": "2008-09-12", "until": "2008-09-12"}
        expected = api.read_frame(crisis, "watchlist", **day).merge(
            api.read_frame(crisis, "tail_risk", **day), on="bank"
        )
        expected = expected.dropna(subset="rank").sort_values(["srisk", "rank"], ascending=[False, True])
        assert [(row["Bank"], int(row["Rank"]), float(row["MES"])) for row in rows] == list(
            expected[["bank", "rank", "mes"]].itertuples(index=False, name=None)
        )
        assert [float(row["SRISK, bn"]) for row in rows if row["SRISK, bn"]] == list(expected["srisk"].dropna() / 1000)
        with visiting(address) as colleagues:
            assert column(colleagues, "#watch-market", 2) == [row["Bank"] for row in rows[:15]]
        assert server.stop() == 0


def test_an_alert_and_a_chart_lead_to_their_day_and_the_keyboard_does_all(crisis):
    with served(crisis) as url, visiting(f"{url}/?date=2008-09-30") as page:
        group = page.locator("#rule-bank_exposure-group")
        group.locator("summary").press("Enter")
        for key in ("Tab", "k", "e", "y"):
            page.keyboard.press(key)
        assert column(page, "#rule-bank_exposure", 3) == ["KEY"]
        (since,) = column(page, "#rule-bank_exposure", 1)
        group.locator(f"tr:visible >> text='{since}'").press("Enter")
        expect(page.locator("#past")).to_contain_text(since)
        page.go_back()
        expect(page.locator("#past")).to_contain_text("2008-09-30")
        assert column(page, "#rule-bank_exposure", 3) == ["KEY"]
        settled(page)
        page.locator("#index .nsewdrag").hover(force=True)
        page.wait_for_selector("#index .hoverlayer .legend")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#past")).to_contain_text("close of 2006-05")  # the middle of the chart
        settled(page)
        assert page.evaluate("document.querySelector('#index .chart').data[0].x.at(-1)").startswith("2006-05")


def test_a_hasty_reader_always_sees_the_page_of_the_address(crisis):
    def axes():
        return page.evaluate(
            "['x', 'y'].map((a) => document.querySelector('#bank-mes .chart')._fullLayout[`${a}axis`].autorange)"
        )

    with served(crisis) as url, visiting(f"{url}/?view=exposure&date=2008-09-12") as page:
        held = []
        page.route("**/banks/*", lambda route: held.append(route))
        view(page, "watchlist")
        page.click("#watch-market >> text='LEH'")
        page.go_back()  # before Lehman's page has come
        expect(page.locator("[data-view=exposure]")).to_be_visible()
        page.unroute("**/banks/*")
        page.fill("#banks [type=search]", "-0.")
        assert column(page, "#banks", 3)[0].startswith("\N{MINUS SIGN}0.")
        page.go_forward()
        expect(page.locator("[data-view=watchlist]")).to_be_visible()
        page.check("#watch-market [type=checkbox]")
        last = page.locator("#watch-market tbody a").last
        last.scroll_into_view_if_needed()
        top, bank = page.evaluate("scrollY"), last.inner_text()
        last.evaluate("(link) => (link.click(), link.click())")
        expect(page.locator("h2.bank")).to_have_text(bank)
        assert page.url == f"{url}/banks/{bank}?date=2008-09-12"
        page.go_back()
        page.wait_for_function("(top) => scrollY === top && top > 500", arg=top)
        follow(page, page.locator("#watch-market >> text='LEH'"))
        zoom = {
            "xaxis.range[0]": "2008-08-01",
            "xaxis.range[1]": "2008-09-12",
            "yaxis.range[0]": 8,
            "yaxis.range[1]": 9,
        }
        for leave in (page.locator("section p a").first, page.locator("#day [rel=prev]")):
            page.locator("#bank-mes .chart").evaluate(
                "(chart, zoom) => Plotly.relayout(chart, zoom).then(() => 0)", zoom
            )
            page.reload()
            settled(page)
            assert axes() == [False, False]
            follow(page, leave)
            assert axes() == [True, True]
        page.fill("#day input", "2007-01-05")
        view(page, "costs")
        assert page.input_value("#day input") == "2008-09-11"


def test_a_download_keeps_the_names_and_the_floors_that_the_table_shows(bank_runs, crisis):
    with served(bank_runs) as url, visiting(f"{url}/?view=watchlist&date=2023-03-08") as page:
        first = downloaded(page, "#watch-both")[0]
        assert f"{first['Name']} ({first['Bank']})" == column(page, "#watch-both", 2)[0]
    fits = api.read_frame(crisis, "sensitivity", start="2008-10-10", until="2008-10-10")
    floors = set(fits["bank"][fits["significant"] & fits["multiplier_at_least"]])
    with served(crisis) as url, visiting(f"{url}/?view=exposure&date=2008-10-10") as page:
        assert {row["Bank"] for row in downloaded(page, "#banks") if "floor" in row["Status"]} == floors != set()


@pytest.mark.parametrize("width", [1280, 390])
def test_the_report_has_every_view_in_one_file(crisis, width):
    with visiting((crisis / "report.html").as_uri(), width) as page:
        for name in VIEWS:
            view(page, name)
            assert page.locator("[data-view]:visible").count() == 1
            assert page.locator(".chart:visible:has(.js-line)").count() == page.locator(".chart:visible").count()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("Math.min(...document.querySelector('#slri .chart').data[0].y)") == pytest.approx(-9.696)
        view(page, "exposure")
        assert page.locator("#banks tbody tr:visible").count() == 10
        page.check("#banks [type=checkbox]")
        assert page.locator("#banks tbody tr:visible").count() == 48
        view(page, "overview")
        page.locator("#which-banks a").first.click()
        expect(page.locator("#place")).to_contain_text("Place 1 of 48")
        expect(page.locator("#bank-mes .trace.scatter")).to_have_count(4)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
def test_the_live_page_keeps_the_readers_place_from_warming_up_to_a_lost_service(tmp_path):
    days, run = (
        run_engine(small_dataset(banks=9, days=220)),
        new_run("d", "demo", "test", load_config(overrides=QUICK), 0),
    )
    with ExitStack() as service, open_store(tmp_path, run, CATALOG) as store:

        def add(start, stop):
            for day in days[start:stop]:
                store.add(day)
            expect(page.locator("header")).to_have_attribute("data-date", str(days[stop - 1].date))
            settled(page)

        with visiting(
            service.enter_context(served(tmp_path, Status(checked_at=time.time()))), allow_errors=True
        ) as page:
            expect(page.locator("#state.unknown")).to_contain_text("No trading day has closed yet")
            add(0, 20)
            expect(page.locator("#state.unknown")).to_contain_text("The index has no value")
            assert page.inner_text(".tiles .value") == "\N{EN DASH}"
            add(20, 200)
            view(page, "mismatch")
            zoom = {"xaxis.range[0]": str(days[150].date), "xaxis.range[1]": str(days[190].date)}
            page.locator("#lmi .chart").evaluate("(chart, zoom) => Plotly.relayout(chart, zoom).then(() => 0)", zoom)
            for _ in range(2):
                page.click("#lmi-banks th >> text=Bank")
            page.locator("#lmi-banks [type=search]").press_sequentially("sim bank")
            page.keyboard.press("ArrowLeft")
            place = "[scrollY, document.activeElement.selectionStart, document.querySelector('#lmi .chart').layout.xaxis.range]"
            before, amounts = page.evaluate(place), column(page, "#lmi-banks", 3)
            assert before[0] > 0
            add(200, 210)
            assert page.evaluate(place) == before
            assert column(page, "#lmi-banks", 1) == [f"Sim Bank 0{n} (SIM0{n})" for n in range(9, 0, -1)]
            assert column(page, "#lmi-banks", 3) != amounts
            service.close()
            expect(page.locator("#lost")).to_be_visible()


@pytest.mark.slow
def test_old_figures_of_a_live_run_are_not_called_calm(calm_days, tmp_path):
    store_days(tmp_path, calm_days, "live")
    api.export(tmp_path)
    assert '<p id="state" class="state unknown"><strong>The last figures are' in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("offline", [False, True])
def test_a_name_that_is_markup_a_formula_or_a_path_stays_text_and_has_a_page(odd, offline):
    with served(odd) as url, visiting((odd / "report.html").as_uri() if offline else url) as page:
        for name in ODD_NAMES:
            view(page, "watchlist")
            page.get_by_role("link", name=name, exact=True).last.click()
            expect(page.locator("h2.bank")).to_have_text(name)
            if not offline:
                page.reload()
            settled(page)
            assert page.inner_text("h2.bank") == name
            assert page.locator("#bank-mes .legendtext").last.text_content() == name
            assert page.locator("main img, main b").count() == 0
        for name in VIEWS:
            view(page, name)
            assert page.locator("main img, main b").count() == 0
        view(page, "exposure")
        rows = downloaded(page, "#banks")
        assert {row["Bank"] for row in rows} == {*map(guarded, ODD_NAMES), "SIM05"}
        assert {row["Region"] for row in rows} == {MARKUP}
        assert page.title() == ("liqmon: out" if offline else "liqmon: Exposure")


@pytest.mark.parametrize(
    ("slri", "due_in", "tone"), [(-0.5, 3600, "calm"), (-12.0, 3600, "warning"), (-0.5, -3600, "unknown")]
)
def test_a_crash_on_the_open_day_or_an_overdue_close_is_not_called_calm(calm_days, tmp_path, slri, due_in, tone):
    today = calm_days[-1].date + dt.timedelta(1)
    now = dt.datetime.combine(today, dt.time(12), dt.UTC)
    provisional = Provisional(date=today, tables={"slri": [{"date": str(today), "slri": slri}]})
    store_days(tmp_path, calm_days, "live")
    with open_results(tmp_path) as results:
        assert headline(results, Status(provisional, next_close_due=now.timestamp() + due_in), now).tone == tone


def test_a_bank_that_takes_first_place_is_named_among_the_changes(calm_days, tmp_path):
    days = copy.deepcopy(calm_days[:2])
    first, second = sorted(days[1].tables["watchlist"], key=lambda row: row["rank"])[:2]
    first["rank"], second["rank"] = 2, 1
    store_days(tmp_path, days)
    with open_results(tmp_path) as results:
        page = render_view(results, None, ServedLinks(Place()))
    assert re.search(rf"Now first on the watchlist: <a [^>]*>[^<]*{second['bank']}", page)
    assert "no bank is new at the head" not in page


def test_an_empty_view_is_no_sign_of_calm_and_may_only_be_warming_up(crisis):
    with open_results(crisis) as results:
        early, later = (
            render_view(results, None, ServedLinks(Place("costs", date=dt.date(year, 6, 30)))) for year in (2003, 2006)
        )
    assert "under Costs yet, which is no sign of calm: its measures are still warming up" in early
    assert "nothing to show" not in later
