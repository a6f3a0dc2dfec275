"""The day close on Kafka: input topics in; the journal, dead letters and late records out."""

import asyncio
import time
from collections.abc import Iterable

from aiokafka import TopicPartition

from liqmon.config import Config
from liqmon.engine.closing.closer import RECENT_DAYS, DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.running.status import Status
from liqmon.feeds import FEEDS, OPEN_DAY_FEEDS
from liqmon.records import ClosedDay, DeadLetter, Late
from liqmon.streaming.lane import Lane
from liqmon.streaming.log import Entry, Log, partition
from liqmon.streaming.topics import Topics

_PAYLOAD_BYTES = 2000
_LATE_RECALLED = 1000
_FRESH_SECONDS = 1.0


class Superseded(Exception):
    """Another process wrote to the journal, so this lane's state is out of date."""


class CloseLane(Lane):
    """Each journal entry says where the close stood, so the journal is this lane's only state.

    1. Kafka confirms the dead letters and late records so far. After a crash they are sent again, under the same keys.
    2. Kafka confirms the entry. After a crash before that, the day is still open; after it, the lane resumes from it.
    """

    stage_name = "close"

    def __init__(self, log: Log, topics: Topics, config: Config, status: Status, changed: asyncio.Event) -> None:
        self._feeds = {partition(topic): feed for feed, topic in topics.inputs.items()}
        # Balance sheets and haircuts hold up no day, so a backlog of them is read first.
        super().__init__(log, sorted(self._feeds, key=lambda source: FEEDS[self._feeds[source]].daily))
        self._topics, self._config, self._status, self._changed = topics, config, status, changed
        self._journal_end = 0
        self.closer = DayCloser(config, time.time())
        self.ticked_at: float | None = None
        self.caught_up = False
        """Whether it has once reached the end of its inputs, or a record that has only just come."""

    async def restore(self) -> dict[TopicPartition, int]:
        entries = await self.log.tail(partition(self._topics.journal), 3 * RECENT_DAYS)
        self._journal_end = entries[-1].offset + 1 if entries else 0
        days = {day.seq: day for day in (entry.decode(ClosedDay) for entry in reversed(entries))}  # the first counts
        recent = [days[seq] for seq in sorted(days)]
        closer = DayCloser(self._config, time.time(), recent)
        positions = await self.log.starts(self.sources)
        for source, feed in self._feeds.items():
            if recent and (progress := recent[-1].progress.get(feed)) and progress.read:
                async for entry in self.log.read(source, progress.reread, progress.read):
                    closer.reread(feed, entry.value, entry.offset)
                positions[source] = progress.read
            for entry in await self.log.tail(source, 1):
                self._status.received_at = self._status.received_at | {feed: entry.timestamp}
        for entry in await self.log.tail(partition(self._topics.late), _LATE_RECALLED):
            closer.recall(entry.decode(Late))
        self.closer = closer
        slow = [source for source in self.sources if not FEEDS[self._feeds[source]].daily]
        for source, end in (await self.log.ends(slow)).items():
            async for entry in self.log.read(source, positions[source], end):
                await self._accept(entry)
            positions[source] = max(end, positions[source])
        self._changed.set()
        return positions

    async def handle(self, entry: Entry) -> None:
        await self._accept(entry)
        await self._write(self.closer.close_finished(time.time()))
        self.caught_up |= time.time() - entry.timestamp < _FRESH_SECONDS

    async def rest(self) -> None:
        await self._write(self.closer.close_finished(time.time()))
        await self._write(self.closer.close_overdue(time.time()))
        self._status.next_close_due = self.closer.next_deadline
        self.caught_up = True

    async def _accept(self, entry: Entry) -> None:
        feed = self._feeds[entry.partition]
        key = f"{feed}:{entry.offset}"
        try:
            late = self.closer.accept(feed, entry.value, entry.offset, entry.timestamp, time.time())
        except Refused as refusal:
            payload = (entry.value or b"")[:_PAYLOAD_BYTES].decode(errors="backslashreplace")
            letter = DeadLetter(
                feed=feed, offset=entry.offset, reason=str(refusal), payload=payload, arrived=entry.timestamp
            )
            await self.log.send(self._topics.dead_letters, key, letter)
            return
        if entry.timestamp > self._status.received_at.get(feed, 0):
            self._status.received_at = self._status.received_at | {feed: entry.timestamp}
        if late:
            late.arrived = entry.timestamp
            await self.log.send(self._topics.late, key, late)
        elif feed in OPEN_DAY_FEEDS:
            self.ticked_at = entry.timestamp
            self._changed.set()

    async def _write(self, days: Iterable[ClosedDay]) -> None:
        for day in days:
            await self.log.confirm()
            delivery = await self.log.send(self._topics.journal, str(day.date), day)
            await self.log.confirm()
            if delivery.result().offset != self._journal_end:
                raise Superseded
            self._journal_end += 1
        self._status.open_days = self.closer.open_count
