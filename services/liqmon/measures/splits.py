"""Tells a split from a crash by the market value, which a split leaves alone."""

import math

_RATIOS = (5 / 4, 4 / 3, 3 / 2, 5 / 2, *range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100)
_SMALLEST_JUMP = math.log(1.2)
_LARGEST_VALUE_MOVE = math.log(1.1)
_TOLERANCE = 0.005


def split_ratio(price_change: float, value_before: float | None, value_after: float | None) -> float | None:
    """New shares for each old one, given the log change in the price; None unless it is plainly a split.

    The value must have moved a little, since one that has not moved at all may be yesterday's. The number of shares that
    it implies must have changed by a usual ratio.
    """
    if abs(price_change) < _SMALLEST_JUMP or value_before is None or value_after is None:
        return None
    if min(value_before, value_after) <= 0:
        return None
    value_change = math.log(value_after) - math.log(value_before)
    if not 0 < abs(value_change) < _LARGEST_VALUE_MOVE:
        return None
    share_change = value_change - price_change
    for ratio in _RATIOS:
        if abs(abs(share_change) - math.log(ratio)) < _TOLERANCE:
            return ratio if share_change > 0 else 1 / ratio
    return None
