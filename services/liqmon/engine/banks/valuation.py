"""One bank's structural figures, by the names of the result columns."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import ParamSpec

from liqmon.config.banking import StructuralSettings
from liqmon.measures.discount import Discount, discount, implicit_sale, published_sale, strike_for
from liqmon.measures.structural import Unsolved, surcharge, value_debts

Figure = float | None
P = ParamSpec("P")

SURCHARGE_LEVELS = {"surcharge": -2, "surcharge_3": -3}
GAP_NOTE = "The liquidity gap follows the past year's equity volatility, so it lags a crisis and the recovery."


def _solved(figures_of: Callable[P, dict[str, Figure]]) -> Callable[P, dict[str, Figure]]:
    """Inputs beyond floating point raise Unsolved too."""

    @functools.wraps(figures_of)
    def checked(*arguments: P.args, **options: P.kwargs) -> dict[str, Figure]:
        with contextlib.suppress(ArithmeticError):
            figures = figures_of(*arguments, **options)
            if all(figure is None or math.isfinite(figure) for figure in figures.values()):
                return figures
        raise Unsolved("the inputs are too far apart in size to compute with")

    return checked


@_solved
def structural_figures(
    equity: float, equity_vol: float, short: float, long: float, rate: float, settings: StructuralSettings
) -> dict[str, Figure]:
    """Raises Unsolved."""
    valued = value_debts(equity, equity_vol, short, long, rate)
    spread = (valued.short_spread or 0.0) if valued.long_spread is None else valued.long_spread
    strike = strike_for(valued.assets, spread, settings.strike_slope, settings.strike_pivot)
    return vars(valued) | vars(
        squeezed(valued.assets, valued.asset_vol, equity_vol, strike, short, long, rate, settings)
    )


def squeezed(
    assets: float,
    asset_vol: float,
    equity_vol: float,
    strike: float,
    short: float,
    long: float,
    rate: float,
    settings: StructuralSettings,
) -> Discount:
    if settings.gap_method == "published":
        sale = published_sale(assets, asset_vol, strike, equity_vol)
    else:
        sale = implicit_sale(assets, asset_vol, strike, settings.strike_vol)
    return discount(assets, asset_vol, sale, settings.strike_vol, short, long, rate, settings.tail)


@_solved
def surcharge_figures(
    equity: float, equity_vol: float, liabilities: float, rate: float, omega_l: float, mean_index: float = 0.0
) -> dict[str, Figure]:
    """`equity_vol` is the volatility while the index stood at `mean_index` on average. Raises Unsolved."""
    figures: dict[str, Figure] = {}
    for name, slri in SURCHARGE_LEVELS.items():
        figures[name] = charge = surcharge(equity, equity_vol, liabilities, rate, omega_l, slri - mean_index)
        figures[f"{name}_bp"] = 10_000 * charge / liabilities if liabilities > 0 else None
    return figures
