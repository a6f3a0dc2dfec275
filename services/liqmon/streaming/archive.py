"""Reads a run's history from Kafka. It joins no group and writes nothing, so it cannot disturb the service."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from liqmon.config.settings import KafkaSettings
from liqmon.engine.running.runs import in_force
from liqmon.errors import InputError, LiqmonError, suggest
from liqmon.records import ClosedDay, Day, DayResult, Late, Run
from liqmon.streaming.connection import admin_client
from liqmon.streaming.log import Log, partition
from liqmon.streaming.topics import Topic, Topics

T = TypeVar("T")
D = TypeVar("D", bound=Day)


@contextmanager
def open_archive(settings: KafkaSettings) -> Iterator["Archive"]:
    with admin_client(settings) as admin:
        parts = [name.split(".") for name in admin.list_topics()]
    runs = [part[1] for part in parts if part[0] == settings.prefix and part[2:] == ["journal"]]
    if settings.run not in runs:
        hint = suggest(settings.run, runs) if runs else "Check kafka.prefix."
        raise InputError(f"Kafka at {settings.broker} has no run {settings.run!r} under {settings.prefix}. {hint}")

    async def connect() -> Log:
        log = Log(settings)
        await log.start()
        return log

    with asyncio.Runner() as runner:
        log = runner.run(connect())
        try:
            yield Archive(runner, log, Topics(settings))
        finally:
            runner.run(log.stop())


class Archive:
    """The run as it stood when it was opened, up to its last day with results."""

    def __init__(self, runner: asyncio.Runner, log: Log, topics: Topics) -> None:
        self._runner, self._log, self._topics = runner, log, topics
        last = runner.run(log.tail(partition(topics.results), 1))
        self.day_count = last[0].decode(Day).seq + 1 if last else 0
        if not self.day_count:
            raise InputError("The run has published no day yet.")
        self.run = in_force(list(self._records(topics.run, Run)))

    def journal(self) -> Iterator[ClosedDay]:
        return self._days(self._topics.journal, ClosedDay)

    def results(self) -> Iterator[DayResult]:
        return self._days(self._topics.results, DayResult)

    def late(self) -> Iterator[Late]:
        return self._records(self._topics.late, Late)

    def _days(self, topic: Topic, kind: type[D]) -> Iterator[D]:
        records = self._records(topic, kind)
        for seq in range(self.day_count):
            day = next((record for record in records if record.seq == seq), None)
            if day is None:
                raise LiqmonError(f"{topic.name} lacks day number {seq}.")
            yield day

    def _records(self, topic: Topic, kind: type[T]) -> Iterator[T]:
        source, offset = partition(topic), 0
        end = self._runner.run(self._log.ends([source]))[source]
        while offset < end:
            entries, offset = self._runner.run(self._log.fetch(source, offset))
            yield from (entry.decode(kind) for entry in entries)
