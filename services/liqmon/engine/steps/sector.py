"""The banking sector as a whole: its return, and the index net of its credit risk."""

import math
from statistics import fmean
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.returns import Returns
from liqmon.engine.step import Step
from liqmon.engine.steps.index import SLRI, IndexRow
from liqmon.engine.tables import Figures, Table, column
from liqmon.measures.regression import last_residual
from liqmon.measures.window import Window
from liqmon.records import ClosedDay


class SectorRow(Struct, kw_only=True):
    """The banks' mean return, which marks the sector's worst days."""

    sector_return: Annotated[float, column("100 x the log change")]
    weighting: Annotated[str, column("cap, over the banks that have an earlier market value; or equal")]


class NewIndexRow(Struct, kw_only=True):
    """The index less what banks' own credit risk explains, on each index day with bank CDS spreads."""

    new_slri: Annotated[
        float | None, column("The residual of the index on the mean CDS spread; lower is worse", "new_slri")
    ]
    mean_cds_bp: Annotated[float, column("The banks' mean CDS spread")]
    slope: Annotated[float | None, column("The index's change for each bp of it")]


SECTOR = Table("sector", SectorRow)
NEW_SLRI = Table("new_slri", NewIndexRow)


class SectorStep(Step):
    title = "The sector's return"
    stage = "market"
    reads = (SLRI,)
    tables = (SECTOR, NEW_SLRI)

    def __init__(self, config: Config) -> None:
        self._returns = Returns(config.quality)
        self._caps: dict[str, float] = {}
        self._history = Window(config.index.window, 2)
        self._min_history = config.index.min_history

    def update(self, day: ClosedDay, figures: Figures) -> None:
        returns, _ = self._returns.of_banks(day)
        if returns:
            caps = {bank: self._caps[bank] for bank in returns if self._caps.get(bank)}
            weights = caps or dict.fromkeys(returns, 1.0)
            mean = math.fsum(weight * returns[bank] for bank, weight in weights.items()) / math.fsum(weights.values())
            figures.put(SECTOR, [SectorRow(sector_return=mean, weighting="cap" if caps else "equal")])
        self._caps.update(day.values.get("market_caps", {}))
        spreads = [spread for spread in day.values.get("bank_cds", {}).values() if spread > 0]
        if spreads and (index := figures.first(SLRI, IndexRow)) and index.slri is not None:
            self._history.append((index.slri, mean_cds := fmean(spreads)))
            rows = self._history.rows
            residual, slope = (last_residual(rows) if len(rows) >= self._min_history else None) or (None, None)
            figures.put(NEW_SLRI, [NewIndexRow(new_slri=residual, mean_cds_bp=mean_cds, slope=slope)])
