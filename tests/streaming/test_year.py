"""One run on Apache Kafka lives through a year's events. The tests then look at what it left."""

import copy
import csv
import datetime as dt
import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from kafka import KafkaProducer

from liqmon import api
from liqmon.config import load_config
from liqmon.engine.catalog import RULES, TABLES
from liqmon.feeds import DAILY_FEEDS, FEEDS
from liqmon.journal.kafka.publisher import Publisher
from liqmon.records import Announcement, End
from liqmon.sources.dataset import Dataset
from liqmon.sources.folder import read_dataset, write_dataset
from support.cluster import Site
from support.kafka import produce
from support.runs import QUICK, QUICK_TOML, assert_same_files, read_csv, small_dataset
from support.service import eventually
from test_generated import validator

DAYS = "liqmon_day_closes_total"
NEWCOMER, SPLIT, OLD, NEW, GONE = "=SIM05", "SIM01", "SIM02", 'S&P "two", <b>', "SIM03"
BANK_RULE = (
    f'[alerts.own]\ntable = "lmi"\ncolumn = "scaled"\ndirection = "below"\nsubjects = ["{OLD}"]\ninfo.fire = 9\n'
)
OWN_RULE = '[alerts.low_mu]\ntable = "funding"\ncolumn = "mu"\ndirection = "below"\nwarning = { fire = 99 }\n'


def renamed(data, old, new):
    data = copy.deepcopy(data)
    for values in (values for history in data.series.values() for values in history.values() if old in values):
        values[new] = values.pop(old)
    for record in (record for record in (*data.balance_sheets, *data.banks) if record.bank == old):
        record.bank = new
    return data


def only(data, keep):
    """`keep` is asked about each date and name."""
    series = {
        feed: {date: {name: v for name, v in values.items() if keep(date, name)} for date, values in history.items()}
        for feed, history in data.series.items()
    }
    sheets = [sheet for sheet in data.balance_sheets if keep(sheet.public_from, sheet.bank)]
    return copy.deepcopy(Dataset(series, sheets, [bank for bank in data.banks if keep(dt.date.min, bank.bank)]))


def edit(path, change):
    """As a spreadsheet would, with ten digits."""
    rows = read_csv(path)
    for row in rows:
        change(row)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({k: f"{float(v):.10g}" if v and k != "date" else v for k, v in row.items()} for row in rows)


class Year:
    """`right` is the history as it should have been. The feeds send `sent`, without announcing it."""

    def __init__(self, site, service, publisher):
        self.site, self.service, self.publisher = site, service, publisher
        self.right = renamed(small_dataset(banks=5, days=420), "SIM05", NEWCOMER)
        self.dates, self.closed = self.right.dates, 0
        self.sent = only(self.right, lambda date, name: name != NEWCOMER or date >= self.dates[300])
        self.stretches, self.said = [], {}

    def send(self, *numbers):
        days = [events for _, events in self.sent.days()]
        events = [e for number in numbers for e in days[number] if not isinstance(e[1], Announcement | End)]
        for daily in (False, True):  # balance sheets and haircuts hold up no day
            self.publisher.send(event for event in events if FEEDS[event[0]].daily == daily)
            self.publisher.flush()

    def live_until(self, count, right=None):
        """If `right`, these days must be those of its replay."""
        self.send(*range(self.closed, count))
        self.service.wait_for(DAYS, count)
        if right:
            self.stretches.append((str(self.dates[self.closed]), str(self.dates[count - 1]), right))
        self.closed = count

    def amend(self, name, *arguments, **options):
        self.said[name] = self.site.liqmon("amend", *arguments, "--reason", name, **options)
        return self.said[name].stdout

    def inputs(self, name):
        self.site.liqmon("inputs", "--out", self.site.folder / name)
        return self.site.folder / name


