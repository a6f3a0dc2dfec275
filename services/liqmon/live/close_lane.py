"""The day close of a live run: inputs and amendments in; closes, dead letters and late values out."""

import asyncio
import logging
import time
from collections.abc import Iterable
from contextlib import suppress

from liqmon.engine.amendments import amendment as amendments
from liqmon.engine.closing.closer import AMENDMENTS, RECENT_DAYS, DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.days import JournalEntry
from liqmon.engine.runs import changed_rules
from liqmon.feeds import BANK_TICK_FEEDS, FEEDS, OPEN_DAY_FEEDS
from liqmon.journal.interface import Connection, Envelope, Journal
from liqmon.journal.seeding import seed_records
from liqmon.journal.topics import Partition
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
    """Each journal entry says where the close stood, so those entries are this lane's only state.

    1. The journal confirms the other records so far. After a crash they are sent again, under the same keys.
    2. It confirms the entry. After a crash before that, the day is still open; after it, the lane resumes from it.
    """

    stage_name = "close"

    def __init__(
        self, connection: Connection, journal: Journal, status: Status, changed: asyncio.Event, seed: Seed | None
    ) -> None:
        self._journal, topics, config = journal, journal.topics, journal.config
        slow_first = sorted(FEEDS, key=lambda feed: FEEDS[feed].daily)  # the daily feeds are what closes a day
        self._feeds = {topics.amend.partition(): AMENDMENTS} | {topics.inputs[f].partition(): f for f in slow_first}
        super().__init__(connection, list(self._feeds))
        self._topics, self._config, self._status, self._changed, self._seed = topics, config, status, changed, seed
        self._closes_end = 0
        self._rules: dict[str, object] | None = None
        self.closer = DayCloser(config, time.time())
        self.ticked_at: float | None = None
        self.bank_ticks = 0
        """It counts the records that could raise or confirm an alarm about a bank."""
        self.caught_up = False
        """Whether it has once reached the end of its inputs, or a record that has only just come."""

    async def restore(self) -> dict[Partition, int]:
        recent = await self._recent()
        if self._seed and not (recent and recent[-1].progress):
            await self._copy_seed(self._seed, recent[-1].close.seq + 1 if recent else 0)
            recent = await self._recent()
        closer = DayCloser(self._config, time.time(), recent)
        positions = await self.connection.starts(self.sources)
        for source, feed in self._feeds.items():
            if (progress := closer.last.progress.get(feed)) and progress.read:
                async for envelope in self.connection.read(source, progress.reread, progress.read):
                    closer.reread(feed, envelope.value, envelope.offset, envelope.timestamp)
                positions[source] = progress.read
            # Two records, since a transaction's marker may be last.
            latest = await self.connection.tail(source, 2) if feed in FEEDS else ()
            for envelope in latest:
                self._status.received_at = self._status.received_at | {feed: envelope.timestamp}
        for envelope in await self.connection.tail(self._topics.late.partition(), _LATE_RECALLED):
            closer.recall(envelope.decode(Late))
        self.closer, self._rules = closer, closer.last.close.rules
        self._changed.set()
        return positions

    async def handle(self, envelope: Envelope) -> None:
        feed = self._feeds[envelope.partition]
        await self._write(self.closer.close_before(envelope.timestamp))
        try:
            await (self._amend(envelope) if feed == AMENDMENTS else self._accept(feed, envelope))
        except Refused as refusal:
            payload = (envelope.value or b"")[:_PAYLOAD_BYTES].decode(errors="backslashreplace")
            await self._dead_letter(
                DeadLetter(
                    feed=feed, offset=envelope.offset, reason=str(refusal), payload=payload, arrived=envelope.timestamp
                )
            )
        await self._write(self.closer.close_finished(envelope.timestamp))
        self.caught_up |= time.time() - envelope.timestamp < _FRESH_SECONDS

    async def rest(self) -> None:
        await self._write(self.closer.close_overdue(time.time()))
        self._status.next_close_due = self.closer.next_deadline
        self.caught_up = True

    async def _recent(self) -> list[JournalEntry]:
        envelopes = await self.connection.tail(self._topics.closes.partition(), 3 * RECENT_DAYS)
        self._closes_end = envelopes[-1].offset + 1 if envelopes else 0
        recent: list[JournalEntry] = []
        for entry in (JournalEntry.of(envelope.decode(ClosedDay)) for envelope in envelopes):
            if not recent or entry.follows(recent[-1]):
                recent.append(entry)
        return recent

    async def _copy_seed(self, seed: Seed, start: int) -> None:
        """Only its last day says how far the inputs had been read, so a copy that was cut short is known as such."""
        logger.info("Copying the journal of the run %r.", seed.run)
        records = seed_records(self._journal, seed)
        while record := await asyncio.to_thread(next, records, None):
            if isinstance(record, Late):
                await self.connection.send(self._topics.late, f"{record.feed}:{record.offset}", record)
            elif record.close.seq >= start:
                await self._append(record)
            self.progress_at = time.monotonic()

    async def _accept(self, feed: str, envelope: Envelope) -> None:
        late = self.closer.accept(feed, envelope.value, envelope.offset, envelope.timestamp)
        if envelope.timestamp > self._status.received_at.get(feed, 0):
            self._status.received_at = self._status.received_at | {feed: envelope.timestamp}
        if late:
            late.arrived = envelope.timestamp
            await self.connection.send(self._topics.late, f"{feed}:{envelope.offset}", late)
            return
        self.bank_ticks += feed in BANK_TICK_FEEDS
        if feed in OPEN_DAY_FEEDS:
            self.ticked_at = envelope.timestamp
            self._changed.set()

    async def _amend(self, envelope: Envelope) -> None:
        last = amendments.decode(envelope.value)
        if last.part < last.parts:
            return
        parts: list[Amendment] = []
        async for earlier in self.connection.read(
            envelope.partition, last.start if last.parts > 1 else envelope.offset, envelope.offset
        ):
            with suppress(Refused):
                parts.append(amendments.decode(earlier.value))
        whole = await asyncio.to_thread(amendments.joined, [*parts, last])
        entry = self.closer.amend(whole, envelope.offset, envelope.timestamp)
        await self.connection.send(self._topics.amendments, whole.id, entry.amendment)
        await self._append(entry)
        self._changed.set()

    async def _dead_letter(self, letter: DeadLetter) -> None:
        await self.connection.send(self._topics.dead_letters, f"{letter.feed}:{letter.offset}", letter)

    async def _write(self, entries: Iterable[JournalEntry]) -> None:
        for entry in entries:
            await self._send_strays()
            close = entry.close
            close.closed_at = time.time()
            await self._append(entry)
            if self._rules is not None and close.rules is not None and close.rules != self._rules:
                changes = "; ".join(changed_rules(self._rules, close.rules))
                event = {"event": "rules", "date": close.date, "changes": changes}
                logger.info("From %s the alert rules change: %s.", close.date, changes, extra={"fields": event})
            self._rules = close.rules
        await self._send_strays()
        self._status.open_days = self.closer.open_count

    async def _send_strays(self) -> None:
        for letter in self.closer.take_strays():
            await self._dead_letter(letter)

    async def _append(self, entry: JournalEntry) -> None:
        if await self.connection.append(self._topics.closes, str(entry.close.date), entry.record()) != self._closes_end:
            raise Superseded
        self._closes_end += 1
