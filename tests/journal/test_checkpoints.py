import asyncio
import datetime as dt

import numpy as np
import pytest

from liqmon.config import load_config
from liqmon.engine.stages import BankStage, MarketStage, SystemStage
from liqmon.journal import checkpoints
from liqmon.journal.kafka.clients import MAX_MESSAGE_BYTES
from support.engine import CATALOG, closes_of
from support.runs import SHORT, run_engine, small_dataset


@pytest.mark.slow
def test_every_stage_goes_on_from_a_checkpoint_as_if_undisturbed():
    data, config, results = small_dataset(days=160), load_config(overrides=SHORT), []
    stages = [MarketStage(config, CATALOG, 1), BankStage(config, CATALOG), SystemStage(config, CATALOG, 1)]
    for close in closes_of(data):
        market, bank, system = stages
        output, (task,) = market.apply(close)
        system.take(output)
        if close.seq % 17 == 0:  # with half a day waiting in the system stage
            market, bank, system = stages = [checkpoints.load(checkpoints.dump(stage, 1))[0] for stage in stages]
        system.take(bank.apply(task))
        results += [figures.record() for figures in system.finish()]
    assert results == run_engine(data, SHORT)


def test_a_checkpoint_can_name_only_the_engines_own_classes():
    assert checkpoints.load(checkpoints.dump(BankStage(load_config(), CATALOG), 7))[1] == 7
    assert checkpoints.load(checkpoints.dump(dt.UTC, 7)) is None


def test_a_large_checkpoint_goes_in_pieces_and_one_cut_short_leaves_the_one_before(new_site):
    stage, journal = BankStage(load_config(), CATALOG), new_site().journal
    stage.padding, topic = np.random.default_rng(0).random(1_500_000), journal.topics.state
    whole, cut_short = checkpoints.dump(stage, 1), checkpoints.dump(stage, 2)[:-1]
    assert sum(map(len, whole)) > MAX_MESSAGE_BYTES

    async def saved_and_read():
        async with journal.connection() as connection:
            for key, piece in enumerate((*whole, *cut_short)):
                await connection.send(topic, str(key), piece)
            await connection.confirm()
            return await checkpoints.latest(connection, topic.partition())

    with journal.running():
        loaded, offset = asyncio.run(saved_and_read())
    assert offset == 1
    assert np.array_equal(loaded.padding, stage.padding)
    assert checkpoints.load(whole[1:]) is None
