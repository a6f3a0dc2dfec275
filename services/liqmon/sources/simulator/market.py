"""Simulated market feeds. One latent stress factor, near 0 in the calm and near 1 at the peak, drives them all."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liqmon.measures.items import Array
from liqmon.sources.dataset import FeedValues

HOME = 0
"""The market of the banks, the equity index and every spread but the currency bases."""
MARKETS = 4
HOLIDAY_SHARE = 0.03
PEAK = 0.6
"""How far into the crisis the stress is greatest."""


class Family(NamedTuple):
    """A spread feed's typical quote in basis points: in the calm, and its change at the peak."""

    feed: str
    calm: float
    change: float


FAMILIES = (
    Family("cip", -8, -150),
    Family("cds_bond", -15, -220),
    Family("swap_spread", 40, 80),
    Family("off_the_run", 12, 50),
)


def wander(rng: np.random.Generator, days: int, columns: int, persistence: float) -> Array:
    """Independent stationary AR(1) paths of unit variance, one a column."""
    paths = rng.standard_normal((days, columns))
    for day in range(1, days):
        paths[day] = persistence * paths[day - 1] + np.sqrt(1 - persistence**2) * paths[day]
    return paths


def history(dates: Sequence[dt.date], names: Sequence[str], values: Array) -> FeedValues:
    return {date: dict(zip(names, row.tolist(), strict=True)) for date, row in zip(dates, values, strict=True)}


def stress_factor(rng: np.random.Generator, days: int, crisis: int, recovery: int, sudden: bool = False) -> Array:
    """Calm until day `crisis`, then a first shock, a lull and a panic; from day `recovery` it fades."""
    day = np.arange(days)
    progress = (day - crisis) / (recovery - crisis)
    shape = np.interp(progress, [0, 0.08, 0.3, 0.5, PEAK, 0.75, 1], [0, 0.25, 0.2, 0.35, 1, 0.8, 0.45])
    if sudden:
        shape += np.interp(progress, [0, 0.08], [0.3, 0], left=0)
    shape *= np.exp(-3 * np.maximum(progress - 1, 0))
    noise = wander(rng, days, 2, 0.95)
    stress: Array = shape * np.exp(0.1 * noise[:, 0]) + 0.02 * noise[:, 1]
    return stress


def open_days(rng: np.random.Generator, days: int) -> NDArray[np.bool_]:
    """Whether each market (column) is open on each day. At most one is shut, and none on the first or last day."""
    shut = np.floor(rng.random(days) / HOLIDAY_SHARE)
    shut[[0, -1]] = MARKETS
    is_open: NDArray[np.bool_] = shut[:, None] != np.arange(MARKETS)
    return is_open


def spreads(
    rng: np.random.Generator, dates: Sequence[dt.date], stress: Array, is_open: NDArray[np.bool_], count: int
) -> dict[str, FeedValues]:
    """`count` series, dealt to the four feeds in turn and quoted as each feed is."""
    noise = wander(rng, len(dates), count, 0.9)
    feeds: dict[str, FeedValues] = {}
    for column in range(count):
        number, position = divmod(column, len(FAMILIES))
        feed, calm, change = FAMILIES[position]
        level, reaction = rng.uniform(0.7, 1.3, 2)
        quotes = calm * level + change * reaction * stress + 3 * (1 + 3 * stress) * noise[:, column]
        market = 1 + number % (MARKETS - 1) if feed == "cip" else HOME
        name = f"sim_{feed}_{number + 1}"
        quoted = feeds.setdefault(feed, {})
        for day in np.flatnonzero(is_open[:, market]).tolist():
            quoted.setdefault(dates[day], {})[name] = round(float(quotes[day]), 2)
    return {feed: dict(sorted(quoted.items())) for feed, quoted in feeds.items()}


def market_returns(rng: np.random.Generator, stress: Array) -> Array:
    """The equity index's daily log changes in percent: it falls as stress rises, and swings more while it lasts."""
    shocks = (0.8 + 2 * stress) * rng.standard_normal(len(stress))
    return 0.03 - 25 * np.diff(stress, prepend=stress[0]) + shocks


def home_feeds(
    rng: np.random.Generator, dates: Sequence[dt.date], stress: Array, returns: Array
) -> dict[str, FeedValues]:
    """Rates, the equity index and vix. OIS less T-bill is about 20 bp in the calm and 170 bp at the peak."""
    noise = wander(rng, len(dates), 3, 0.95)
    ois = 3.5 + 0.05 * noise[:, 0] - 0.8 * stress
    tbill = ois - (0.2 + 1.5 * stress + 0.015 * noise[:, 1])
    vix = (14 + 55 * stress) * np.exp(0.08 * noise[:, 2])
    return {
        "ois_tbill": history(dates, ["ois_3m", "tbill_3m"], np.column_stack([ois, tbill]).round(4)),
        "market": history(dates, ["sim_market"], 1000 * np.exp(returns.cumsum() / 100)[:, None]),
        "controls": history(dates, ["vix"], vix.round(2)[:, None]),
    }
