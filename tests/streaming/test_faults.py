"""Single faults, each with the reason that it must give and the recovery that must follow."""

import datetime as dt
import resource
import sys
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition

from liqmon import api
from liqmon.engine.releases import EDITION
from liqmon.journal.kafka.clients import MAX_MESSAGE_BYTES
from support.closing import observation
from support.cluster import Site
from support.runs import QUICK_TOML, assert_same_files, read_csv
from support.service import eventually

DAYS = "liqmon_day_closes_total"


def finish(site, service, expected):
    service.wait_for(DAYS, expected.days)
    assert service.stop() == 0
    assert_same_files(site.out, expected.folder)


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_full_disk_and_then_a_failed_send_end_the_process_and_lose_nothing(broker, history, tmp_path):
    (dataset, expected), site = history, Site(broker.address, tmp_path)
    with site.service() as service:
        service.wait_ready()
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (600_000, 600_000))
        site.liqmon("publish", dataset, "--until", expected.first_date + dt.timedelta(200))
        assert service.process.wait(400) == 1
        assert "Check the disk's free space" in service.log.read_text().splitlines()[-1]
        service.start()
        service.wait_ready()
        site.alter("parts", {"max.message.bytes": "300"})
        site.liqmon("publish", dataset)
        assert service.process.wait(400) == 1
        assert f"did not take a record for {site.prefix}.live.parts" in service.log.read_text().splitlines()[-1]
        refusal = site.liqmon("run", "--out", site.out, status=2).stderr
        assert f"parts has max.message.bytes=300 and needs max.message.bytes={MAX_MESSAGE_BYTES}" in refusal
        site.alter("parts", {"max.message.bytes": str(MAX_MESSAGE_BYTES)})
        service.start()
        finish(site, service, expected)


def test_a_second_core_stands_by_and_takes_over_and_other_code_rebuilds_its_state(broker, history, tmp_path):
    (dataset, expected), site = history, Site(broker.address, tmp_path)
    middle = expected.first_date + dt.timedelta(400)
    with (
        site.service("--stage", "core") as one,
        site.service("--stage", "core", name="two", out=tmp_path / "two") as two,
    ):
        site.liqmon("publish", dataset, "--until", middle)
        eventually(lambda: site.read("journal"))
        assert one.metrics().get(DAYS, 0) == 0  # the system stage waits for every partition
        with site.service("--stage", "bank", name="bank") as bank:
            days = sum(
                dt.date.fromisoformat(row["date"]) <= middle
                for row in api.read_table(expected.folder, "feeds")
                if row["feed"] == "cip"
            )
            one.wait_for(DAYS, days), two.wait_for(DAYS, days)
            assert bank.stop() == 0
            # What another build of this release would have left: its position, and state that this code cannot use.
            with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
                for slot in range(2, 4):
                    record = f'{{"v":1,"code":"other","offset":{days},"edition":"{EDITION}"}}\nunreadable'.encode()
                    producer.send(f"{site.prefix}.live.state", record, b"checkpoint", partition=slot).get(30)
            bank.start()
            working, standby = (one, two) if "liqmon_open_dates" in one.metrics() else (two, one)
            assert "liqmon_open_dates" not in standby.metrics()
            working.kill()
            site.liqmon("publish", dataset)
            site.out = site.out if standby is one else tmp_path / "two"
            finish(site, standby, expected)
            assert "Rebuilding the bank stage" in bank.log.read_text()


def test_deleted_history_ends_the_process_instead_of_leaving_a_gap(broker, history, tmp_path):
    site = Site(broker.address, tmp_path)
    site.liqmon("publish", history[0], "--until", history[1].first_date + dt.timedelta(30))
    with site.service() as service:
        eventually(lambda: service.metrics().get(DAYS, 0) > 10)
        service.stop()
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        admin.delete_records({TopicPartition(f"{site.prefix}.live.results", 0): 5})
    assert "no longer has offset 0" in site.liqmon("run", "--out", tmp_path / "new", "--port", 0, status=1).stderr


