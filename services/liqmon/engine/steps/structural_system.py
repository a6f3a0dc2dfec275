"""The liquidity gap of groups of banks, and how alike their assets move with and without a squeeze."""

from statistics import fmean, median
from typing import Annotated

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.columns import Columns
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.steps.ownership import OWNERS, summed
from liqmon.engine.steps.structural import STRUCTURAL
from liqmon.engine.tables import Table, column
from liqmon.measures.discount import mean_correlations
from liqmon.measures.window import Panel

EVERY_BANK = "all"
_MIN_RETURNS = 20


class GapRow(Struct, kw_only=True):
    """Means over all banks, and over each region's."""

    group: Annotated[str, column("all, or a region")]
    gap_cap_weighted: Annotated[
        float, column("The liquidity gap by market value; lower is worse", "liquidity_gap_ratio")
    ]
    gap_equal_weighted: Annotated[float, column("Its plain mean")]
    gap_median: Annotated[float, column("Its median")]
    pd_economic: Annotated[float, column("The mean chance of insolvency", "pd_economic_ratio")]
    pd_liquidity: Annotated[float, column("The mean chance of a liquidity default", "pd_liquidity_ratio")]
    correlation_liquid: Annotated[
        Figure, column("The mean correlation between banks' assets", "correlation_liquid_ratio")
    ]
    correlation_illiquid: Annotated[Figure, column("The same in a squeeze", "correlation_illiquid_ratio")]
    shortfall_liquid: Annotated[float, column("The mean expected shortfall")]
    shortfall_illiquid: Annotated[float, column("The same in a squeeze")]
    banks: Annotated[int, column("Banks with figures")]


GAPS = Table("structural_system", GapRow, key=("group",))


class GapStep(Step):
    title = "The system's liquidity gap"
    measure = "structural"
    stage = "system"
    reads = (STRUCTURAL, OWNERS)
    tables = (GAPS,)

    def __init__(self, config: Config) -> None:
        self._returns = Panel(config.structural.volatility_days)

    def pass_over(self, day: TradingDay, figures: Figures) -> None:
        every = figures.columns(STRUCTURAL)
        returns = np.where(np.isnan(every["equity_return"]), 0.0, every["equity_return"])
        if returns.any():
            self._returns.append(dict(zip(every["bank"], returns.tolist(), strict=True)))

    def update(self, day: TradingDay, figures: Figures) -> None:
        if (every := figures.get(STRUCTURAL)) is None:
            return
        self.pass_over(day, figures)
        banks = summed(every.having("liquidity_gap"), figures)
        groups = {region: banks.take(banks["region"] == region) for region in set(banks["region"]) - {None}}
        groups[EVERY_BANK] = banks
        figures.put(GAPS, [self._row(group, members) for group, members in groups.items() if members])

    def _row(self, group: str, banks: Columns) -> GapRow:
        gaps = banks["liquidity_gap"].tolist()
        # In the model a bank's assets and its equity have the same shocks, and so the same correlations.
        returns = self._returns.columns(banks["bank"].tolist())
        returns = np.where(np.isnan(returns), 0.0, returns)
        moving = (returns != 0).sum(axis=0) >= _MIN_RETURNS
        own = banks["own_share"]
        liquid, illiquid = mean_correlations(returns[:, moving], own[moving]) if moving.sum() > 1 else (None, None)
        return GapRow(
            group=group,
            gap_cap_weighted=fmean(gaps, banks["equity"].tolist()),
            gap_equal_weighted=fmean(gaps),
            gap_median=median(gaps),
            correlation_liquid=liquid,
            correlation_illiquid=illiquid,
            banks=len(banks),
            **{
                name: fmean(banks[name].tolist())
                for name in ("pd_economic", "pd_liquidity", "shortfall_liquid", "shortfall_illiquid")
            },
        )
