"""The daily cost of each balance sheet measure, rows included."""

import tempfile

import numpy as np

from bench._timing import against, command_cost, median_ms
from liqmon.config import Config
from liqmon.engine.banks.state import BankState
from liqmon.engine.figures import Figures
from liqmon.engine.stages import MarketStage
from liqmon.engine.step import BankStep
from liqmon.engine.steps.lmi import LmiStep
from liqmon.engine.steps.srl_system import JointShortfallStep
from liqmon.engine.steps.structural import StructuralStep
from liqmon.sources.simulator import simulate
from support.engine import CATALOG, as_columns, closes_of


def bank_work(banks, days):
    market = MarketStage(Config(), CATALOG, 1)
    return [market.apply(close)[1][0] for close in closes_of(simulate(banks=banks, days=days).dataset)]


def step_ms(kind, work, warm_up):
    """A bank step is timed with the update of the state that it shares."""
    banks = BankState(Config()) if issubclass(kind, BankStep) else None
    step = kind(Config(), banks) if banks else kind(Config())

    def update(item):
        if banks:
            banks.update(item.close.day, Figures(item.tables))
        step.update(item.close.day, Figures(item.tables))

    for item in work[:warm_up]:
        update(item)
    return median_ms(update, work[warm_up:])


def measure():
    ms = step_ms(LmiStep, bank_work(3000, 60), 25)
    yield f"The LMI of 3,000 banks for a day, with its stress test and variants: {ms:.1f} ms ({against(ms, 50)})"
    work = bank_work(100, 330)
    for item in work:
        fit = {"omega_l": -0.5, "window_volatility": 0.3, "window_index": 0.0}
        rows = [{"bank": bank, **fit} for bank in item.close.day.values.get("prices", ())]
        item.tables.update(as_columns({"sensitivity": rows}))
    ms = step_ms(StructuralStep, work, 290) / 100
    yield f"A bank's surcharges, default risk and liquidity gap for a day: {ms:.2f} ms ({against(ms, 1)})"
    rng, fixed = (
        np.random.default_rng(0),
        {"status": "ok", "flags": "", "required": 1e5, "short_term": 1e4, "rate": 0.02, "book_gap": 0.0},
    )
    for item in work:
        losses = np.exp(rng.normal() + rng.normal(size=13))
        rows = [
            {"bank": f"b{n}", "expected_loss": loss, "market_loss": loss / 2, **fixed}
            for n, loss in enumerate(losses.tolist())
        ]
        item.tables.update(as_columns({"srl_banks": rows}))
    ms = step_ms(JointShortfallStep, work, 290)
    yield f"A day's joint shortfall for 13 banks: {ms:.1f} ms ({against(ms, 50)})"
    with tempfile.TemporaryDirectory() as out:
        wall, _, megabytes = command_cost("stress", "--simulate", "--paths", 10_000, "--out", out)
    yield f"10,000 paths for 10 banks, in two regimes and two cases: {wall:.1f} s ({against(wall, 30)})"
    yield f"  at a peak of {megabytes:.0f} MB ({against(megabytes, 1000)})"
