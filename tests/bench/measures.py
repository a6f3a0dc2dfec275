"""The daily cost of each balance sheet measure, rows included."""

import time

from bench._timing import against, median_ms
from liqmon.config import Config
from liqmon.engine.pipeline import Engine
from liqmon.engine.stages import MarketStage
from liqmon.engine.steps.lmi import LmiStep
from liqmon.engine.steps.structural import StructuralStep
from liqmon.engine.tables import Figures
from liqmon.sources.simulator import simulate


def bank_work(banks, days):
    engine, market = Engine(Config(), time.time()), MarketStage(Config(), 1)
    closed = (day for _, events in simulate(banks=banks, days=days).dataset.days() for day in engine.close(events))
    return [market.apply(day)[1][0] for day in closed]


def step_ms(step, work, warm_up):
    def update(item):
        step.update(item.day, Figures(item.tables))

    for item in work[:warm_up]:
        update(item)
    return median_ms(update, work[warm_up:])


def measure():
    ms = step_ms(LmiStep(Config()), bank_work(3000, 60), 25)
    yield f"The LMI of 3,000 banks for a day, with its stress test and variants: {ms:.1f} ms ({against(ms, 50)})"
    work = bank_work(100, 330)
    for item in work:
        item.tables["sensitivity"] = [{"bank": bank, "omega_l": -0.5} for bank in item.day.values.get("prices", ())]
    ms = step_ms(StructuralStep(Config()), work, 290) / 100
    yield f"A bank's surcharges, default risk and liquidity gap for a day: {ms:.2f} ms ({against(ms, 1)})"
