"""Arbitrage spreads from raw quotes. Rates are in percent a year."""


def cip_basis(spot: float, forward: float, rate: float, usd_rate: float, days: int, day_count: int) -> float:
    """The covered interest parity basis in bp: the dollar rate less that of dollars raised through an FX swap.

        1 + synthetic days/360 = (forward / spot) (1 + rate days/day_count)

    `spot` and `forward` are in dollars per unit of the other currency. Negative means that swapped dollars cost more.
    """
    growth = forward / spot * (1 + rate / 100 * days / day_count)
    return 100 * usd_rate - 10_000 * (growth - 1) * 360 / days


def money_market_yield(discount: float, days: int) -> float:
    """A bill's simple actual/360 yield, which is how OIS is quoted, from its discount rate."""
    return discount / (1 - discount / 100 * days / 360)
