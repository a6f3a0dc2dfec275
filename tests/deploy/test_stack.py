"""`liqmon stack` for real: Kafka, the service, Prometheus and Alertmanager. The tests share one, and run in order."""

import datetime as dt
import os
import re
import signal
import socket
import subprocess
import time
from collections import Counter, defaultdict
from statistics import fmean
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import psutil
import pytest

from liqmon import __version__, api
from liqmon.feeds import DAILY_FEEDS, FEEDS
from liqmon.outputs.gauges import midnight
from liqmon.outputs.history import run_label
from liqmon.outputs.results import open_results
from liqmon.records import Bank
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator import simulate
from support.engine import TABLES
from support.grafana import Grafana, dashboards
from support.kafka import need_kafka
from support.needs import program
from support.ports import free_port
from support.receivers import webhook
from support.runs import SHORT
from support.service import Process, eventually, get, liqmon
from support.site import Site

TODAY = dt.datetime.now(ZoneInfo("America/New_York")).date()
SCARE_DAY, SHOCK_DAY, CALM_DAY = (TODAY + dt.timedelta(days) for days in (-1, 0, 1))
METRICS = {column.metric: (table, column) for table in TABLES.values() for column in table.columns if column.metric}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Started, with a simulated crisis and recovery published as history."""
    need_kafka(), program("prometheus"), program("prometheus-alertmanager", "alertmanager")
    folder = tmp_path_factory.mktemp("stack")
    ports = {name: free_port() for name in ("kafka", "prometheus", "alertmanager", "grafana", "drill")}
    site = Site(f"127.0.0.1:{ports['kafka']}", folder, settings="[close]\ndeadline_days = 2\nsettle_seconds = 2")
    data = simulate(0, banks=6, days=900, end=TODAY - dt.timedelta(10)).dataset
    data.banks.append(Bank(bank="SIMOLD", name="Sim Old Bank", merged=data.dates[0]))
    write_dataset(data, folder / "dataset")
    options = [part for name, port in ports.items() for part in (f"--{name}-port", port)]
    options += ["--run", "desk", "--out", folder / "store"]
    with (
        webhook() as (url, pages),
        Process(
            folder / "log", "stack", "--data", folder, "--config", site.config, "--webhook", url, *options
        ) as process,
    ):
        eventually(lambda: "Ctrl-C" in process.log.read_text() or process.process.poll() is not None)
        site.liqmon("publish", folder / "dataset", "--speed", 150)
        process.wait_for("liqmon_day_closes_total", len(data.dates))
        grafana = Grafana(f"http://127.0.0.1:{ports['prometheus']}")
        yield SimpleNamespace(**locals(), out=folder / "store")


def close_day(stack, date, shock):
    tick(stack, date, shock, filter(stack.data.series.__contains__, DAILY_FEEDS), complete=True)


def tick(stack, date, shock, feeds=("cip", "cds_bond", "swap_spread"), complete=False):
    for feed in feeds:
        last = stack.data.series[feed][max(stack.data.series[feed])]
        values = {
            name: (value + shock * FEEDS[feed].stress_sign) * (1 + date.day / 10_000) for name, value in last.items()
        }
        stack.site.send(feed, {"date": str(date), "values": values, "complete": complete})


def level_pages(stack):
    """A warning may get out in the moment between a critical alert's end and its own."""
    return [
        page
        for page in stack.pages
        if (page["groupLabels"].get("rule"), page["receiver"]) == ("slri_level", "critical")
    ]


def test_catching_up_on_a_past_crisis_pages_nobody(stack):
    assert stack.grafana.ask("query", query='max_over_time(liqmon_alert_firing{rule="slri_level"}[1h])')["result"]
    assert stack.grafana.ask("query", query='last_over_time(ALERTS{alertname="LiqmonMarketAlert"}[1h])')["result"] == []
    assert stack.pages == []


def test_a_page_that_the_close_does_not_bear_out_is_withdrawn_saying_so(stack):
    tick(stack, SCARE_DAY, shock=250)
    eventually(lambda: level_pages(stack))
    tick(stack, SCARE_DAY, shock=0)
    close_day(stack, SCARE_DAY, shock=0)
    _, ending = eventually(lambda: len(pages := level_pages(stack)) > 1 and pages)
    assert ending["status"] == "resolved"
    assert ending["alerts"][0]["annotations"]["summary"].startswith(f"Withdrawn: the close of {SCARE_DAY} did not bear")
    assert all(
        row["date"] < str(SCARE_DAY) for row in api.read_table(stack.out, "alerts") if row["rule"] == "slri_level"
    )


