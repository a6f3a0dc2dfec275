"""The rows behind each bank's sensitivity, for `liqmon crosscheck` to fit other models to."""

import time
from collections.abc import Sequence

from liqmon.config import Config
from liqmon.engine.banks.regression_rows import RegressionRows
from liqmon.engine.banks.state import BankState
from liqmon.engine.catalog import built_in_catalog
from liqmon.engine.closing.dataset_closer import DatasetCloser
from liqmon.engine.figures import Figures
from liqmon.engine.stages import MarketStage
from liqmon.errors import InputError, suggest
from liqmon.measures.items import Array
from liqmon.measures.window import Window
from liqmon.sources.dataset import Dataset


def bank_windows(data: Dataset, config: Config, banks: Sequence[str]) -> dict[str, Array]:
    """The rows from which each bank's last sensitivity was fitted."""
    closer, market = DatasetCloser(config, time.time()), MarketStage(config, built_in_catalog(), 1)
    source = RegressionRows(config.sensitivity)
    windows: dict[str, Window] = {}
    state = BankState(config)
    for close in (close for _, events in data.days() for close in closer.close(events)):
        _, (task,) = market.apply(close)
        day, figures = task.close.day, Figures(task.tables)
        state.update(day, figures)
        today = source.of(day, figures, state)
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
