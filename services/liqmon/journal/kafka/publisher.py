"""Sends records to the input topics."""

from collections.abc import Iterable, Mapping
from types import TracebackType
from typing import Self

import msgspec
from kafka import KafkaProducer
from kafka.errors import KafkaError, TopicAuthorizationFailedError

from liqmon.config.settings import KafkaSettings
from liqmon.errors import LiqmonError
from liqmon.journal.kafka.clients import client_options
from liqmon.journal.topics import Topic, Topics, ensure_topics, missing_right
from liqmon.records import Amendment, InputRecord


class Publisher:
    """Leaving its `with` block waits until Kafka has every record, or raises."""

    def __init__(self, settings: KafkaSettings, topics: Mapping[str, Topic] | None = None) -> None:
        self._topics = topics or Topics(settings).inputs
        ensure_topics(settings, self._topics.values())
        self._producer = KafkaProducer(**client_options(settings), linger_ms=5, batch_size=256 * 1024)
        self._failure: BaseException | None = None
        self.sent = 0

    def send(self, events: Iterable[tuple[str, InputRecord | Amendment]]) -> None:
        for feed, record in events:
            self._raise_failure()
            try:
                self._producer.send(self._topics[feed].name, msgspec.json.encode(record)).add_errback(self._failed)
            except KafkaError as error:
                self._failed(error)
            self.sent += 1
        self._raise_failure()

    def flush(self) -> None:
        self._producer.flush()
        self._raise_failure()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        try:
            if error is None:
                self.flush()
        finally:
            self._producer.close(timeout=5)

    def _failed(self, error: BaseException) -> None:
        self._failure = self._failure or error

    def _raise_failure(self) -> None:
        if isinstance(self._failure, TopicAuthorizationFailedError):
            raise missing_right("Write", f"one of the topics {', '.join(t.name for t in self._topics.values())}")
        if self._failure:
            raise LiqmonError(
                f"Kafka did not take a record ({self._failure}). Send it again: repeats change no figure."
            )