def test_todays_ticks_page_and_the_close_confirms_the_page(stack):
    tick(stack, SHOCK_DAY, shock=250)
    *_, page = eventually(lambda: len(pages := level_pages(stack)) > 2 and pages)
    (alert,) = (alert for alert in page["alerts"] if alert["status"] == "firing")  # Prometheus repeats what has ended
    assert (page["status"], alert["labels"]["severity"]) == ("firing", "critical")
    assert re.match(
        rf"Provisional, at \d\d:\d\d UTC, with \d+ of \d+ spreads reported\. Market liquidity is drying up: the liquidity "
        rf"index \(SLRI\) is -[\d.]+ on {SHOCK_DAY}\. .* Driven by .*FX swaps \(CIP\) .* First, ",
        alert["annotations"]["summary"],
    )
    assert "On the open day" in get(alert["annotations"]["desk"])[1]
    runbook, _, entry = alert["annotations"]["runbook"].partition("#")
    assert f'<h3 id="{entry}">slri_level</h3>' in get(runbook)[1]
    close_day(stack, SHOCK_DAY, shock=250)
    eventually(
        lambda: (
            ("confirmed", alert["labels"]["id"])
            in [(r["state"], r["id"]) for r in api.read_table(stack.out, "open_day_pages")]
        )
    )
    stack.process.wait_for("liqmon_last_closed_day_timestamp_seconds", midnight(SHOCK_DAY))


def test_the_metrics_pass_promtool(stack):
    stack.site.send("ois_tbill", {"date": str(CALM_DAY), "values": {"ois_3m": 2, "tbill_3m": -2}})
    tick(stack, CALM_DAY, shock=0, feeds=["cip"])
    eventually(lambda: "liqmon_provisional_slri" in stack.process.metrics())
    eventually(lambda: 'rule="data_wild_print"' in stack.process.get("/metrics")[1])
    done = subprocess.run(
        [program("promtool"), "check", "metrics"],
        input=stack.process.get("/metrics")[1],
        text=True,
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, "")


def targets(board):
    return [(panel, target) for panel in board["panels"] for target in panel["targets"]]


def expected_of_table_query(query, rows_of):
    """What a query on one result column should give, as {(labels, date): value}; None for any other query."""
    names = re.findall(r"liqmon_(?:history_)?(\w+)", query)
    if not names or names[0] not in METRICS:
        return None
    table, column = METRICS[names[0]]
    grouped = re.search(r"(avg|min|count) by \((\w+)\)", query)
    errors = re.search(r"([+-] 2) \*", query)
    groups = defaultdict(list)
    for row in (row for row in rows_of(table.name) if row[column.name] is not None):
        keys = [grouped[2]] if grouped else [*table.key, *[column.name] * (column.kind is str)]
        labels = tuple((key, f"{row[key]:.4g}" if isinstance(row[key], float) else row[key] or "") for key in keys)
        groups[labels, row["date"]].append(
            row[column.name] + int(errors[1].replace(" ", "")) * row["omega_l_se"] if errors else row[column.name]
        )
    combine = {"avg": fmean, "min": min, "count": len}[
        grouped[1] if grouped else "count" if column.kind is str else "min"
    ]
    sign = -1 if re.search(r"-\(?(liqmon|avg|min)", query) else 1
    return {key: sign * combine(values) for key, values in groups.items()}


