"""Reads a run's history from Kafka. It joins no group and writes nothing, so it cannot disturb the service."""

import asyncio
import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from liqmon.config.settings import KafkaSettings
from liqmon.engine.amendments import amendment as amendments
from liqmon.engine.amendments import names
from liqmon.engine.amendments.history import Applied, amended, of_late_values
from liqmon.engine.closing.closer import AMENDMENTS
from liqmon.engine.closing.intake import Refused
from liqmon.engine.runs import in_force
from liqmon.errors import InputError, LiqmonError, suggest
from liqmon.feeds import FEEDS
from liqmon.journal.kafka.clients import admin_client
from liqmon.journal.kafka.connection import Entry, Log, partition
from liqmon.journal.topics import Topic, Topics
from liqmon.records import Amendment, ClosedDay, DayResult, FeedProgress, Late, Run, Seed

T = TypeVar("T")


class Sent(NamedTuple):
    """A sound amendment, with the offset and the time of its last part."""

    amendment: Amendment
    offset: int
    time: float


@contextmanager
def open_archive(settings: KafkaSettings) -> Iterator["Archive"]:
    with admin_client(settings) as admin:
        topics = set(admin.list_topics())
    parts = [name.split(".") for name in topics]
    runs = [part[1] for part in parts if part[0] == settings.prefix and part[2:] == ["journal"]]
    if settings.run not in runs:
        hint = suggest(settings.run, runs) if runs else "Check kafka.prefix."
        raise InputError(f"Kafka at {settings.broker} has no run {settings.run!r} under {settings.prefix}. {hint}")
    with connected(settings, Topics(settings).amend.name in topics) as archive:
        yield archive


@contextmanager
def connected(settings: KafkaSettings, amendable: bool = True) -> Iterator["Archive"]:
    """Of a run that is known to exist. It waits while the broker is away."""

    async def connect() -> Log:
        log = Log(settings)
        await log.start()
        return log

    with asyncio.Runner() as runner:
        log = runner.run(connect())
        try:
            yield Archive(runner, log, Topics(settings), amendable)
        finally:
            runner.run(log.stop())


class Archive:
    """The run as it stood when it was opened. A run that only release 0.1 has served is not `amendable`."""

    def __init__(self, runner: asyncio.Runner, log: Log, topics: Topics, amendable: bool) -> None:
        self._runner, self._log, self._topics, self.amendable = runner, log, topics, amendable
        read = [topics.results, topics.journal, topics.late, topics.run, *([topics.amend] if amendable else [])]
        self._ends: dict[str, int] = {}
        for topic in read:  # in this order, so that each holds all that the one before rests on
            self._ends[topic.name] = runner.run(log.ends([partition(topic)]))[partition(topic)]
        self._runs = list(self._records(topics.run, Run))

    @property
    def run(self) -> Run:
        if not self._runs:
            raise InputError("The run has not started yet.")
        return in_force(self._runs)

    @property
    def journal_end(self) -> int:
        return self._ends[self._topics.journal.name]

    @property
    def amend_end(self) -> int:
        return self._ends.get(self._topics.amend.name, 0)

    @cached_property
    def published(self) -> DayResult | None:
        """The last day with results."""
        start = max(0, self._ends[self._topics.results.name] - 1)
        return next((entry.decode(DayResult) for entry in self._entries(self._topics.results, start)), None)

    def journal(self, days: int | None = None, end: int | None = None) -> Iterator[ClosedDay]:
        """The entries that count, as they were written: up to that many days, with the amendments after the last."""
        last = None
        for entry in self._entries(self._topics.journal, end=end):
            day = entry.decode(ClosedDay)
            if last is None or day.follows(last):
                if day.seq == days:
                    return
                if day.seq > (expected := last.seq + 1 if last else 0):
                    raise LiqmonError(f"{self._topics.journal.name} lacks day number {expected}.")
                last = day if day.rules is not None else replace(day, rules=self._runs[0].settings.get("alerts"))
                yield last

    def results(self) -> Iterator[DayResult]:
        seq = 0
        for result in self._records(self._topics.results, DayResult):
            if result.seq == seq:
                seq += 1
                yield result

    def late(self) -> Iterator[Late]:
        return self._records(self._topics.late, Late)

    @cached_property
    def sent(self) -> list[Sent]:
        """In the journal or still waiting for the service."""
        sent, parts = [], []
        for entry in self._entries(self._topics.amend) if self.amendable else ():
            with suppress(Refused):
                parts.append(last := amendments.decode(entry.value))
                if last.part >= last.parts:
                    sent.append(Sent(amendments.joined(parts), entry.offset, entry.timestamp))
        return sent

    def history(self, days: int | None = None, end: int | None = None, with_waiting: bool = False) -> "History":
        """The `journal` with its amendments laid over it; if wanted, with those too that have yet to enter it."""
        by_offset = {each.offset: each.amendment for each in self.sent}
        last, applied, banks = None, [], 0
        for last in self.journal(days, end):
            banks = max(
                [banks, len(last.balance_sheets), *(len(v) for f, v in last.values.items() if FEEDS[f].by_bank)]
            )
            if last.amendment:
                offset = last.progress[AMENDMENTS].read - 1
                if offset not in by_offset:
                    raise LiqmonError(f"{self._topics.amend.name} lacks the amendment at offset {offset}.")
                applied.append(Applied(by_offset[offset], last.date))
        if last is None:
            raise InputError("The run has closed no day yet.")
        read = last.progress.get(AMENDMENTS, FeedProgress()).read
        history = History(self, last, applied, banks, end)
        for waiting in (each.amendment for each in self.sent if with_waiting and each.offset >= read):
            history = history.with_amendment(waiting)
        return history

    def _records(self, topic: Topic, kind: type[T]) -> Iterator[T]:
        return (entry.decode(kind) for entry in self._entries(topic))

    def _entries(self, topic: Topic, offset: int = 0, end: int | None = None) -> Iterator[Entry]:
        end = self._ends[topic.name] if end is None else end
        while offset < end:
            entries, offset = self._runner.run(self._log.fetch(partition(topic), offset))
            yield from (entry for entry in entries if entry.offset < end)


