"""The market, bank and system stages on Kafka."""

import asyncio
import datetime as dt
import logging
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

from aiokafka import TopicPartition

from liqmon.config import Config
from liqmon.engine.alerting.open_day import PageBook
from liqmon.engine.running.open_days import Outlook
from liqmon.engine.running.releases import EDITION
from liqmon.engine.running.stages import BankStage, MarketStage, Stage, SystemStage
from liqmon.feeds import FEEDS
from liqmon.records import BankWork, ClosedDay, Day, DayResult, Page, StagePart
from liqmon.streaming import checkpoints
from liqmon.streaming.connection import MAX_MESSAGE_BYTES
from liqmon.streaming.lane import Lane
from liqmon.streaming.log import Entry, Log, partition
from liqmon.streaming.topics import Topic, Topics

logger = logging.getLogger(__name__)
S = TypeVar("S", bound=Stage)

_CHECKPOINT_SECONDS = 1.0
_UNDECIDED_DAYS = 5
"""Closed days whose alerts may still be awaited, as when the bank workers are down, while the open day pages."""
_ROWS_IN_FLIGHT = 20_000
"""Bank-days that the market stage may run ahead of the system stage, which holds them in memory meanwhile."""


class StageLane(Lane, Generic[S]):
    """1. Compute a day and queue its outputs. 2. Kafka confirms them. 3. Write a checkpoint, once a second of work.

    After a crash at any step the lane starts from the last checkpoint and sends the same outputs again. Every reader
    takes days strictly by number, so it drops the repeats, and a lost send is made good by the same route.
    """

    def __init__(self, log: Log, topics: Topics, source: TopicPartition, slot: int, stage: S) -> None:
        super().__init__(log, [source])
        self.topics, self.stage = topics, stage
        self.awaited: int | None = None
        """A day that is missing although a later one has come."""
        self._slot = slot
        self._saved = self._offset = 0
        self._unsaved_seconds = 0.0

    @abstractmethod
    async def compute(self, entry: Entry) -> None: ...

    async def restore(self) -> dict[TopicPartition, int]:
        start = 0
        for entry in await self.log.tail(partition(self.topics.state, self._slot), 1):
            stage, self._saved = checkpoints.load(entry.value or b"")
            if stage is None:
                logger.info("Rebuilding the %s stage from %s.", self.stage_name, self.sources[0].topic)
            else:
                self.stage, start = cast(S, stage), self._saved
        self._offset = start
        return {self.sources[0]: start}

    async def handle(self, entry: Entry) -> None:
        started = time.monotonic()
        await self.compute(entry)
        self._offset = entry.offset + 1
        self._unsaved_seconds += time.monotonic() - started
        if self._unsaved_seconds > _CHECKPOINT_SECONDS:
            await self.save()

    async def save(self) -> None:
        if not self._unsaved_seconds or self._offset < self._saved:
            return
        await self.log.confirm()
        started = time.monotonic()
        record = await asyncio.to_thread(checkpoints.dump, self.stage, self._offset)
        self._saved, self._unsaved_seconds = self._offset, -3 * (time.monotonic() - started)
        if len(record) < MAX_MESSAGE_BYTES - 1024:
            await self.log.send(self.topics.state, "checkpoint", record, self._slot)
        else:
            logger.warning("The %s stage is too large to checkpoint, so a restart will be slow.", self.stage_name)

    def is_next(self, day: Day) -> bool:
        if day.seq >= self.stage.next_seq:
            self.awaited = self.stage.next_seq if day.seq > self.stage.next_seq else None
        return day.seq == self.stage.next_seq

    async def emit(self, topic: Topic, key: str, record: Any, number: int = 0) -> None:
        if self._offset >= self._saved:  # or this is a rebuild, and Kafka has the record already
            await self.log.send(topic, key, record, number)


class MarketLane(StageLane[MarketStage]):
    stage_name = "market"

    def __init__(
        self, log: Log, topics: Topics, config: Config, finished: Callable[[], int], changed: asyncio.Event
    ) -> None:
        stage = MarketStage(config, topics.bank_work.partitions)
        super().__init__(log, topics, partition(topics.journal), 0, stage)
        self._finished, self._changed = finished, changed
        self._lead = 8

    def has_room(self) -> bool:
        return self.stage.next_seq - self._finished() < self._lead

    async def restore(self) -> dict[TopicPartition, int]:
        self._changed.set()
        return await super().restore()

    async def compute(self, entry: Entry) -> None:
        day = entry.decode(ClosedDay)
        if not self.is_next(day):
            return
        part, work = self.stage.apply(day)
        banks = max((len(values) for feed, values in day.values.items() if FEEDS[feed].by_bank), default=0)
        if banks or day.seq == 0:
            self._lead = max(8, _ROWS_IN_FLIGHT // max(banks, 40))
        else:
            self._lead = max(self._lead, 100)
        for item in work:
            await self.emit(self.topics.bank_work, str(day.date), item, item.partition)
        await self.emit(self.topics.parts, str(day.date), part)
        self._changed.set()


class BankLane(StageLane[BankStage]):
    stage_name = "bank"

    def __init__(self, log: Log, topics: Topics, config: Config, number: int) -> None:
        super().__init__(log, topics, partition(topics.bank_work, number), 2 + number, BankStage(config))

    async def compute(self, entry: Entry) -> None:
        work = entry.decode(BankWork)
        if work.edition == EDITION and self.is_next(work):
            # Off the event loop, which must stay free for ticks and rebalances.
            part = await asyncio.to_thread(self.stage.apply, work)
            await self.emit(self.topics.parts, str(work.date), part)


class SystemLane(StageLane[SystemStage]):
    """Sends a day's alerts before its result, so the last result in Kafka tells what is firing and what has been sent.

    It also keeps the open day's pages, whose only state is their topic. A day settles them before its result is sent.
    """

    stage_name = "system"

    def __init__(self, log: Log, topics: Topics, config: Config) -> None:
        super().__init__(log, topics, partition(topics.parts), 1, SystemStage(config, topics.bank_work.partitions))
        self._pages = PageBook(self.stage.rules)

    async def restore(self) -> dict[TopicPartition, int]:
        positions = await super().restore()
        for entry in await self.log.tail(partition(self.topics.results), 1):
            self.stage.go_on_from(entry.decode(DayResult))
        source = partition(self.topics.open_day_pages)
        end = (await self.log.ends([source]))[source]
        self._pages = PageBook(self.stage.rules, [entry.decode(Page) async for entry in self.log.read(source, 0, end)])
        return positions

    async def page(self, outlook_now: Callable[[], Outlook | None], is_current: Callable[[dt.date], bool]) -> bool:
        """Send the pages that the open days call for. False if it must be asked again, as history is still flowing."""
        async with self._lock:
            outlook = outlook_now() if self.positions and not self.retired else None
            if outlook is None or outlook.days[0].seq - self.stage.decided_days > _UNDECIDED_DAYS:
                return False
            await self._send_pages(self._pages.consider(outlook, self.stage.book, _now(), is_current))
            return True

    async def _send_pages(self, pages: list[Page]) -> None:
        for page in pages:
            await self.log.send(self.topics.open_day_pages, page.id, page)

    async def compute(self, entry: Entry) -> None:
        for result in self.stage.apply(entry.decode(StagePart)):
            await self._send_pages(self._pages.settle(result, _now()))
            for alert in result.alerts:
                await self.log.send(self.topics.alerts, alert.id, alert)
            await self.log.confirm()
            await self.log.send(self.topics.results, str(result.date), result)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(microsecond=0)
