"""The liquidity gap of groups of banks, and how alike their assets move with and without a squeeze."""

from statistics import fmean, median
from typing import Annotated, Any

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.step import Step
from liqmon.engine.steps.structural import STRUCTURAL
from liqmon.engine.tables import Figures, Table, column
from liqmon.measures.discount import mean_correlations
from liqmon.measures.window import Panel
from liqmon.records import ClosedDay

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
    stage = "system"
    reads = (STRUCTURAL,)
    tables = (GAPS,)

    def __init__(self, config: Config) -> None:
        self._returns = Panel(config.structural.volatility_days)

    def pass_over(self, day: ClosedDay, figures: Figures) -> None:
        every = figures.plain(STRUCTURAL) or []
        if any(row["equity_return"] for row in every):
            self._returns.append({row["bank"]: row["equity_return"] or 0.0 for row in every})

    def update(self, day: ClosedDay, figures: Figures) -> None:
        if (every := figures.plain(STRUCTURAL)) is None:
            return
        self.pass_over(day, figures)
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in (row for row in every if row["liquidity_gap"] is not None):
            for group in {EVERY_BANK, row["region"]} - {None}:
                groups.setdefault(group, []).append(row)
        figures.put(GAPS, [self._row(group, rows) for group, rows in groups.items()])

    def _row(self, group: str, rows: list[dict[str, Any]]) -> GapRow:
        gaps = [row["liquidity_gap"] for row in rows]
        # In the model a bank's assets and its equity have the same shocks, and so the same correlations.
        returns = np.nan_to_num(self._returns.columns([row["bank"] for row in rows]))
        moving = np.count_nonzero(returns, axis=0) >= _MIN_RETURNS
        own = np.array([row["own_share"] for row in rows])
        liquid, illiquid = mean_correlations(returns[:, moving], own[moving]) if moving.sum() > 1 else (None, None)
        return GapRow(
            group=group,
            gap_cap_weighted=fmean(gaps, [row["equity"] for row in rows]),
            gap_equal_weighted=fmean(gaps),
            gap_median=median(gaps),
            correlation_liquid=liquid,
            correlation_illiquid=illiquid,
            banks=len(rows),
            **{
                name: fmean(row[name] for row in rows)
                for name in ("pd_economic", "pd_liquidity", "shortfall_liquid", "shortfall_illiquid")
            },
        )
