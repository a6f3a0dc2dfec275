"""One bank's structural figures, by the names of the result columns."""

from liqmon.config.banking import StructuralSettings
from liqmon.measures.discount import discount, strike_for
from liqmon.measures.structural import surcharge, value_debts

Figure = float | None

GAP_CAVEAT = (
    "The liquidity gap follows the bank's credit spread alone: it stayed near 1 even for Lehman on the Friday before it failed, "
    "so a gap near 1 is no sign of safety."
)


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


def surcharge_figures(
    equity: float, equity_vol: float, liabilities: float, rate: float, omega_l: float
) -> dict[str, Figure]:
    """Raises Unsolved."""
    figures: dict[str, Figure] = {}
    for name, slri in (("surcharge", -2), ("surcharge_3", -3)):
        figures[name] = charge = surcharge(equity, equity_vol, liabilities, rate, omega_l, slri)
        figures[f"{name}_bp"] = 10_000 * charge / liabilities if liabilities > 0 else None
    return figures
