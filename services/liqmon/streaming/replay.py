"""A replay through Kafka and Faust, on topics of its own."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from msgspec.structs import replace

from liqmon.config import Config
from liqmon.journal.kafka.publisher import Publisher
from liqmon.journal.registry import join_run
from liqmon.journal.topics import Topics, delete_topics
from liqmon.live.status import Status
from liqmon.live.store_lane import Sink
from liqmon.records import Event, Run
from liqmon.streaming.service import Service


def replay_through_kafka(
    config: Config, run: Run, days: Iterable[list[Event]], sink: Sink, status: Status, is_done: Callable[[], bool]
) -> None:
    """Publish the days and process them until `is_done`. The topics are deleted afterwards."""
    config = replace(config, kafka=replace(config.kafka, prefix=f"{config.kafka.prefix[:50]}-replay-{run.id}"))
    topics = Topics(config.kafka)
    abandoned = threading.Event()

    def publish() -> None:
        with Publisher(config.kafka) as publisher:
            for events in days:
                if abandoned.is_set():
                    return
                publisher.send(events)

    joined = join_run(config, run)
    try:
        with ThreadPoolExecutor(1) as pool:
            publishing = pool.submit(publish)
            try:
                Service(config, status, sink, True, joined).run(
                    lambda: is_done() or (publishing.done() and publishing.exception() is not None)
                )
            finally:
                abandoned.set()
            publishing.result()
    finally:
        delete_topics(config.kafka, [*topics.inputs.values(), *topics.own])
