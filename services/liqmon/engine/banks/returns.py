"""Daily returns from the prices and returns feeds, as 100 times the log change."""

import math
from collections.abc import Mapping

from liqmon.records import ClosedDay


class Returns:
    """Turns prices into returns between each series' consecutive positive prices."""

    def __init__(self) -> None:
        self._prices: dict[str, float] = {}

    def from_prices(self, prices: Mapping[str, float]) -> dict[str, float]:
        returns = {}
        for name, price in prices.items():
            if price > 0:
                if name in self._prices:
                    returns[name] = 100 * (math.log(price) - math.log(self._prices[name]))
                self._prices[name] = price
        return returns

    def of_banks(self, day: ClosedDay) -> tuple[dict[str, float], set[str]]:
        """The day's returns, and the banks that have stopped trading. A given return wins over one from prices."""
        prices, given = day.values.get("prices", {}), day.values.get("returns", {})
        stopped = {bank for bank, price in prices.items() if price <= 0} | {b for b, r in given.items() if r <= -1}
        returns = self.from_prices(prices) | {bank: 100 * math.log1p(r) for bank, r in given.items() if r > -1}
        return {bank: r for bank, r in returns.items() if bank not in stopped}, stopped

    def forget(self, name: str) -> None:
        self._prices.pop(name, None)
