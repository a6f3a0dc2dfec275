"""The rows behind each bank's sensitivity, for `liqmon crosscheck` to fit other models to."""

import time
from collections.abc import Sequence

from liqmon.config import Config
from liqmon.engine.banks.regression_rows import RegressionRows
from liqmon.engine.banks.state import BankState
from liqmon.engine.pipeline import Engine
from liqmon.engine.stages import MarketStage
from liqmon.engine.tables import Figures
from liqmon.errors import InputError, suggest
from liqmon.measures.items import Array
from liqmon.measures.window import Window
from liqmon.sources.dataset import Dataset


def bank_windows(data: Dataset, config: Config, banks: Sequence[str]) -> dict[str, Array]:
    """The rows from which each bank's last sensitivity was fitted."""
    engine, market, source = Engine(config, time.time()), MarketStage(config, 1), RegressionRows(config.sensitivity)
    windows: dict[str, Window] = {}
    state = BankState(config)
    for day in (day for _, events in data.days() for day in engine.close(events)):
        _, (work,) = market.apply(day)
        state.update(work.day)
        today = source.of(work.day, Figures(work.tables), state)
        for bank, row in zip(today.banks, today.rows, strict=True):
            if bank not in windows:
                windows[bank] = Window(config.sensitivity.window, source.columns)
            windows[bank].append(row)
    if not windows:
        raise InputError("No date has a bank's return, the market's and the index.")
    for bank in banks:
        if bank not in windows:
            raise InputError(f"{bank!r} has no returns on index days. {suggest(bank, windows)}")
    return {bank: windows[bank].rows[:, :-1] for bank in banks or sorted(windows)}
