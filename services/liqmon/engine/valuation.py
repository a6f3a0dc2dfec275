"""One bank's structural figures, by the names of the result columns."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import ParamSpec

from liqmon.config.banking import StructuralSettings
from liqmon.measures.discount import discount, strike_for
from liqmon.measures.structural import Unsolved, surcharge, value_debts

Figure = float | None
P = ParamSpec("P")

GAP_CAVEAT = (
    "The liquidity gap follows the bank's credit spread alone: it stayed near 1 even for Lehman on the Friday before it failed, "
    "so a gap near 1 is no sign of safety."
)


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
        discount(valued.assets, valued.asset_vol, strike, settings.strike_vol, short, long, rate, settings.tail)
    )


@_solved
def surcharge_figures(
    equity: float, equity_vol: float, liabilities: float, rate: float, omega_l: float
) -> dict[str, Figure]:
    """Raises Unsolved."""
    figures: dict[str, Figure] = {}
    for name, slri in (("surcharge", -2), ("surcharge_3", -3)):
        figures[name] = charge = surcharge(equity, equity_vol, liabilities, rate, omega_l, slri)
        figures[f"{name}_bp"] = 10_000 * charge / liabilities if liabilities > 0 else None
    return figures
