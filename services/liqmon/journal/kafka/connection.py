"""Reads and writes Kafka partitions by offset, for what a Faust agent cannot do: go back, and know that a send arrived."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

import kafka.errors
import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError, KafkaTimeoutError, OffsetOutOfRangeError, TopicAuthorizationFailedError
from kafka import KafkaProducer
from kafka.codec import gzip_encode
from kafka.record import default_records

from liqmon.config.settings import KafkaSettings
from liqmon.errors import LiqmonError
from liqmon.journal.kafka.clients import MAX_MESSAGE_BYTES, client_options
from liqmon.journal.topics import Found, Topic, missing_right

T = TypeVar("T")

_MAX_UNCONFIRMED = 1000
_RETRY_SECONDS = 0.5
_LARGEST_RECORD = 2**28
_OVERHEAD = 1024

# kafka-python has no setting for it. Its level 9 takes five times as long, for a record that is a seventh smaller.
default_records.gzip_encode = partial(gzip_encode, compresslevel=2)


class Unreachable(LiqmonError):
    pass


class Entry(NamedTuple):
    partition: TopicPartition
    offset: int
    timestamp: float
    value: bytes | None

    def decode(self, kind: type[T]) -> T:
        """Read a record of one of liqmon's own topics."""
        try:
            return msgspec.json.decode(self.value or b"", type=kind)
        except msgspec.DecodeError as error:
            raise LiqmonError(
                f"The record at offset {self.offset} of {self.partition.topic} is no {kind.__name__} that this version "
                f"can read ({error}). Only liqmon may write there; if a later release did, upgrade this process."
            ) from None


def partition(topic: Topic, number: int = 0) -> TopicPartition:
    return TopicPartition(topic.name, number)


class Log:
    """Calls wait for as long as the broker is away. It reads only committed records."""

    def __init__(self, settings: KafkaSettings, found: Mapping[str, Found] = {}) -> None:
        options = self._options = client_options(settings)
        self._found = found
        self._producer = AIOKafkaProducer(**options, enable_idempotence=True, max_request_size=_LARGEST_RECORD)
        options = options | {"isolation_level": "read_committed"}
        self._reader = AIOKafkaConsumer(**options, auto_offset_reset="none", fetch_max_wait_ms=20)
        self._offsets = AIOKafkaConsumer(**options, request_timeout_ms=10_000)
        self._reading = asyncio.Lock()
        self._unconfirmed: list[tuple[str, asyncio.Future[Any]]] = []

    async def start(self) -> None:
        try:
            for client in (self._producer, self._reader, self._offsets):
                await client.start()
        except KafkaError as error:
            await self.stop()
            raise Unreachable(f"Cannot connect to Kafka: {error}") from None

    async def stop(self) -> None:
        await asyncio.gather(self._producer.stop(), self._reader.stop(), self._offsets.stop(), return_exceptions=True)

    async def send(self, topic: Topic, key: str, record: Any, number: int = 0) -> "asyncio.Future[Any]":
        """Queue a record. It is safe only once `confirm` has returned."""
        value = record if isinstance(record, bytes) else msgspec.json.encode(record)
        if len(self._unconfirmed) >= _MAX_UNCONFIRMED:
            await self.confirm()
        limit = self._found[topic.name].message_bytes if topic.name in self._found else MAX_MESSAGE_BYTES
        delivery: asyncio.Future[Any]
        try:
            if len(value) + _OVERHEAD <= limit:
                delivery = await self._producer.send(topic.name, value, key.encode(), number)
            else:
                await self.confirm()  # so that it keeps its place
                delivery = asyncio.ensure_future(asyncio.to_thread(self._send_packed, topic.name, value, key, number))
                await asyncio.shield(delivery)
        except KafkaError as error:
            raise _send_failed(topic.name, error) from None
        self._unconfirmed.append((topic.name, delivery))
        return delivery

    def _send_packed(self, topic: str, value: bytes, key: str, number: int) -> Any:
        """Kafka's limit is on the compressed size. Every client reads gzip, which is too slow for the event loop."""
        try:
            producer = KafkaProducer(
                **self._options, compression_type="gzip", max_request_size=_LARGEST_RECORD, acks="all"
            )
            with closing(producer):
                return producer.send(topic, value, key.encode(), partition=number).get()
        except kafka.errors.KafkaError as error:
            raise _send_failed(topic, error) from None

    async def confirm(self) -> None:
        """Wait until Kafka has all that was sent so far. A failed send stays, so that no later call succeeds."""
        for name, delivery in list(self._unconfirmed):
            try:
                await asyncio.shield(delivery)
            except KafkaError as error:
                raise _send_failed(name, error) from None
        self._unconfirmed = [(name, sent) for name, sent in self._unconfirmed if not sent.done() or sent.exception()]

    def check_sends(self) -> None:
        """Raise if a send has failed, without waiting for the others."""
        for name, delivery in self._unconfirmed:
            if delivery.done() and (error := delivery.exception()):
                raise _send_failed(name, error)

    async def ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return await _retrying(self._offsets.end_offsets, list(partitions))

    async def starts(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return await _retrying(self._offsets.beginning_offsets, list(partitions))

    async def read(self, source: TopicPartition, start: int, stop: int) -> AsyncIterator[Entry]:
        while start < stop:
            entries, start = await self.fetch(source, start)
            for entry in entries:
                if entry.offset < stop:
                    yield entry

    async def read_all(self, source: TopicPartition) -> AsyncIterator[Entry]:
        async for entry in self.read(source, 0, (await self.ends([source]))[source]):
            yield entry

    async def tail(self, source: TopicPartition, count: int) -> list[Entry]:
        start = (await self.starts([source]))[source]
        end = (await self.ends([source]))[source]
        return [entry async for entry in self.read(source, max(start, end - count), end)]

    async def fetch(self, source: TopicPartition, offset: int) -> tuple[list[Entry], int]:
        """Some records from this offset on, perhaps none, and the offset after them."""
        async with self._reading:
            self._reader.assign([source])
            self._reader.seek(source, offset)
            try:
                batch = (await self._reader.getmany(source, timeout_ms=500)).get(source, [])
            except OffsetOutOfRangeError:
                raise lost_records(source, offset) from None
            except TopicAuthorizationFailedError:
                raise missing_right("Read", f"the topic {source.topic}") from None
            position = await self._reader.position(source)
            self._reader.unsubscribe()  # or it would go on polling this partition
            return [Entry(source, item.offset, item.timestamp / 1000, item.value) for item in batch], position


def lost_records(source: TopicPartition, offset: int) -> LiqmonError:
    return LiqmonError(
        f"Kafka no longer has offset {offset} of {source.topic}: records were deleted, or the topic was recreated. "
        "Going on would leave a gap. Restore the topic, or start afresh with another --run and --out."
    )


def _send_failed(topic: str, error: BaseException) -> LiqmonError:
    if isinstance(error, TopicAuthorizationFailedError | kafka.errors.TopicAuthorizationFailedError):
        return missing_right("Write", f"the topic {topic}")
    return LiqmonError(
        f"Kafka did not take a record for {topic}: {error}. Nothing is lost; mend the cause and restart."
    )


async def _retrying(request: Any, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
    while partitions:
        try:
            return dict(await request(partitions))
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise LiqmonError(f"Kafka refused to give the offsets of {partitions[0].topic}: {error}") from None
            await asyncio.sleep(_RETRY_SECONDS)
    return {}
