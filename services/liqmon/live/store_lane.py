"""Copies results, dead letters, late records, pages and amendments from the journal to the store, and logs each."""

import logging
import time
from collections.abc import Callable
from typing import Protocol

from liqmon.journal.interface import Connection, Envelope
from liqmon.journal.topics import Partition, Topics
from liqmon.live.lane import Lane
from liqmon.live.log_lines import lines
from liqmon.live.status import Status
from liqmon.records import DayResult, DeadLetter, Late, Stored

logger = logging.getLogger(__name__)

_LOG_EVERY_SECONDS = 10


class Sink(Protocol):
    """A store that keeps each record in one transaction with the position after it."""

    @property
    def next_seq(self) -> int: ...

    def position(self, topic: str) -> int: ...

    def add(self, record: Stored, position: tuple[str, int] | None = None, pages: bool = False) -> bool: ...


class StoreLane(Lane):
    """An empty store starts at offset 0, so a lost one is rebuilt."""

    stage_name = "store"

    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        sink: Sink,
        status: Status,
        pages: Callable[[DayResult], bool],
        logs: bool,
    ) -> None:
        self._kinds = {topic.partition(): topic.record for topic in topics.stored}
        super().__init__(connection, list(self._kinds))
        self._sink, self._status, self._pages, self._logs = sink, status, pages, logs
        self._logged_at: dict[Partition, float] = {}

    async def restore(self) -> dict[Partition, int]:
        return {source: self._sink.position(source.topic) for source in self.sources}

    async def handle(self, envelope: Envelope) -> None:
        record = envelope.decode(self._kinds[envelope.partition])
        pages = isinstance(record, DayResult) and self._pages(record)
        is_new = self._sink.add(record, (envelope.partition.topic, envelope.offset + 1), pages)
        if isinstance(record, DayResult):
            self._status.close_latency = time.time() - record.closed_at if record.closed_at else None
        if isinstance(record, DeadLetter | Late):
            is_new = time.time() - self._logged_at.get(envelope.partition, 0) > _LOG_EVERY_SECONDS
        if is_new and self._logs:
            self._logged_at[envelope.partition] = time.time()
            for level, text, fields in lines(record):
                logger.log(level, "%s", text, extra={"fields": fields})
