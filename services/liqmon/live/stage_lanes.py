"""The market, bank and system stages on Kafka."""

import asyncio
import datetime as dt
import logging
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar, cast

from aiokafka import TopicPartition

from liqmon.config import Config
from liqmon.engine.alerting.open_day import PageBook
from liqmon.engine.open_days import Outlook
from liqmon.engine.releases import EDITION
from liqmon.engine.stages import BankStage, MarketStage, Stage, SystemStage
from liqmon.feeds import FEEDS
from liqmon.journal import checkpoints
from liqmon.journal.kafka.connection import Entry, Log, partition
from liqmon.journal.topics import Topics
from liqmon.live.lane import Lane, NotYet
from liqmon.live.recomputing import FIRST_BANK, MARKET, SYSTEM, Recomputer
from liqmon.records import BankWork, ClosedDay, DayResult, Page, StagePart

logger = logging.getLogger(__name__)
S = TypeVar("S", bound=Stage)

_CHECKPOINT_SECONDS = 1.0
_SETTLED_SECONDS = 3.0
"""A checkpoint waits so long after the last record, so as not to hold up that day's results."""
_UNDECIDED_DAYS = 5
"""Closed days whose alerts may still be awaited, as when the bank workers are down, while the open day pages."""
_ROWS_IN_FLIGHT = 20_000
"""Bank-days that the market stage may run ahead of the system stage, which holds them in memory meanwhile."""


class Shared(NamedTuple):
    """What the stages of one process have in common."""

    log: Log
    topics: Topics
    config: Config
    recomputer: Recomputer


class StageLane(Lane, Generic[S]):
    """1. Compute a day and queue its outputs. 2. Kafka confirms them. 3. Write a checkpoint, once a second of work.

    After a crash at any step the lane starts from the last checkpoint and sends the same outputs again. Every reader
    takes days strictly by number, so it drops the repeats, and a lost send is made good by the same route.

    At an amendment, or without a checkpoint, it waits for a stage computed afresh from the journal.
    """

    def __init__(self, shared: Shared, source: TopicPartition, slot: int, stage: S) -> None:
        super().__init__(shared.log, [source])
        self.topics, self.stage, self.slot = shared.topics, stage, slot
        self.awaited: int | None = None
        """A day that is missing although a later one has come."""
        self._recomputer = shared.recomputer
        self._successor: asyncio.Future[Stage] | None = None
        self._offset = 0
        self._unsaved_seconds = self._handled_at = 0.0

    @abstractmethod
    async def compute(self, entry: Entry) -> None: ...

    async def adopt(self, stage: S) -> None:
        self.stage = stage

    async def restore(self) -> dict[TopicPartition, int]:
        if checkpoint := await checkpoints.latest(self.log, partition(self.topics.state, self.slot)):
            stage, self._offset = checkpoint
            await self.adopt(cast(S, stage))
        elif published := await self.last_published():
            logger.info("Rebuilding the %s stage from the journal.", self.stage_name)
            self._successor = self._recomputer.stage(self.slot, published.seq + 1, published.revision)
        return {self.sources[0]: self._offset}

    async def last_published(self) -> DayResult | None:
        await self.log.confirm()
        return next((entry.decode(DayResult) for entry in await self.log.tail(partition(self.topics.results), 1)), None)

    def has_room(self) -> bool:
        return self._successor is None

    def recompute(self, revision: int) -> None:
        self._successor = self._recomputer.stage(self.slot, self.stage.next_seq, revision)

    async def prepare(self) -> None:
        if self._successor and self._successor.done():
            stage, self._successor = self._successor.result(), None
            await self.adopt(cast(S, stage))
            self._unsaved_seconds = _CHECKPOINT_SECONDS
            await self.save()
            self.progress_at = time.monotonic()

    async def handle(self, entry: Entry) -> None:
        if self._unsaved_seconds > _CHECKPOINT_SECONDS:
            await self.save()
        started = time.monotonic()
        await self.compute(entry)
        self._offset, self._handled_at = entry.offset + 1, time.monotonic()
        self._unsaved_seconds += self._handled_at - started

    async def rest(self) -> None:
        if self._unsaved_seconds > _CHECKPOINT_SECONDS and time.monotonic() - self._handled_at > _SETTLED_SECONDS:
            await self.save()

    async def save(self) -> None:
        if not self._unsaved_seconds:
            return
        await self.log.confirm()
        started = time.monotonic()
        pieces = await asyncio.to_thread(checkpoints.dump, self.stage, self._offset)
        self._unsaved_seconds = -3 * (time.monotonic() - started)
        for number, piece in enumerate(pieces):
            await self.log.send(self.topics.state, f"checkpoint-{number}" if number else "checkpoint", piece, self.slot)

    def is_next(self, day: ClosedDay, notice: bool) -> bool:
        """Whether it is the day to compute. Raises NotYet if history has been amended before it."""
        seq = day.seq + notice
        if seq >= self.stage.next_seq:
            self.awaited = self.stage.next_seq if seq > self.stage.next_seq else None
        if seq == self.stage.next_seq and day.revision > self.stage.revision:
            self.recompute(day.revision)
            raise NotYet
        return seq == self.stage.next_seq and not notice


