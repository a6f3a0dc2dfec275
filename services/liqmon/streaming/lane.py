"""A lane gives one stage every record of its partitions, in order, exactly once for the state that it holds.

Faust decides which worker owns a partition and delivers its records, but its committed offsets cannot be trusted: it
commits a record whose agent failed. So a lane keeps its own positions with its state. It drops what Faust repeats and
fetches what Faust skips.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from aiokafka import TopicPartition

from liqmon.streaming.log import Entry, Log, lost_records

_PATIENCE_SECONDS = 0.5
_CATCH_UP_SECONDS = 2.0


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
    async def handle(self, entry: Entry) -> None: ...

    def has_room(self) -> bool:
        """False while the stages after this one must catch up first."""
        return True

    async def rest(self) -> None:  # noqa: B027
        """Called now and then while no record is waiting."""

    async def save(self) -> None:  # noqa: B027
        """Called on a clean stop."""

    async def deliver(self, entry: Entry) -> None:
        """Take a record from Faust."""
        async with self._lock:
            await self._ensure_restored()
            if entry.offset > self.positions[entry.partition]:
                await self._fetch(entry.partition, entry.offset, time.monotonic() + _CATCH_UP_SECONDS)
            if entry.offset == self.positions[entry.partition] and await self._take(entry):
                self._delivered_at = time.monotonic()

    async def tend(self, ends: Mapping[TopicPartition, int], seen: Mapping[TopicPartition, int]) -> None:
        """Fetch what Faust is not delivering. `ends` were read after the lane had reached the positions `seen`."""
        async with self._lock:
            await self._ensure_restored()
            for source, position in seen.items():
                if ends[source] < position:
                    raise lost_records(source, position - 1)
            if not any(self.positions[source] < ends[source] for source in self.sources):
                self.progress_at = time.monotonic()
                if not self.retired:
                    await self.rest()
            elif time.monotonic() - self._delivered_at > _PATIENCE_SECONDS:
                for source in self.sources:
                    await self._fetch(source, ends[source], time.monotonic() + _CATCH_UP_SECONDS)

    async def stop(self) -> None:
        self.retired = True
        async with self._lock:
            if self.positions:
                await self.save()

    async def _ensure_restored(self) -> None:
        if not self.positions:
            self.positions = await self.restore()
            self.progress_at = time.monotonic()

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
        except BaseException:
            self.retired = True  # its state may be half changed
            raise
        self.positions[entry.partition] = entry.offset + 1
        self.progress_at = time.monotonic()
        return True
