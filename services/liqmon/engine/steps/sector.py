"""The banking sector as a whole: its return, and the index net of its credit risk."""

import math
from itertools import compress
from statistics import fmean
from typing import Annotated

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.consolidation import in_sum
from liqmon.engine.banks.shared_tables import MARKET_VALUES, RETURNS
from liqmon.engine.columns import Columns
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.steps.index import SLRI, IndexRow
from liqmon.engine.steps.ownership import OWNERS, parents_of, summed
from liqmon.engine.tables import Table, column
from liqmon.measures.regression import last_residual
from liqmon.measures.window import Window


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
    measure = "sensitivity"
    rests_on = ("index",)
    stage = "market"
    reads = (SLRI, RETURNS, MARKET_VALUES, OWNERS)
    tables = (SECTOR, NEW_SLRI)

    def __init__(self, config: Config) -> None:
        self._caps: dict[str, float] = {}
        self._history = Window(config.index.window, 2)
        self._min_history = config.index.min_history

    def update(self, day: TradingDay, figures: Figures) -> None:
        if returns := figures.get(RETURNS):
            figures.put(SECTOR, [self._mean_return(returns, figures)])
        if values := figures.get(MARKET_VALUES):
            self._caps |= values.by("bank", "value")
        quoted = {bank: spread for bank, spread in day.values.get("bank_cds", {}).items() if spread > 0}
        spreads = list(compress(quoted.values(), in_sum(list(quoted), parents_of(figures))))
        if spreads and (index := figures.first(SLRI, IndexRow)) and index.slri is not None:
            self._history.append((index.slri, mean_cds := fmean(spreads)))
            rows = self._history.rows
            residual, slope = (last_residual(rows) if len(rows) >= self._min_history else None) or (None, None)
            figures.put(NEW_SLRI, [NewIndexRow(new_slri=residual, mean_cds_bp=mean_cds, slope=slope)])

    def _mean_return(self, returns: Columns, figures: Figures) -> SectorRow:
        """Weighted by the market values from before today, if any bank has one."""
        valued = returns.take(np.array([bool(self._caps.get(bank)) for bank in returns["bank"].tolist()]))
        if not valued:
            return SectorRow(sector_return=fmean(summed(returns, figures)["percent"].tolist()), weighting="equal")
        valued = summed(valued, figures)
        weights = [self._caps[bank] for bank in valued["bank"].tolist()]
        mean = math.fsum(valued["percent"] * weights) / math.fsum(weights)
        return SectorRow(sector_return=mean, weighting="cap")
