"""Each bank's daily row for the return and volatility equations."""

import math
from dataclasses import dataclass

from liqmon.config.settings import SensitivitySettings
from liqmon.engine.banks.state import BankState
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.spreads import control_of
from liqmon.engine.steps.index import SLRI
from liqmon.engine.steps.sector import NEW_SLRI, SECTOR
from liqmon.engine.tables import Table


@dataclass(frozen=True)
class DayRows:
    is_open: bool
    """Whether it is an index day with a market return."""
    index: float | None
    rows: dict[str, tuple[float, ...]]
    """By bank: its return, the market's, the index, the controls, and last the sector's return."""


class RegressionRows:
    def __init__(self, settings: SensitivitySettings) -> None:
        self._controls = (*settings.mean_controls, *settings.variance_controls)
        self._index = settings.index
        self.columns = 4 + len(self._controls)

    def of(self, day: TradingDay, figures: Figures, banks: BankState) -> DayRows:
        market = banks.shares.market_return
        index = _figure(figures, NEW_SLRI if self._index == "new_slri" else SLRI, self._index)
        sector = _figure(figures, SECTOR, "sector_return")
        rows = {}
        if market is not None and index is not None and sector is not None:
            for bank, own in banks.todays_returns().items():
                controls = [value for name in self._controls if (value := _control(day, name, bank)) is not None]
                if len(controls) == len(self._controls):
                    rows[bank] = (own, market, index, *controls, sector)
        return DayRows(market is not None and figures.plain(SLRI) is not None, index, rows)


def _figure(figures: Figures, table: Table, name: str) -> float | None:
    rows = figures.plain(table)
    return rows[0][name] if rows else None


def _control(day: TradingDay, name: str, bank: str) -> float | None:
    series = name.removeprefix("log:")
    value = day.values.get("bank_cds", {}).get(bank) if series == "bank_cds" else control_of(day, series)
    if value is None or series == name:
        return value
    return math.log(value) if value > 0 else None
