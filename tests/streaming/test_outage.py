"""A connection waits for a broker that is away for longer than the clients' own time limit, but not for a deleted topic."""

import asyncio
import random
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from liqmon.errors import LiqmonError
from liqmon.journal.kafka import connection as kafka_connection
from liqmon.journal.kafka.clients import MAX_MESSAGE_BYTES
from liqmon.streaming.broker import LocalBroker
from support.kafka import need_kafka, read_all
from support.ports import free_port
from support.site import Site


@pytest.fixture(autouse=True)
def _short_time_limit(monkeypatch):
    monkeypatch.setattr(kafka_connection, "_REQUEST_MILLISECONDS", 1000)


def test_what_is_sent_while_the_broker_is_away_arrives_once_and_in_order(tmp_path):
    need_kafka()
    rng = random.Random(0)
    many, large = [rng.randbytes(10_000) for _ in range(20)], b"0" * (MAX_MESSAGE_BYTES + 1)

    async def send(connection, topic, values):
        for value in values:
            await connection.send(topic, "", value)
        await connection.confirm()

    async def through_an_outage():
        async with journal.connection() as one, journal.connection() as other:
            await send(one, topics.results, [b"before"])
            broker.kill()
            sending = asyncio.gather(send(one, topics.results, many), send(other, topics.parts, [large, b"after"]))
            await asyncio.sleep(2)
            await asyncio.gather(sending, asyncio.to_thread(broker.start))

    with LocalBroker(free_port(), tmp_path / "kafka") as broker:
        journal = Site(broker.address, tmp_path).journal
        topics = journal.topics
        with journal.running():
            asyncio.run(through_an_outage())
        assert read_all(broker.address, topics.results.name) == [b"before", *many]
        assert read_all(broker.address, topics.parts.name) == [large, b"after"]
        broker.kill()


def test_a_send_to_a_deleted_topic_fails_and_names_it(broker, tmp_path):
    journal = Site(broker.address, tmp_path).journal
    alerts = journal.topics.alerts

    async def send_around_the_deletion():
        async with journal.connection() as connection:
            await connection.append(alerts, "", b"before")
            with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
                admin.delete_topics([alerts.name])
            while True:  # the broker forgets it a moment after it has answered
                await connection.append(alerts, "", b"after")

    with journal.running(), pytest.raises(LiqmonError, match=f"The topic {alerts.name} has been deleted"):
        asyncio.run(send_around_the_deletion())
