"""The Faust apps: one consumer group for the bank stage, and one for all the rest."""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.transport.drivers import aiokafka as driver

from liqmon.config.settings import KafkaSettings
from liqmon.journal.kafka.clients import client_options, servers
from liqmon.journal.kafka.connection import Entry
from liqmon.journal.topics import Topic, group_name

logging.getLogger(__name__).setLevel(logging.CRITICAL)  # the classes below log under this name, and say little


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    """Faust offers committed reads only together with transactions of its own."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        return consumer


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


def build_app(
    settings: KafkaSettings,
    group: str,
    agents: dict[str, Iterable[Topic]],
    deliver: Callable[[Entry], Awaitable[None]],
    assigned: Callable[[set[TopicPartition]], None],
    scratch: str,
) -> faust.App:
    """An app with one agent for each entry of `agents`. `deliver` must never raise: Faust would skip the record."""
    app = faust.App(
        group_name(settings, group),
        broker=[f"kafka://{address}" for address in servers(settings)],
        broker_credentials=_credentials(client_options(settings)),
        datadir=scratch,
        store="memory://",
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        key_serializer="raw",
        value_serializer="raw",
        # A killed worker's partitions move after the session timeout.
        broker_session_timeout=8,
        broker_heartbeat_interval=1,
        broker_request_timeout=30,
        broker_rebalance_timeout=20,
        stream_buffer_maxsize=256,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )

    app.transport = _Transport(app.conf.broker_consumer, app)

    async def process(stream: Any) -> AsyncIterator[None]:
        async for event in stream.events():
            message = event.message
            source = TopicPartition(message.topic, message.partition)
            await deliver(Entry(source, message.offset, message.timestamp, message.value))
            yield

    for name, topics in agents.items():
        app.agent(app.topic(*(topic.name for topic in topics), allow_empty=True), name=name)(process)

    @app.on_partitions_assigned.connect
    async def on_assigned(_app: Any, /, *arguments: Any, **_: Any) -> None:
        assigned({TopicPartition(item.topic, item.partition) for item in arguments[0]})

    return app


def _credentials(options: dict[str, Any]) -> Any:
    context = options.get("ssl_context")
    if "sasl_mechanism" in options:
        return faust.SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=options["sasl_mechanism"],
            ssl_context=context,
        )
    return faust.SSLCredentials(context) if context else None