def wrong_prints(year):
    """A wild spread, an unadjusted split and a value that should not be there."""
    dates, bases = year.dates, year.sent.series["cip"]
    wild = next(date for date in dates[228:] if date in bases)
    name = min(bases[wild])
    bases[wild][name] = -900.0
    bases[wild]["typo"] = -20.0
    for date, prices in year.sent.series["prices"].items():
        prices[SPLIT] *= 1.37 if date < dates[200] else 1
    year.live_until(240)
    folder = year.inputs("history")
    assert "Nothing differs" in year.amend("nothing", folder)
    edit(
        folder / "cip.csv",
        lambda row: row["date"] == str(wild) and row.update({name: year.right.series["cip"][wild][name], "typo": ""}),
    )
    (folder / "prices.csv").unlink()
    write_dataset(only(Dataset({"prices": year.right.series["prices"]}), lambda _, bank: bank == SPLIT), folder)
    year.amend("preview", folder, "--dry-run")
    year.amend("wrong prints", folder)
    year.service.wait_for("liqmon_amendments_total", 1)
    year.page = year.service.get("/desk")[1]
    year.readiness = set()
    eventually(
        lambda: year.readiness.add(year.service.get("/readyz")[0]) or '"recomputed"' in year.service.log.read_text()
    )
    year.live_until(260, only(year.right, lambda _, name: name != NEWCOMER))


def mistakes(year):
    """One is undone while the service is down. The malformed change nothing."""
    before, folder = year.inputs("before"), year.inputs("mistake")
    edit(folder / "prices.csv", lambda row: row.update({SPLIT: row[SPLIT] and 1 + float(row[SPLIT]), "NOBODY": 5}))
    year.service.kill()
    year.amend("a mistake", folder)
    year.amend("undone", before, "--whole")
    (folder / "prices.csv").write_text(f"date,{SPLIT}\n{year.dates[5]},1\n{year.dates[6]},-1\n")
    year.amend("malformed", folder, status=2)
    bad = {"id": "x", "reason": "r", "values": {"prices": {str(year.dates[5]): {SPLIT: 1, OLD: -1}}}}
    produce(year.site.address, f"{year.site.prefix}.live.amend", [b"abc", json.dumps(bad).encode()])


def backlog(year):
    """With the service down, each day's wrong basis is corrected before the other feeds end that day."""
    for number in range(260, 270):
        date = year.dates[number]
        if values := year.sent.series["cip"].get(date):
            year.site.send("cip", {"date": str(date), "values": dict.fromkeys(values, -700), "complete": True})
            year.site.send("cip", {"date": str(date), "values": values})
        year.send(number)
    year.service.start()
    year.service.wait_for(DAYS, 270)
    year.stretches.append((str(year.dates[260]), str(year.dates[269]), year.stretches[-1][2]))
    year.closed = 270


def odd_producers(year):
    """An aborted transaction, a Saturday's print, and today before four missed days."""
    date = year.dates[270]
    with closing(KafkaProducer(bootstrap_servers=year.site.address, transactional_id=year.site.prefix)) as producer:
        producer.init_transactions()
        for value, end in ((-999, producer.abort_transaction), (None, producer.commit_transaction)):
            producer.begin_transaction()
            record = json.dumps({"date": str(date), "values": {"aborted": value}}).encode()
            producer.send(f"{year.site.prefix}.cip", record).get(60)
            end()
    year.saturday = date + dt.timedelta(5 - date.weekday())
    year.live_until(year.dates.index(year.saturday - dt.timedelta(1)) + 1, year.stretches[-1][2])
    year.site.send("cip", {"date": str(year.saturday), "series": "stray", "value": -5})
    year.live_until(280, year.stretches[-1][2])
    year.send(284, 280, 281, 282, 283)
    year.service.wait_for(DAYS, 285)
    year.stretches.append((str(year.dates[280]), str(year.dates[284]), year.stretches[-1][2]))
    year.closed = 285


def newcomer_and_late_values(year):
    date = next(date for date in year.dates[290:] if date in year.sent.series["swap_spread"])
    late = year.sent.series["swap_spread"].pop(date)
    year.live_until(305)
    year.site.send("swap_spread", {"date": str(date), "values": late})
    year.service.wait_for(("liqmon_late_values_total", "swap_spread"), len(late))
    write_dataset(only(year.right, lambda _, name: name == NEWCOMER), year.site.folder / "newcomer")
    year.amend("a new bank", year.site.folder / "newcomer", "--late")
    year.live_until(330, year.right)


