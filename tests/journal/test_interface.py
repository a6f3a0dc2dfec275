"""What the runner relies on, of each form of the journal."""

import asyncio
import random
import time

import pytest

from liqmon.errors import InputError, LiqmonError
from liqmon.journal.archive import open_archive
from liqmon.records import Bank


@pytest.fixture
def journal(new_site):
    journal = new_site().journal
    with journal.running():
        yield journal


def on(journal, work):
    async def connected():
        async with journal.connection() as connection:
            return await work(connection)

    return asyncio.run(connected())


def test_records_come_back_in_order_from_any_offset_and_append_follows_all_that_was_sent(journal):
    rng, topic = random.Random(0), journal.topics.results
    values = [rng.randbytes(rng.choice([1, 50, 5000])) for _ in range(1200)]

    async def write(connection):
        for value in values[:-1]:
            await connection.send(topic, "the same key", value)
        return await connection.append(topic, "last", values[-1])

    async def read(connection):
        source = topic.partition()
        assert (await connection.starts([source]), await connection.ends([source])) == ({source: 0}, {source: 1200})
        assert [each.offset for each in await connection.tail(source, 2)] == [1198, 1199]
        assert await connection.fetch(source, 1200) == ([], 1200)
        return [(each.offset, each.value) async for each in connection.read(source, 7, 1190)]

    assert on(journal, write) == 1199
    assert on(journal, read) == list(enumerate(values))[7:1190]


def test_an_offset_past_the_end_is_reported_as_lost_records(journal):
    with pytest.raises(LiqmonError, match="no longer has offset 3 of"):
        on(journal, lambda connection: connection.fetch(journal.topics.results.partition(), 3))


def test_a_published_record_has_the_time_of_its_arrival(journal):
    before = time.time()
    with journal.publisher() as publisher:
        publisher.send([("banks", Bank(bank="A")), ("banks", Bank(bank="B"))])
    first, second = on(journal, lambda connection: connection.tail(journal.topics.inputs["banks"].partition(), 9))
    assert (first.decode(Bank).bank, second.decode(Bank).bank, publisher.sent) == ("A", "B", 2)
    assert before - 0.001 <= first.timestamp <= second.timestamp <= time.time()


def test_a_run_that_is_not_there_is_named_with_the_nearest(journal):
    with pytest.raises(InputError, match=r"has no run 'lve'.*Did you mean 'live'"), open_archive(journal.of_run("lve")):
        pass
