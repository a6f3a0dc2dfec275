import asyncio
import datetime as dt
import time

import numpy as np

from liqmon.config import load_config
from liqmon.config.settings import KafkaSettings
from liqmon.engine.pipeline import Engine
from liqmon.engine.stages import BankStage, MarketStage, SystemStage
from liqmon.journal import checkpoints
from liqmon.journal.kafka.clients import MAX_MESSAGE_BYTES
from liqmon.journal.kafka.connection import Log, partition
from liqmon.journal.topics import Topics, ensure_topics
from support.kafka import unique
from support.runs import QUICK, run_engine, small_dataset


def test_every_stage_goes_on_from_a_checkpoint_as_if_undisturbed():
    data, config = small_dataset(), load_config(overrides=QUICK)
    engine, results = Engine(config, time.time()), []
    stages = [MarketStage(config, 1), BankStage(config), SystemStage(config, 1)]
    for day in (day for _, events in data.days() for day in engine.close(events)):
        market, bank, system = stages
        part, (work,) = market.apply(day)
        system.apply(part)
        if day.seq % 37 == 0:  # with half a day waiting in the system stage
            market, bank, system = stages = [checkpoints.load(checkpoints.dump(stage, 1))[0] for stage in stages]
        results += system.apply(bank.apply(work))
    assert results == run_engine(data)


def test_a_checkpoint_can_name_only_the_engines_own_classes():
    assert checkpoints.load(checkpoints.dump(BankStage(load_config()), 7))[1] == 7
    assert checkpoints.load(checkpoints.dump(dt.UTC, 7)) is None


def test_a_large_checkpoint_goes_in_pieces_and_one_cut_short_leaves_the_one_before(broker):
    stage, settings = BankStage(load_config()), KafkaSettings(broker=broker.address, prefix=unique("c"))
    stage.padding, topic = np.random.default_rng(0).random(1_500_000), Topics(settings).state
    ensure_topics(settings, [topic])
    whole, cut_short = checkpoints.dump(stage, 1), checkpoints.dump(stage, 2)[:-1]
    assert sum(map(len, whole)) > MAX_MESSAGE_BYTES

    async def saved_and_read():
        log = Log(settings)
        await log.start()
        for piece in (*whole, *cut_short):
            await log.send(topic, "checkpoint", piece)
        await log.confirm()
        try:
            return await checkpoints.latest(log, partition(topic))
        finally:
            await log.stop()

    loaded, offset = asyncio.run(saved_and_read())
    assert offset == 1
    assert np.array_equal(loaded.padding, stage.padding)
    assert checkpoints.load(whole[1:]) is None
