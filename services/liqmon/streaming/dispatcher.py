"""Faust as a runner's dispatcher: one consumer group shares out the bank stage, and another picks who runs the rest."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Any

import faust
from faust.transport.drivers import aiokafka as driver

from liqmon.config.settings import KafkaSettings
from liqmon.errors import LiqmonError
from liqmon.journal.interface import Envelope
from liqmon.journal.kafka.admin import group_name
from liqmon.journal.kafka.clients import client_options, servers
from liqmon.journal.topics import Partition, Topic
from liqmon.live.runner import Runner

logger = logging.getLogger(__package__)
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


class FaustDispatcher:
    """Faust's committed offsets are not relied on, since it commits a record whose agent failed."""

    poll_seconds = 0.25

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._apps: list[faust.App] = []
        self._scratch = tempfile.TemporaryDirectory(prefix="liqmon-")

    async def run(self, runner: Runner) -> None:
        topics = runner.topics

        def core_assigned(partitions: set[Partition]) -> None:
            runner.assign_core(topics.closes.partition() in partitions)

        def banks_assigned(partitions: set[Partition]) -> None:
            numbers = sorted(partition.number for partition in partitions)
            runner.assign_banks(numbers)
            logger.info("Bank partitions: %s", numbers or "none")

        core: dict[str, Iterable[Topic]] = {
            "close": [*topics.inputs.values(), topics.amend],
            "market": [topics.closes],
            "system": [topics.parts],
            "store": topics.stored,
        }
        settings, scratch = self._settings, self._scratch.name
        if runner.has_store:
            self._apps.append(_app(settings, "core", core, runner.deliver, core_assigned, scratch))
        if runner.runs_banks:
            self._apps.append(
                _app(settings, "bank", {"bank": [topics.bank_work]}, runner.deliver, banks_assigned, scratch)
            )
        await asyncio.gather(*map(_host, self._apps))

    async def stop(self) -> None:
        with self._scratch:
            await asyncio.gather(*(app.stop() for app in self._apps), return_exceptions=True)


async def _host(app: faust.App) -> None:
    await app.start()
    await app.wait_until_stopped()
    raise LiqmonError(f"Faust stopped ({app.crash_reason!r}). Nothing is lost; restart the service.")


def _app(
    settings: KafkaSettings,
    group: str,
    agents: dict[str, Iterable[Topic]],
    deliver: Callable[[Envelope], Awaitable[None]],
    assigned: Callable[[set[Partition]], None],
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
            source = Partition(message.topic, message.partition)
            await deliver(Envelope(source, message.offset, message.timestamp, message.value))
            yield

    for name, topics in agents.items():
        app.agent(app.topic(*(topic.name for topic in topics), allow_empty=True), name=name)(process)

    @app.on_partitions_assigned.connect
    async def on_assigned(_sender: Any, /, *arguments: Any, **_: Any) -> None:
        assigned({Partition(item.topic, item.partition) for item in arguments[0]})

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