def test_every_live_query_returns_the_figures_of_the_result_files(stack):
    for metric in ("slri", "mu", 'page_info{rule="data_wild_print"}'):
        eventually(lambda name=metric: stack.grafana.ask("query", query=f"liqmon_provisional_{name}")["result"])
    now, scraped, instance = time.time(), stack.process.metrics(), f"127.0.0.1:{stack.process.port}"
    with open_results(stack.out) as results:
        latest = {name: snapshot.rows for name in TABLES if (snapshot := results.latest(name))}
        firing = len(results.firing)
    feeds = [now - midnight(row["last_value"]) for row in latest["feeds"]]
    others = {
        "Age of the data": [now - midnight(SHOCK_DAY)],
        "Age of each feed's last value": feeds,
        "Last closed day": [1000 * midnight(SHOCK_DAY)],
        "Firing alerts": [1] * firing,
        "Liquidity index with its bands": [scraped["liqmon_provisional_slri"]],
        "Funding state mu over time": [scraped["liqmon_provisional_mu_steady"]],
        "Open day: index": [scraped["liqmon_provisional_slri"]],
        "Open day: breadth": [scraped["liqmon_provisional_stress_breadth"]],
        "Breadth of stress": [scraped["liqmon_provisional_stress_breadth"]],
        "Open day: spreads reported": [len(stack.data.series["cip"][max(stack.data.series["cip"])])],
        "Open day: last tick": [1000 * scraped["liqmon_provisional_tick_timestamp_seconds"]],
        "Pages on the open day": [1 for key in scraped if key[0] == "liqmon_provisional_page_info"],
        **{title: [1] for title in ("Service", "Mode", "Open days")},
        **{title: [0] for title in ("Processes down", "Dead letters", "Late values", "Fit failures")},
    }
    for name, board in dashboards().items():
        if name.startswith("replay"):
            continue
        assert stack.grafana.choices(board, "instance", now, {}) == [instance]
        chosen = {"instance": instance}
        (desk,) = stack.grafana.choices(board, "desk", now, chosen)
        if "bank" in [variable["name"] for variable in board["templating"]["list"]]:
            chosen["bank"] = stack.grafana.choices(board, "bank", now, chosen)[0]
        for panel, target in targets(board):
            found = [
                (labels, points[max(points)])
                for labels, points in stack.grafana.series(board, panel, target, now, chosen)
            ]
            assert found, (name, panel["title"], target["expr"])
            for link in panel["fieldConfig"]["defaults"].get("links", ()):
                bank = found[0][0]["bank"]
                assert f"({bank})</h2>" in get(re.sub(r"\${__.*?}", bank, link["url"]).replace("${desk:raw}", desk))[1]
            if (expected := expected_of_table_query(target["expr"], latest.get)) is not None:
                by_labels = {labels: value for (labels, _), value in expected.items()}
                keys = [key for key, _ in next(iter(by_labels))]
                for labels, value in found:
                    assert value == pytest.approx(by_labels[tuple((key, labels.get(key, "")) for key in keys)]), panel[
                        "title"
                    ]
            elif panel["title"] in ("Consumer lag", "Latency", "Memory"):  # no result file holds these
                assert all(value >= 0 for _, value in found)
            else:
                title = panel["title"]
                assert sorted(value for _, value in found) == pytest.approx(sorted(others[title]), abs=0.01), title


def test_the_page_is_resolved_and_was_sent_once(stack):
    close_day(stack, CALM_DAY, shock=0)
    eventually(lambda: len(level_pages(stack)) > 3)
    assert [page["status"] for page in level_pages(stack)] == ["firing", "resolved"] * 2
    last = max(level_pages(stack)[-1]["alerts"], key=lambda alert: alert["startsAt"])
    assert last["annotations"]["summary"].startswith("Market liquidity is drying up")


def test_every_replay_query_returns_each_backfilled_runs_own_figures(stack, crisis):
    # Two runs of one name and the same dates; the second is loaded twice.
    other = stack.folder / "other" / crisis.name
    write_dataset(simulate(5, banks=3, days=200, end=dt.date(2009, 6, 30)).dataset, stack.folder / "other" / "dataset")
    api.replay(stack.folder / "other" / "dataset", other, settings=SHORT)
    runs = {}
    for folder in (crisis, other, other):
        liqmon("backfill", folder, "--data", stack.folder / "prometheus")
        with open_results(folder) as results:
            runs[run_label(results.run)] = folder
    now, answered = time.time(), Counter()
    boards = [board for name, board in dashboards().items() if name.startswith("replay")]
    eventually(lambda: stack.grafana.choices(boards[0], "run", now, {}) == sorted(runs))
    for label, folder in runs.items():
        tables = {name: api.read_table(folder, name) for name in (*TABLES, "alerts")}
        chosen = {"run": label, "bank": "JPM" if folder == crisis else "SIM01"}
        assert chosen["bank"] in stack.grafana.choices(boards[0], "bank", now, chosen)
        for board, (panel, target) in [(each, item) for each in boards for item in targets(each)]:
            found = stack.grafana.series(board, panel, target, now, chosen)
            answered[panel["title"], target["expr"]] += len(found)
            check_history(target["expr"], found, tables, chosen["bank"])
        marks = boards[0]["annotations"]["list"][0]
        critical = [
            row
            for row in tables["alerts"]
            if (row["severity"], row["state"], row["subject"]) == ("critical", "firing", "system")
        ]
        expected = {(midnight(row["date"]), row["message"]) for row in critical}
        assert len(expected) == 10 or folder != crisis
        last = max(expected)[0] + 3600
        for end, span in ((now, "25y"), (last, "10y"), (last, "7y")):
            assert stack.grafana.marks(boards[0] | {"time": {"from": f"now-{span}"}}, marks, end, chosen) == expected
    assert all(answered.values()), answered
    panel, target = targets(boards[0])[0]
    ((_, index),) = stack.grafana.series(boards[0], panel, target, now, {"run": next(iter(runs))})
    assert min(index, key=index.get) == midnight("2008-09-30")


