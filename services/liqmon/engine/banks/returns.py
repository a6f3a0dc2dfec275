"""Daily returns from the prices and returns feeds, as 100 times the log change."""

import math
from collections.abc import Collection, Mapping

from liqmon.measures.splits import split_ratio
from liqmon.records import ClosedDay


class Returns:
    """Turns prices into returns between each series' consecutive positive prices."""

    def __init__(self, never_split: Collection[str] = ()) -> None:
        self._never_split = never_split
        self._prices: dict[str, float] = {}
        self._caps: dict[str, float | None] = {}
        """Each bank's market value on the day of its last price."""
        self.splits: dict[str, float] = {}
        """The last day's splits, as new shares for each old one."""

    def from_prices(self, prices: Mapping[str, float]) -> dict[str, float]:
        returns = {}
        for name, price in prices.items():
            if price > 0:
                if name in self._prices:
                    returns[name] = 100 * (math.log(price) - math.log(self._prices[name]))
                self._prices[name] = price
        return returns

    def of_banks(self, day: ClosedDay) -> tuple[dict[str, float], set[str]]:
        """The day's returns, and the banks that have stopped trading.

        A given return wins over one from prices. The jump in a price that was not adjusted for a split is left out.
        """
        prices, given = day.values.get("prices", {}), day.values.get("returns", {})
        caps = day.values.get("market_caps", {})
        stopped = {bank for bank, price in prices.items() if price <= 0} | {b for b, r in given.items() if r <= -1}
        returns = self.from_prices(prices)
        self.splits = self._splits(returns, caps)
        self._caps.update({bank: caps.get(bank) for bank, price in prices.items() if price > 0})
        returns = {bank: r for bank, r in returns.items() if bank not in self.splits}
        returns |= {bank: 100 * math.log1p(r) for bank, r in given.items() if r > -1}
        return {bank: r for bank, r in returns.items() if bank not in stopped}, stopped

    def forget(self, name: str) -> None:
        self._prices.pop(name, None)
        self._caps.pop(name, None)

    def _splits(self, returns: Mapping[str, float], caps: Mapping[str, float]) -> dict[str, float]:
        found = {}
        for bank, change in returns.items():
            ratio = split_ratio(change / 100, self._caps.get(bank), caps.get(bank))
            if ratio and bank not in self._never_split:
                found[bank] = ratio
        return found