@dataclass(frozen=True)
class History:
    """Closed days as amended. They are read from Kafka each time that they are asked for."""

    archive: Archive
    last: ClosedDay
    """The journal's last entry, or what that would be."""
    applied: list[Applied]
    banks: int
    """The most of any day."""
    end: int | None

    @property
    def until(self) -> dt.date:
        return self.last.date

    def days(self) -> Iterator[ClosedDay]:
        entries = self.archive.journal(self.last.seq + 1, self.end)
        return amended((entry for entry in entries if not entry.amendment), self.applied)

    def of_late_values(self, late: Iterable[Late]) -> Amendment:
        sent = ((each.time, each.amendment) for each in self.archive.sent)
        return of_late_values(late, sent, self.archive.journal(end=self.end), self.last.renamed)

    def with_amendment(self, amendment: Amendment) -> "History":
        last = names.after_amendment(self.last, amendment)
        last = replace(last, revision=last.revision + amendments.changes_history(amendment))
        return History(self.archive, last, [*self.applied, Applied(amendment, self.until)], self.banks, self.end)


def seed_records(settings: KafkaSettings, seed: Seed) -> Iterator[Late | ClosedDay]:
    """What a new run takes from another: the late values that no amendment has settled, and the amended history.

    It has rules and amendments of its own.
    """
    with open_archive(replace(settings, run=seed.run)) as archive:
        history, held = archive.history(end=seed.offset), None
        unsettled = history.of_late_values(archive.late()).values
        for late in archive.late():
            values = unsettled.get(late.feed, {}).get(late.date, {})
            named = names.renamed_keys(late.values, history.last.renamed if FEEDS[late.feed].by_bank else {})
            if kept := {name: value for name, value in named.items() if name in values}:
                yield replace(late, values=kept)
        for day in history.days():
            if held:
                yield held
            held = replace(day, rules=None, closed_at=None)
        last = history.last
        if held is None or held.date != last.date:  # its last day was withdrawn, but the inputs go on after it
            yield from filter(None, [held])
            held = ClosedDay(seq=held.seq + 1 if held else 0, date=last.date)
        progress = {feed: each for feed, each in last.progress.items() if feed != AMENDMENTS}
        yield replace(held, progress=progress, renamed=last.renamed, retired=last.retired)