def names_and_rules(year):
    """The producer goes on with the old name for a while. The retired fall silent."""
    year.amend("a new name", "--rename", f"{OLD}={NEW}")
    right = renamed(year.right, OLD, NEW)
    year.live_until(340, right)
    assert year.service.stop() == 0
    year.site.config.write_text(year.site.config.read_text().replace(OWN_RULE, OWN_RULE.replace("low_mu", "new_mu")))
    year.service.start()
    year.sent = right
    year.live_until(360, right)
    year.series = min(right.series["cds_bond"][max(right.series["cds_bond"])])
    year.site.send("off_the_run", {"date": str(year.dates[355]), "series": "misspelt", "value": 1})
    year.service.wait_for(("liqmon_late_values_total", "off_the_run"), 1)
    year.amend("wound down", "--retire", GONE, "--retire", year.series, "--retire", "off_the_run")
    year.sent = only(right, lambda date, name: name not in (GONE, year.series) or date < year.dates[360])
    del year.sent.series["off_the_run"]
    year.live_until(400)


@pytest.fixture(scope="module")
def year(broker, tmp_path_factory):
    feeds = [feed for feed in DAILY_FEEDS if feed in small_dataset(days=20).series]
    settings = f"{QUICK_TOML}{OWN_RULE}{BANK_RULE}[close]\nexpected = {feeds}\nsettle_seconds = 20"
    site = Site(broker.address, tmp_path_factory.mktemp("year"), settings)
    with site.service("--log-json") as service, Publisher(load_config(site.config).kafka) as publisher:
        service.wait_ready()
        year, stored = Year(site, service, publisher), []
        for event in (wrong_prints, mistakes, backlog, odd_producers, newcomer_and_late_values, names_and_rules):
            event(year)
            stored.append({name: api.read_table(site.out, name) for name in (*TABLES, "alerts")})
        assert service.stop() == 0
    return SimpleNamespace(**vars(year), stored=stored, alerts=api.read_table(site.out, "alerts"))


def between(folder, table, first, last="9999"):
    return [row for row in api.read_table(folder, table) if first <= row["date"] <= last]


def firing_on(folder, date):
    states = {
        (row["rule"], row["severity"], row["subject"]): row["state"] for row in between(folder, "alerts", "", date)
    }
    return {key for key, state in states.items() if state == "firing" and key[0] in RULES}


def test_from_each_amendment_on_its_figures_and_alerts_are_those_of_the_right_history(year, tmp_path):
    replays = {}
    for first, last, right in year.stretches:
        if id(right) not in replays:
            write_dataset(right, tmp_path / first)
            replays[id(right)] = api.replay(tmp_path / first, tmp_path / f"out-{first}", settings=QUICK).folder
        for table in TABLES:
            expected = between(replays[id(right)], table, first, last)
            assert between(year.site.out, table, first, last) == [pytest.approx(row, abs=1e-9) for row in expected]
        for date in (first, last):
            assert firing_on(year.site.out, date) == firing_on(replays[id(right)], date)
    statuses = [row["status"] for row in api.read_table(year.site.out, "sensitivity") if row["bank"] == NEWCOMER]
    assert (statuses[0], statuses[6]) == ("warming_up", "ok")


def test_nothing_published_has_changed(year):
    for earlier in year.stored:
        assert all(year.stored[-1][name][: len(rows)] == rows for name, rows in earlier.items())
    results = {}
    assert all(results.setdefault(day["seq"], day) == day for day in year.site.read("results"))
    assert (
        min(row["value_bp"] for row in api.read_table(year.site.out, "slri_series") if row["family"] == "cip") == -900
    )


def test_the_amendments_are_on_record_and_the_service_stayed_ready(year):
    rows = read_csv(year.site.out / "amendments.csv")
    assert [row["reason"] for row in rows] == [
        "wrong prints",
        "a mistake",
        "undone",
        "a new bank",
        "a new name",
        "wound down",
    ]
    assert list(rows[0])[:2] == ["date", "reason"]
    assert (rows[0]["date"], rows[0]["after"]) == (str(min(year.right.series["prices"])), str(year.dates[239]))
    assert "1 value of cip withdrawn (typo)" in rows[0]["summary"]
    assert "Amended since the last close" in year.page
    assert "1 value of cip withdrawn (typo)" in year.page
    assert year.readiness == {200}
    report = (year.site.out / "report.html").read_text()
    assert "a new name" in report
    assert NEW not in report
    for topic in ("journal", "amendments", "bank_work", "parts"):
        for record in year.site.read(topic):
            if record.get("amendment") or record.get("notice") or topic == "amendments":
                validator(topic).validate(record)


