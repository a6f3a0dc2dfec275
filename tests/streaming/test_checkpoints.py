import datetime as dt
import pickle
import time

import cramjam

from liqmon.config import load_config
from liqmon.engine.running.pipeline import Engine
from liqmon.engine.running.stages import BankStage, MarketStage, SystemStage
from liqmon.streaming import checkpoints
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
    header = checkpoints.dump(BankStage(load_config()), 7).partition(b"\n")[0]
    assert checkpoints.load(header + b"\n" + bytes(cramjam.zstd.compress(pickle.dumps(dt.UTC)))) == (None, 0)
