"""A live run as a release left it: its topics, its store and its settings, with the invented data that it ran on.

At a release: `PYTHONPATH=tests python -m released.recording tests/released/vX_Y/live-run.tar.xz`.
"""

import base64
import io
import json
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from liqmon.config import load_config
from liqmon.journal.kafka.admin import ensure_topics
from liqmon.journal.topics import Topics
from liqmon.processes import free_port
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator import simulate
from liqmon.streaming.broker import LocalBroker
from support.service import eventually
from support.site import Site

PREFIX = "released"
SETTINGS = """\
[index]
min_history = 20
[indices.early_watch]
window = 30
min_history = 30
[sensitivity]
min_rows = 50
[structural]
volatility_days = 20
[srl]
window = 30
[close]
paging_hours = 1e7
[alerts.liquidity_gap]
warning = { fire = 0.98 }
[alerts.our_volatility]
table = "sensitivity"
column = "volatility"
direction = "above"
warning = { fire = 2, clear = 1 }
"""
KAFKA = "bank_partitions = 2"
PUBLISHED_DAYS, CLOSED_DAYS = 109, 112
"""The run stops in the crisis, with three days closed that have no results yet."""
SPOILED_DAY, AMENDED_DAYS = 70, 100
"""From release 0.2 on, one day arrives with a wrong spread and a wrong price, which an amendment later corrects."""


def record(archive, scratch):
    data = simulate(7, banks=3, series=4, days=160).dataset
    write_dataset(data, scratch / "kept" / "dataset")
    write_dataset(data.until(data.dates[AMENDED_DAYS - 1]), scratch / "corrected")
    for feed in ("cip", "prices"):
        values = data.series[feed][data.dates[SPOILED_DAY]]
        values[min(values)] *= 1.2
    write_dataset(data, scratch / "spoiled")
    (scratch / "kept" / "settings.toml").write_text(SETTINGS)
    with LocalBroker(free_port(), scratch / "kafka") as broker:
        site = Site(broker.address, scratch, SETTINGS, KAFKA, PREFIX)
        with site.service() as service:
            site.liqmon("publish", scratch / "spoiled", "--until", data.dates[AMENDED_DAYS - 1])
            service.wait_for("liqmon_day_closes_total", AMENDED_DAYS)
            site.liqmon("amend", scratch / "corrected", "--reason", "two bad prints")
            eventually(lambda: site.read("amendments"))
            site.send("cip", b"not JSON")
            site.liqmon("publish", scratch / "kept" / "dataset", "--until", data.dates[PUBLISHED_DAYS - 1])
            service.wait_for("liqmon_day_closes_total", PUBLISHED_DAYS)
            assert service.stop() == 0
        with site.service("--stage", "core") as service:
            site.liqmon("publish", scratch / "kept" / "dataset", "--until", data.dates[CLOSED_DAYS - 1])
            eventually(lambda: site.read("bank_work")[-1]["seq"] == CLOSED_DAYS - 1)
            assert service.stop() == 0
        (scratch / "kept" / "topics.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in _records(site)))
    with closing(sqlite3.connect(site.out / "liqmon.sqlite")) as db:
        marks = (f"PRAGMA {n} = {db.execute(f'PRAGMA {n}').fetchone()[0]};" for n in ("application_id", "user_version"))
        (scratch / "kept" / "store.sql").write_text("\n".join([*marks, *db.iterdump()]))
    with tarfile.open(archive, "w:xz", preset=9) as tar:
        for path in sorted(path for path in (scratch / "kept").rglob("*") if path.is_file()):
            member = tarfile.TarInfo(path.relative_to(scratch / "kept").as_posix())
            member.size = path.stat().st_size
            tar.addfile(member, io.BytesIO(path.read_bytes()))


def _topics(site):
    topics = Topics(load_config(site.config).kafka)
    return [*topics.inputs.values(), *topics.own]


def _records(site):
    """Topic, partition, key and value. Of the checkpoints, which are binary, only the last counts."""
    with closing(KafkaConsumer(bootstrap_servers=site.address, auto_offset_reset="earliest")) as consumer:
        for source in (TopicPartition(t.name, number) for t in _topics(site) for number in range(t.partitions)):
            consumer.assign([source])
            found, end = [], consumer.end_offsets([source])[source]
            while consumer.position(source) < end:
                found += consumer.poll(200).get(source, [])
            is_state = source.topic.endswith(".state")
            for item in found[-1:] if is_state else found:
                value = base64.b64encode(item.value) if is_state else item.value
                yield *source, item.key and item.key.decode(), value.decode()


def unpack(archive, folder):
    """The dataset and the settings, and the store in `out`."""
    with tarfile.open(archive) as tar:
        tar.extractall(folder, filter="data")
    (folder / "out").mkdir()
    with closing(sqlite3.connect(folder / "out" / "liqmon.sqlite")) as db:
        db.executescript((folder / "store.sql").read_text())


def restore(archive, address, folder):
    """The site as the release left it, but under a prefix of its own, so that several can share a broker."""
    unpack(archive, folder)
    site = Site(address, folder, (folder / "settings.toml").read_text(), KAFKA)
    with closing(sqlite3.connect(site.out / "liqmon.sqlite")) as db, db:
        db.execute("UPDATE positions SET topic = replace(topic, ?, ?)", (PREFIX, site.prefix))
    lines = map(json.loads, (folder / "topics.jsonl").read_text().splitlines())
    lines = [(topic.replace(PREFIX, site.prefix), *rest) for topic, *rest in lines]
    used = {topic for topic, *_ in lines}
    ensure_topics(load_config(site.config).kafka, [topic for topic in _topics(site) if topic.name in used])
    with closing(KafkaProducer(bootstrap_servers=address, acks="all")) as producer:
        sends = [
            producer.send(
                topic,
                base64.b64decode(value) if topic.endswith(".state") else value.encode(),
                key and key.encode(),
                partition=number,
            )
            for topic, number, key, value in lines
        ]
        for sent in sends:
            sent.get(60)
    return site


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(sys.argv[1], Path(scratch))