def test_wrong_settings_on_an_input_topic_are_reported_at_start(broker, tmp_path):
    site = Site(broker.address, tmp_path)
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        admin.create_topics({f"{site.prefix}.cip": {"num_partitions": 3, "configs": {"retention.ms": "604800000"}}})
    message = site.liqmon("run", "--out", site.out, status=2).stderr
    assert "cip has 3 partitions and needs 1" in message
    assert "cip has retention.ms=604800000 and needs retention.ms=-1" in message


def test_a_silent_feed_is_named_and_its_late_value_is_restated(broker, tmp_path):
    site = Site(broker.address, tmp_path, '[close]\nexpected = ["ois_tbill", "cip"]\nsettle_seconds = 3')
    days = [dt.date(2024, 3, day) for day in (4, 5, 6)]
    with site.service() as service:
        service.wait_ready()
        site.send(
            "ois_tbill", *({"date": str(day), "values": {"ois_3m": 2.0, "tbill_3m": 1.8}} for day in (days[0], days[2]))
        )
        metrics = service.wait_for(DAYS, 2)
        assert metrics["liqmon_alert_firing", "feed_missing", "warning", "cip"] == 1
        correction, new_day = (
            observation(days[2], "ois_3m", 2.7),
            {"date": str(days[1]), "values": {"ois_3m": 2.0, "tbill_3m": 1.7}},
        )
        site.send("ois_tbill", correction, new_day)
        service.wait_for(("liqmon_late_values_total", "ois_tbill"), 3)
        assert (
            "No published figure differs" in site.liqmon("replay", "--run", "live", "--out", tmp_path / "same").stdout
        )
        site.liqmon("replay", "--run", "live", "--restate", "--out", tmp_path / "restated")
        assert service.metrics()["liqmon_funding_spread_basis_points"] == 20
    changes = [tuple(row.values()) for row in read_csv(tmp_path / "restated" / "changes.csv")]
    assert (str(days[1]), "funding", "system", "spread_bp", "", "30.0") in changes
    assert (str(days[2]), "funding", "system", "spread_bp", "20.0", "90.0") in changes
    assert (str(days[2]), "alerts", "system", "funding_spread warning", "", "firing") in changes
    assert changes[0][0] == str(days[1])


def test_other_settings_are_refused_on_live_state_but_run_beside_it(broker, history, tmp_path):
    (dataset, expected), site = history, Site(broker.address, tmp_path)
    start, until = (expected.first_date + dt.timedelta(days) for days in (300, 400))
    other = {
        "index": {"window": 400, "min_history": 60, "sd_floor_bp": 5},
        "sensitivity": {"window": 200, "min_rows": 100},
    }
    reference = api.replay(dataset, tmp_path / "reference", start=start, until=until, settings=other)
    site.liqmon("publish", dataset, "--until", until + dt.timedelta(20))
    with site.service() as service:
        eventually(lambda: service.metrics().get(DAYS, 0) > 290)
        # Only the floor is given: the windows come from the run's own record.
        connection = {"prefix": site.prefix, "broker": broker.address}
        summary = api.replay_journal(
            tmp_path / "other", start=start, until=until, settings={"index": {"sd_floor_bp": 5}, "kafka": connection}
        )
        assert "Setting index.sd_floor_bp was 15.0 and is now 5.0." in summary.notes
        assert start <= summary.first_date < summary.last_date <= until
        assert_same_files(summary.folder, reference.folder)
        site.config.write_text(site.config.read_text().replace(QUICK_TOML, QUICK_TOML + "halt_rows = 9\n"))
        message = site.liqmon("run", "--out", tmp_path / "new", status=2).stderr
        assert "sensitivity.halt_rows was 20 and is now 9" in message
        assert "--run NAME --from-run live" in message
        with site.service("--run", "new", name="new", out=tmp_path / "new") as beside:
            eventually(lambda: beside.metrics().get(DAYS) == service.metrics()[DAYS])
        site.liqmon("publish", dataset)
        finish(site, service, expected)
