"""Compiled loops that the processor can run on several days at once, which it cannot do with `math.exp` or `math.log`.

Each names its plain twin, to which the tests hold it. A result depends on the values and not on their address.
"""

import math

from liqmon.measures.compiled import compiled
from liqmon.measures.items import Array

_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_SQUARINGS = 6
_MOST_EXPONENT = 16.0  # The series then has at most 1/4 to work on, and its rest is below rounding.
_FACTORS = 32
_MOST_FACTOR = 1e9  # So that a product of `_FACTORS` stays within range.


@compiled(fastmath={"reassoc"})
def total(values: Array) -> float:
    """`values.sum()`."""
    result = 0.0
    for t in range(len(values)):
        result += values[t]
    return result


@compiled(fastmath={"reassoc"})
def dot(left: Array, right: Array) -> float:
    """`left @ right[: len(left)]`."""
    result = 0.0
    for t in range(len(left)):
        result += left[t] * right[t]
    return result


@compiled(fastmath={"reassoc"})
def deviation(values: Array) -> float:
    """`values.std(ddof=1)`."""
    mean, result = total(values) / len(values), 0.0
    for t in range(len(values)):
        result += (values[t] - mean) ** 2
    return math.sqrt(result / (len(values) - 1))


@compiled()
def count_within(values: Array, low: float, high: float) -> int:
    """`((low <= values) & (values <= high)).sum()`."""
    count = 0
    for t in range(len(values)):
        count += (low <= values[t]) & (values[t] <= high)
    return count


@compiled()
def exponentiate(values: Array) -> None:
    """`np.exp(values, out=values)` to 13 digits, as exp(x / 64) squared six times."""
    if count_within(values, -_MOST_EXPONENT, _MOST_EXPONENT) < len(values):
        for t in range(len(values)):
            values[t] = math.exp(values[t])
        return
    for t in range(len(values)):
        small, result = values[t] / 2**_SQUARINGS, 0.0
        for coefficient in _TAYLOR:
            result = result * small + coefficient
        for _ in range(_SQUARINGS):
            result *= result
        values[t] = result


@compiled(fastmath={"reassoc"})
def sum_of_logs(values: Array) -> float:
    """`np.log(values).sum()`, with one logarithm for a product of many."""
    size = _FACTORS if count_within(values, 1 / _MOST_FACTOR, _MOST_FACTOR) == len(values) else 1
    result = 0.0
    for start in range(0, len(values), size):
        factors, product = values[start : start + size], 1.0
        for t in range(len(factors)):
            product *= factors[t]
        result += math.log(product)
    return result
