"""A lane gives one stage every record of its partitions, in order, exactly once for the state that it holds.

Faust decides which worker owns a partition and delivers its records, but its committed offsets cannot be trusted: it
commits a record whose agent failed. So a lane keeps its own positions with its state. It drops what Faust repeats and
fetches what Faust skips.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from aiokafka import TopicPartition

from liqmon.journal.kafka.connection import Entry, Log, lost_records

_PATIENCE_SECONDS = 0.5
_CATCH_UP_SECONDS = 2.0


class NotYet(Exception):
    """The lane has taken nothing of the record, and has no room until it can."""


class Lane(ABC):
    stage_name: ClassVar[str]

    def __init__(self, log: Log, sources: list[TopicPartition]) -> None:
        self.log = log
        self.sources = sources
        self.positions: dict[TopicPartition, int] = {}
        self.progress_at = time.monotonic()
        """When it last handled a record or was seen to have none waiting."""
        self.retired = False
        self._delivered_at = time.monotonic()
        self._lock = asyncio.Lock()

    @abstractmethod
    async def restore(self) -> dict[TopicPartition, int]:
        """Load the state, and return the offsets at which it goes on."""

    @abstractmethod
    async def handle(self, entry: Entry) -> None:
        """Raises NotYet to be given the record again later."""

    def has_room(self) -> bool:
        """False while the stages after this one must catch up first."""
        return True

    async def prepare(self) -> None:  # noqa: B027
        """Called now and then."""

    async def rest(self) -> None:  # noqa: B027
        """Called now and then while no record is waiting."""

    async def save(self) -> None:  # noqa: B027
        """Called on a clean stop."""

    async def deliver(self, entry: Entry) -> None:
        """Take a record from Faust."""
        async with self._lock:
            await self._ensure_restored()
            await self._take_delivered(entry)

    async def tend(self, ends: Mapping[TopicPartition, int], seen: Mapping[TopicPartition, int]) -> None:
        """Fetch what Faust is not delivering. `ends` were read after the lane had reached the positions `seen`."""
        async with self._lock:
            await self._ensure_restored()
            for source, position in seen.items():
                if ends[source] < position:
                    raise lost_records(source, position - 1)
            if not self.retired:
                await self.prepare()
            if not any(self.positions[source] < ends[source] for source in self.sources):
                self.progress_at = time.monotonic()
                if not self.retired:
                    await self.rest()
            else:
                await self._catch_up(ends)

    async def stop(self) -> None:
        self.retired = True
        async with self._lock:
            if self.positions:
                await self.save()

    async def _ensure_restored(self) -> None:
        if not self.positions:
            self.positions = await self.restore()
            self.progress_at = time.monotonic()

    async def _take_delivered(self, entry: Entry) -> None:
        if entry.offset > self.positions[entry.partition]:
            await self._fetch(entry.partition, entry.offset, time.monotonic() + _CATCH_UP_SECONDS)
        if entry.offset == self.positions[entry.partition] and await self._take(entry):
            self._delivered_at = time.monotonic()

    async def _catch_up(self, ends: Mapping[TopicPartition, int]) -> None:
        if time.monotonic() - self._delivered_at > _PATIENCE_SECONDS:
            for source in self.sources:
                await self._fetch(source, ends[source], time.monotonic() + _CATCH_UP_SECONDS)

    async def _fetch(self, source: TopicPartition, stop: int, until: float) -> None:
        if self.retired or not self.has_room():
            return
        async for entry in self.log.read(source, self.positions[source], stop):
            if not await self._take(entry) or time.monotonic() > until:
                return
            await asyncio.sleep(0)
        self.positions[source] = max(stop, self.positions[source])  # transaction markers take offsets too

    async def _take(self, entry: Entry) -> bool:
        if self.retired or not self.has_room():
            return False
        try:
            await self.handle(entry)
        except NotYet:
            return False
        except BaseException:
            self.retired = True  # its state may be half changed
            raise
        self.positions[entry.partition] = entry.offset + 1
        self.progress_at = time.monotonic()
        return True


class MergingLane(Lane):
    """Takes the records of all its partitions in the order in which the broker got them, however late it reads them.

    Of records with the same timestamp, that of the earlier source goes first.
    """

    def __init__(self, log: Log, sources: list[TopicPartition]) -> None:
        super().__init__(log, sources)
        self._queues: dict[TopicPartition, deque[Entry]] = {source: deque() for source in sources}
        self._fetched: dict[TopicPartition, int] = {}
        """The offset after each queue."""

    async def _take_delivered(self, entry: Entry) -> None:
        source = entry.partition
        if entry.offset < self.positions[source]:
            return
        if entry.offset == self._fetched.get(source, self.positions[source]):
            self._queues[source].append(entry)
            self._fetched[source] = entry.offset + 1
        await self._catch_up(await self.log.ends(self.sources))  # another partition may have an earlier one

    async def _catch_up(self, ends: Mapping[TopicPartition, int]) -> None:
        until = time.monotonic() + _CATCH_UP_SECONDS
        heads = {source: await self._head(source, ends[source]) for source in self.sources}
        while entry := min(filter(None, heads.values()), key=lambda head: head.timestamp, default=None):
            if not await self._take(entry):
                return
            source = entry.partition
            self._queues[source].popleft()
            heads[source] = await self._head(source, ends[source])
            if time.monotonic() > until:
                return
            await asyncio.sleep(0)

    async def _head(self, source: TopicPartition, end: int) -> Entry | None:
        """Its next record before `end`."""
        queue = self._queues[source]
        while not queue and self._fetched.setdefault(source, self.positions[source]) < end:
            entries, self._fetched[source] = await self.log.fetch(source, self._fetched[source])
            queue.extend(entries)
        # Transaction markers and aborted records take offsets too.
        self.positions[source] = queue[0].offset if queue else self._fetched[source]
        return queue[0] if queue and queue[0].offset < end else None
