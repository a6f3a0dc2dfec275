"""The day close on Kafka: input topics and amendments in; the journal, dead letters and late records out."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress

from aiokafka import TopicPartition

from liqmon.config import Config
from liqmon.engine.amendments import amendment as amendments
from liqmon.engine.closing.closer import AMENDMENTS, RECENT_DAYS, DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.runs import changed_rules
from liqmon.feeds import FEEDS, OPEN_DAY_FEEDS
from liqmon.journal.archive import seed_records
from liqmon.journal.kafka.connection import Entry, Log, partition
from liqmon.journal.topics import Topics
from liqmon.live.lane import MergingLane
from liqmon.live.status import Status
from liqmon.records import Amendment, ClosedDay, DeadLetter, Late, Seed

logger = logging.getLogger(__name__)

_PAYLOAD_BYTES = 2000
_LATE_RECALLED = 1000
_FRESH_SECONDS = 1.0


class Superseded(Exception):
    """Another process wrote to the journal, so this lane's state is out of date."""


class CloseLane(MergingLane):
    """Each journal entry says where the close stood, so the journal is this lane's only state.

    1. Kafka confirms the other records so far. After a crash they are sent again, under the same keys.
    2. Kafka confirms the entry. After a crash before that, the day is still open; after it, the lane resumes from it.
    """

    stage_name = "close"

    def __init__(
        self, log: Log, topics: Topics, config: Config, status: Status, changed: asyncio.Event, seed: Seed | None
    ) -> None:
        slow_first = sorted(FEEDS, key=lambda feed: FEEDS[feed].daily)  # the daily feeds are what closes a day
        self._feeds = {partition(topics.amend): AMENDMENTS} | {partition(topics.inputs[f]): f for f in slow_first}
        super().__init__(log, list(self._feeds))
        self._topics, self._config, self._status, self._changed, self._seed = topics, config, status, changed, seed
        self._journal_end = 0
        self._rules: dict[str, object] | None = None
        self.closer = DayCloser(config, time.time())
        self.ticked_at: float | None = None
        self.caught_up = False
        """Whether it has once reached the end of its inputs, or a record that has only just come."""

    async def restore(self) -> dict[TopicPartition, int]:
        recent = await self._recent()
        if self._seed and not (recent and recent[-1].progress):
            await self._copy_seed(self._seed, recent[-1].seq + 1 if recent else 0)
            recent = await self._recent()
        closer = DayCloser(self._config, time.time(), recent)
        positions = await self.log.starts(self.sources)
        for source, feed in self._feeds.items():
            if (progress := closer.last.progress.get(feed)) and progress.read:
                async for entry in self.log.read(source, progress.reread, progress.read):
                    closer.reread(feed, entry.value, entry.offset, entry.timestamp)
                positions[source] = progress.read
            for entry in await self.log.tail(source, 2) if feed in FEEDS else ():  # a transaction's marker may be last
                self._status.received_at = self._status.received_at | {feed: entry.timestamp}
        for entry in await self.log.tail(partition(self._topics.late), _LATE_RECALLED):
            closer.recall(entry.decode(Late))
        self.closer, self._rules = closer, closer.last.rules
        self._changed.set()
        return positions

    async def handle(self, entry: Entry) -> None:
        feed = self._feeds[entry.partition]
        await self._write(self.closer.close_before(entry.timestamp))
        try:
            await (self._amend(entry) if feed == AMENDMENTS else self._accept(feed, entry))
        except Refused as refusal:
            payload = (entry.value or b"")[:_PAYLOAD_BYTES].decode(errors="backslashreplace")
            await self._dead_letter(
                DeadLetter(
                    feed=feed, offset=entry.offset, reason=str(refusal), payload=payload, arrived=entry.timestamp
                )
            )
        await self._write(self.closer.close_finished(entry.timestamp))
        self.caught_up |= time.time() - entry.timestamp < _FRESH_SECONDS

    async def rest(self) -> None:
        await self._write(self.closer.close_overdue(time.time()))
        self._status.next_close_due = self.closer.next_deadline
        self.caught_up = True

    async def _recent(self) -> list[ClosedDay]:
        entries = await self.log.tail(partition(self._topics.journal), 3 * RECENT_DAYS)
        self._journal_end = entries[-1].offset + 1 if entries else 0
        recent: list[ClosedDay] = []
        for day in (entry.decode(ClosedDay) for entry in entries):
            if not recent or day.follows(recent[-1]):
                recent.append(day)
        return recent

    async def _copy_seed(self, seed: Seed, start: int) -> None:
        """Only its last day says how far the inputs had been read, so a copy that was cut short is known as such."""
        logger.info("Copying the journal of the run %r.", seed.run)
        records = seed_records(self._config.kafka, seed)
        while record := await asyncio.to_thread(next, records, None):
            if isinstance(record, Late):
                await self.log.send(self._topics.late, f"{record.feed}:{record.offset}", record)
            elif record.seq >= start:
                await self._append(record)
            self.progress_at = time.monotonic()

    async def _accept(self, feed: str, entry: Entry) -> None:
        late = self.closer.accept(feed, entry.value, entry.offset, entry.timestamp)
        if entry.timestamp > self._status.received_at.get(feed, 0):
            self._status.received_at = self._status.received_at | {feed: entry.timestamp}
        if late:
            late.arrived = entry.timestamp
            await self.log.send(self._topics.late, f"{feed}:{entry.offset}", late)
        elif feed in OPEN_DAY_FEEDS:
            self.ticked_at = entry.timestamp
            self._changed.set()

    async def _amend(self, entry: Entry) -> None:
        last = amendments.decode(entry.value)
        if last.part < last.parts:
            return
        parts: list[Amendment] = []
        async for earlier in self.log.read(
            entry.partition, last.start if last.parts > 1 else entry.offset, entry.offset
        ):
            with suppress(Refused):
                parts.append(amendments.decode(earlier.value))
        whole = await asyncio.to_thread(amendments.joined, [*parts, last])
        notice = self.closer.amend(whole, entry.offset, entry.timestamp)
        await self.log.send(self._topics.amendments, whole.id, notice.amendment)
        await self._append(notice)
        self._changed.set()

    async def _dead_letter(self, letter: DeadLetter) -> None:
        await self.log.send(self._topics.dead_letters, f"{letter.feed}:{letter.offset}", letter)

    async def _write(self, days: Iterable[ClosedDay]) -> None:
        for day in days:
            await self._send_strays()
            day.closed_at = time.time()
            await self._append(day)
            if self._rules is not None and day.rules is not None and day.rules != self._rules:
                changes = "; ".join(changed_rules(self._rules, day.rules))
                event = {"event": "rules", "date": day.date, "changes": changes}
                logger.info("From %s the alert rules change: %s.", day.date, changes, extra={"fields": event})
            self._rules = day.rules
        await self._send_strays()
        self._status.open_days = self.closer.open_count

    async def _send_strays(self) -> None:
        for letter in self.closer.take_strays():
            await self._dead_letter(letter)

    async def _append(self, day: ClosedDay) -> None:
        await self.log.confirm()
        delivery = await self.log.send(self._topics.journal, str(day.date), day)
        await self.log.confirm()
        if delivery.result().offset != self._journal_end:
            raise Superseded
        self._journal_end += 1
