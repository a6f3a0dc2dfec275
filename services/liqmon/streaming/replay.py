"""A replay through Kafka and Faust, on topics of its own."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from msgspec.structs import replace

from liqmon.config import Config
from liqmon.engine.catalog import catalog_of
from liqmon.journal.kafka.admin import delete_topics
from liqmon.journal.kafka.journal import KafkaJournal
from liqmon.journal.registry import join_run
from liqmon.live.runner import Runner
from liqmon.live.status import Status
from liqmon.live.store_lane import Sink
from liqmon.records import Event, Run
from liqmon.streaming.dispatcher import FaustDispatcher


def replay_through_kafka(
    config: Config, run: Run, days: Iterable[list[Event]], sink: Sink, status: Status, is_done: Callable[[], bool]
) -> None:
    """Publish the days and process them until `is_done`. The topics are deleted afterwards."""
    config = replace(config, kafka=replace(config.kafka, prefix=f"{config.kafka.prefix[:50]}-replay-{run.id}"))
    journal, catalog = KafkaJournal(config, is_temporary=True), catalog_of(config)
    abandoned = threading.Event()

    def publish() -> None:
        with journal.publisher() as publisher:
            for events in days:
                if abandoned.is_set():
                    return
                publisher.send(events)

    with journal.running():
        try:
            runner = Runner(journal, join_run(journal, run, catalog), catalog, status, sink)
            with ThreadPoolExecutor(1) as pool:
                publishing = pool.submit(publish)
                try:
                    runner.run(
                        FaustDispatcher(config.kafka),
                        lambda: is_done() or (publishing.done() and publishing.exception() is not None),
                    )
                finally:
                    abandoned.set()
                publishing.result()
        finally:
            delete_topics(config.kafka, journal.topics.all)