def check_history(query, found, tables, bank):
    def rows_of(name):
        rows = (row for row in tables[name] if "$bank" not in query or row["bank"] == bank)
        return [row for row in rows if "mu_steady_clamped" not in query or row["clamped_steady"]]

    expected = expected_of_table_query(query, rows_of)
    if expected is None:  # the number of alerts firing
        assert "alert_firing" in query
        for labels, points in found:
            log = [
                row
                for row in tables["alerts"]
                if (row["rule"], row["severity"]) == (labels["rule"], labels["severity"])
            ]
            for when, count in points.items():
                assert count == sum(
                    1 if row["state"] == "firing" else -1 for row in log if midnight(row["date"]) <= when
                )
        return
    keys = [key for key, _ in next(iter(expected), [()])[0]]
    actual = {
        (tuple((key, labels.get(key, "")) for key in keys), when): value
        for labels, points in found
        for when, value in points.items()
    }
    assert actual == pytest.approx({(labels, midnight(date)): value for (labels, date), value in expected.items()}), (
        query
    )


def test_a_paced_replay_moves_the_live_panels_and_pages_nobody(stack):
    drill = Process(
        stack.folder / "drill.log",
        "replay",
        stack.folder / "dataset",
        "--out",
        stack.folder / "drill",
        "--from",
        stack.data.dates[515],
        "--speed",
        5,
        port=stack.ports["drill"],
    )
    with drill:
        eventually(
            lambda: stack.grafana.ask("query", query='changes(liqmon_slri{job="liqmon-drill"}[5m]) > 0')["result"]
        )
        eventually(lambda: stack.grafana.ask("query", query='liqmon_alert_firing{job="liqmon-drill"}')["result"])
        assert not any("paging" in str(name) for name in drill.metrics())
        board, now = dashboards()["watchlist"], time.time()
        service, drilled = stack.grafana.choices(board, "instance", now, {})
        assert (f"http://{service}", f"http://{drilled}") == (stack.process.url, drill.url)
        assert stack.grafana.choices(board, "desk", now, {"instance": drilled}) == [f"{drill.url}/"]


def test_when_liqmon_dies_the_pager_says_so_and_it_is_started_again(stack):
    def child(word):
        return next(
            each for each in psutil.Process(stack.process.process.pid).children() if word in " ".join(each.cmdline())
        )

    days, pager = stack.process.metrics()["liqmon_day_closes_total"], child("alertmanager.yml")
    store = stack.out.rename(stack.folder / "moved")
    stack.out.write_text("a file in the folder's place, so that it cannot start")
    child("liqmon run").kill()
    eventually(lambda: any(a["labels"]["alertname"] == "LiqmonDown" for page in stack.pages for a in page["alerts"]))
    assert pager.is_running()
    stack.out.unlink()
    store.rename(stack.out)
    metrics = stack.process.wait_for("liqmon_day_closes_total", days)
    assert metrics["liqmon_run_info", "live", "desk", __version__] == 1
    assert "liqmon has stopped, and starts again in 2 s" in stack.process.log.read_text()


def test_ctrl_c_stops_every_program(stack):
    os.kill(stack.process.process.pid, signal.SIGINT)
    assert stack.process.process.wait(120) == 0
    for port in (stack.process.port, *stack.ports.values()):
        with socket.socket() as probe:
            assert probe.connect_ex(("127.0.0.1", port)) != 0