def test_the_preview_shows_the_effect_and_bad_input_its_cause(year):
    assert all(text in year.said["preview"].stdout for text in ("-900", "index, system", "Nothing was sent"))
    assert "line 3" in year.said["malformed"].stderr
    assert "after the last closed day" in year.said["a new bank"].stdout
    letters = [(row["feed"], row["reason"][:24]) for row in api.read_table(year.site.out, "dead_letters")]
    assert letters == [
        ("amendments", "it is no amendment: JSON"),
        ("amendments", "'SIM02' is -1.0; prices "),
        ("cip", f"{year.saturday} is a Saturday"),
    ]


def test_a_changed_rule_counts_from_the_next_close(year):
    own = [(row["date"], row["rule"], row["state"]) for row in year.alerts if row["rule"].endswith("_mu")]
    assert own[1:] == [(str(year.dates[340]), "low_mu", "resolved"), (str(year.dates[340]), "new_mu", "firing")]
    rules = {day["date"]: list(day["rules"]) for day in year.site.read("journal")}
    assert (rules[str(year.dates[339])], rules[str(year.dates[340])]) == (["low_mu", "own"], ["new_mu", "own"])


def test_a_rule_that_names_a_bank_follows_it_to_its_new_name(year):
    own = [(row["subject"], row["state"]) for row in year.alerts if row["rule"] == "own"]
    assert sorted(own) == sorted([(OLD, "firing"), (OLD, "resolved"), (NEW, "firing")])


def test_the_retired_leave_without_an_alert_about_their_silence(year):
    first = str(year.dates[360])
    assert not [row for table in TABLES for row in between(year.site.out, table, first) if row.get("bank") == GONE]
    fired = {row["rule"] for row in year.alerts if row["state"] == "firing" and row["date"] >= first}
    assert not fired & {"data_gap", "feed_silent"}
    assert "feed_missing" not in {row["rule"] for row in year.alerts}


def test_the_log_has_one_json_line_for_each_event(year):
    lines = [json.loads(line) for line in year.service.log.read_text().splitlines()]
    by_event = {
        event: [line for line in lines if line.get("event") == event]
        for event in ("close", "alert", "amendment", "rules")
    }
    assert [line["date"] for line in by_event["close"]] == [str(date) for date in year.dates[:400]]
    assert sorted((line["id"], line["state"]) for line in by_event["alert"]) == sorted(
        (a["id"], a["state"]) for a in year.alerts
    )
    assert (len(by_event["amendment"]), len(by_event["rules"])) == (6, 1)
    assert any("one replica" in line["message"] for line in lines)


def test_a_replay_of_the_journal_equals_the_live_run(year, tmp_path):
    assert "No published figure differs" in year.site.liqmon("replay", "--run", "live", "--out", tmp_path).stdout
    assert_same_files(tmp_path, year.site.out)
    assert read_csv(tmp_path / "amendments.csv") == read_csv(year.site.out / "amendments.csv")


def test_a_new_run_starts_from_the_old_journal_and_both_go_on_alike_without_their_checkpoints(year, tmp_path):
    site, days = year.site, [events for _, events in year.sent.days()]
    with closing(KafkaProducer(bootstrap_servers=site.address)) as producer:
        for slot in range(4):
            producer.send(f"{site.prefix}.live.state", b"of other code", b"checkpoint", partition=slot).get(60)
    with (
        site.service(name="old") as old,
        site.service("--run", "v2", "--from-run", "live", name="new", out=tmp_path / "v2") as new,
        Publisher(load_config(site.config).kafka) as publisher,
    ):
        for events in days[400:410]:
            publisher.send(events)
        old.wait_for(DAYS, 410), new.wait_for(DAYS, 410)
    assert old.log.read_text().count("days again from the journal") == 1
    assert [row["series"] for row in api.read_table(tmp_path / "v2", "late")] == ["misspelt"]
    first = str(year.dates[340])
    for table in TABLES:
        assert between(tmp_path / "v2", table, first) == between(site.out, table, first), table
    site.liqmon("inputs", "--run", "v2", "--out", tmp_path / "inputs")
    prices = read_dataset(tmp_path / "inputs").series["prices"]
    assert prices == {date: values for date, values in year.sent.series["prices"].items() if date <= year.dates[409]}
