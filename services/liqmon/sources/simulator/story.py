"""The demo's inputs: a crisis that breaks in one day, that day's ticks, and a bank that fails."""

import datetime as dt
from typing import NamedTuple

from liqmon.feeds import OPEN_DAY_FEEDS
from liqmon.records import Event, Observations
from liqmon.sources.dataset import Dataset
from liqmon.sources.simulator.failure import add_failing_bank
from liqmon.sources.simulator.simulation import simulate

CLOSES_AT = dt.time(21, tzinfo=dt.UTC)

_RECOVERY_DAYS = 80
_TICKED_AT = dt.time(15, 30, tzinfo=dt.UTC)
_MOVED_BY_THEN = 0.9


class Story(NamedTuple):
    dataset: Dataset
    ticked_at: dt.datetime
    ticks: list[Event]
    """Quotes from before the close of the crisis's first day. The dataset's own replace every one of them."""


def story(seed: int) -> Story:
    simulation = simulate(seed, sudden=True)
    data, regimes = simulation.dataset.until(simulation.regimes.recovery[_RECOVERY_DAYS]), simulation.regimes
    add_failing_bank(data, regimes.crisis, simulation.slri, seed)
    shock = regimes.crisis[0]
    return Story(data, dt.datetime.combine(shock, _TICKED_AT), _ticks(data, shock))


def _ticks(data: Dataset, date: dt.date) -> list[Event]:
    ticks: list[Event] = []
    for feed in (feed for feed in OPEN_DAY_FEEDS if feed in data.series):
        history = data.series[feed]
        last = {name: value for day, values in history.items() if day < date for name, value in values.items()}
        values = {name: last[name] + _MOVED_BY_THEN * (close - last[name]) for name, close in history[date].items()}
        ticks.append((feed, Observations(date=date, values=values)))
    return ticks
