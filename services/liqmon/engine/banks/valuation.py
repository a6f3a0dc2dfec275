"""Banks' structural figures, by the names of the result columns."""

import math
from typing import NamedTuple

import numpy as np

from liqmon.config.banking import StructuralSettings
from liqmon.measures.discount import Squeeze, discount, strike_for
from liqmon.measures.items import Array, Integers
from liqmon.measures.structural import Failures, surcharge, value_debts

Figure = float | None

SURCHARGE_LEVELS = {"surcharge": -2, "surcharge_3": -3}
GAP_NOTE = "The liquidity gap follows the past year's equity volatility, so it lags a crisis and the recovery."

_OPTIONAL = {"short_spread", "long_spread", "illiquid_vol", *(f"{name}_bp" for name in SURCHARGE_LEVELS)}
"""The figures that a bank with a solution may lack."""


class Unsolved(ValueError):
    """The message says why there is no solution."""


class Valued(NamedTuple):
    """Figures with a row for each bank. A bank without a solution has NaN in all of them."""

    columns: dict[str, Array]
    failures: Failures

    def spread(self, rows: Integers, count: int) -> "Valued":
        """The same among `count` banks, of which these are the `rows`. The others have NaN, and no failure."""
        table = np.full((len(self.columns), count), np.nan)
        table[:, rows] = list(self.columns.values())
        failures = {int(rows[row]): reason for row, reason in self.failures.items()}
        return Valued(dict(zip(self.columns, table, strict=True)), failures)


@np.errstate(all="ignore")
def structural_columns(
    equity: Array, equity_vol: Array, short: Array, long: Array, rate: float, settings: StructuralSettings
) -> Valued:
    """The assets, the debts' values, the chances of default and the liquidity discount."""
    valued, failures = value_debts(equity, equity_vol, short, long, rate)
    spread = np.where(np.isnan(valued.long_spread), valued.short_spread, valued.long_spread)
    spread[np.isnan(spread)] = 0.0
    strike = strike_for(valued.assets, spread, settings.strike_slope, settings.strike_pivot)
    sold = discount(valued.assets, valued.asset_vol, equity_vol, strike, short, long, rate, _squeeze(settings))
    return _checked(valued._asdict() | sold._asdict(), failures)


@np.errstate(all="ignore")
def surcharge_columns(
    equity: Array, equity_vol: Array, liabilities: Array, rate: float, omega_l: Array, mean_index: Array
) -> Valued:
    """`equity_vol` is the volatility while the index stood at `mean_index` on average."""
    columns = {}
    failures: Failures = {}
    for name, slri in SURCHARGE_LEVELS.items():
        columns[name], failed = surcharge(equity, equity_vol, liabilities, rate, omega_l, slri - mean_index)
        columns[f"{name}_bp"] = np.where(liabilities > 0, 10_000 * columns[name] / liabilities, np.nan)
        failures = failed | failures
    return _checked(columns, failures)


def _squeeze(settings: StructuralSettings) -> Squeeze:
    return Squeeze(settings.gap_method == "published", float(settings.strike_vol), float(settings.tail))


def _checked(columns: dict[str, Array], failures: Failures) -> Valued:
    """A bank also fails if its inputs take a figure beyond floating point."""
    table = np.array(list(columns.values()))
    if not np.isfinite(table).all():
        required = table[[name not in _OPTIONAL for name in columns]]
        out_of_range = np.flatnonzero(np.isinf(table).any(axis=0) | np.isnan(required).any(axis=0)).tolist()
        failures = dict.fromkeys(out_of_range, "the inputs are too far apart in size to compute with") | failures
        for values in columns.values():
            values[out_of_range] = np.nan
    return Valued(columns, failures)


def structural_figures(
    equity: float, equity_vol: float, short: float, long: float, rate: float, settings: StructuralSettings
) -> dict[str, Figure]:
    """`structural_columns` for one bank. Raises Unsolved."""
    return _solved(structural_columns(_one(equity), _one(equity_vol), _one(short), _one(long), rate, settings))


def surcharge_figures(
    equity: float, equity_vol: float, liabilities: float, rate: float, omega_l: float
) -> dict[str, Figure]:
    """`surcharge_columns` for one bank, whose `equity_vol` goes with an index of 0. Raises Unsolved."""
    return _solved(surcharge_columns(_one(equity), _one(equity_vol), _one(liabilities), rate, _one(omega_l), _one(0)))


def squeezed(
    assets: float,
    asset_vol: float,
    equity_vol: float,
    strike: float,
    short: float,
    long: float,
    rate: float,
    settings: StructuralSettings,
) -> dict[str, Figure]:
    """One bank's liquidity discount at a given strike."""
    bank = _one(assets), _one(asset_vol), _one(equity_vol), _one(strike), _one(short), _one(long)
    return _figures(discount(*bank, rate, _squeeze(settings))._asdict())


def _one(value: float) -> Array:
    return np.array([value], float)


def _solved(valued: Valued) -> dict[str, Figure]:
    if valued.failures:
        raise Unsolved(valued.failures[0])
    return _figures(valued.columns)


def _figures(columns: dict[str, Array]) -> dict[str, Figure]:
    return {name: None if math.isnan(values[0]) else float(values[0]) for name, values in columns.items()}