class MarketLane(StageLane[MarketStage]):
    stage_name = "market"

    def __init__(self, shared: Shared, finished: Callable[[], int], changed: asyncio.Event) -> None:
        stage = MarketStage(shared.config, shared.topics.bank_work.partitions)
        super().__init__(shared, partition(shared.topics.journal), MARKET, stage)
        self._finished, self._changed = finished, changed
        self._lead = 8

    def has_room(self) -> bool:
        return super().has_room() and self.stage.next_seq - self._finished() < self._lead

    async def adopt(self, stage: MarketStage) -> None:
        self.stage = stage
        self._changed.set()

    async def compute(self, entry: Entry) -> None:
        day, stage = entry.decode(ClosedDay), self.stage
        if day.amendments < stage.amendments:
            return
        if day.amendment and day.seq + 1 == stage.next_seq:
            if day.revision > stage.revision:
                await self._emit(*stage.notices(day))
            else:
                stage.stand_at(day)
        if not self.is_next(day, notice=day.amendment is not None):
            return
        banks = max((len(values) for feed, values in day.values.items() if FEEDS[feed].by_bank), default=0)
        if banks or day.seq == 0:
            self._lead = max(8, _ROWS_IN_FLIGHT // max(banks, 40))
        else:
            self._lead = max(self._lead, 100)
        await self._emit(*stage.apply(day))
        self._changed.set()

    async def _emit(self, part: StagePart, work: list[BankWork]) -> None:
        for item in work:
            await self.log.send(self.topics.bank_work, str(item.date), item, item.partition)
        await self.log.send(self.topics.parts, str(part.date), part)


class BankLane(StageLane[BankStage]):
    stage_name = "bank"

    def __init__(self, shared: Shared, number: int) -> None:
        source = partition(shared.topics.bank_work, number)
        super().__init__(shared, source, FIRST_BANK + number, BankStage(shared.config))

    async def compute(self, entry: Entry) -> None:
        work = entry.decode(BankWork)
        if work.edition == EDITION and self.is_next(work.day, work.notice):
            # Off the event loop, which must stay free for ticks and rebalances.
            part = await asyncio.to_thread(self.stage.apply, work)
            await self.log.send(self.topics.parts, str(work.date), part)


class SystemLane(StageLane[SystemStage]):
    """Sends a day's alerts before its result, so the last result in Kafka tells what is firing and what has been sent.

    It also keeps the open day's pages, whose only state is their topic. A day settles them before its result is sent.
    """

    stage_name = "system"

    def __init__(self, shared: Shared) -> None:
        stage = SystemStage(shared.config, shared.topics.bank_work.partitions)
        super().__init__(shared, partition(shared.topics.parts), SYSTEM, stage)
        self._rules = stage.rules
        """Those of the next close, which the open day's pages go by."""
        self._pages = PageBook(self._rules)

    async def restore(self) -> dict[TopicPartition, int]:
        log = self.log.read_all(partition(self.topics.open_day_pages))
        self._pages = PageBook(self._rules, [entry.decode(Page) async for entry in log])
        return await super().restore()

    async def adopt(self, stage: SystemStage) -> None:
        stage.take_over(self.stage)
        self.stage = stage
        if published := await self.last_published():
            stage.go_on_from(published)
        await self._publish(stage.finish())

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
        await self._publish(self.stage.apply(entry.decode(StagePart)))

    async def _publish(self, results: list[DayResult]) -> None:
        for result in results:
            await self._send_pages(self._pages.settle(result, _now()))
            for alert in result.alerts:
                await self.log.send(self.topics.alerts, alert.id, alert)
            await self.log.confirm()
            await self.log.send(self.topics.results, str(result.date), result)
        if self.stage.needed_revision > self.stage.revision:
            self.recompute(self.stage.needed_revision)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(microsecond=0)
