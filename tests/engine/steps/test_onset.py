"""Surprises, their breadth, and the turn of the year."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest

from liqmon.measures.calendar_effects import is_quarter_end, is_turn_day
from liqmon.measures.surprise import MarketSurprise
from support.calm_market import BANKS, SETTINGS, bases, calm_days
from support.engine import Engine, close_of, only
from support.runs import rows_of


def weekdays_where(holds, year):
    return [f"{day:%m-%d}" for day in pd.bdate_range(f"{year}-01-01", f"{year}-12-31").date if holds(day)]


def test_turn_days_and_quarter_ends():
    assert weekdays_where(lambda day: is_turn_day(day, 3), 2019) == [
        "09-26",
        "09-27",
        "09-30",
        "12-27",
        "12-30",
        "12-31",
    ]
    assert weekdays_where(lambda day: is_turn_day(day, 1), 2019)[:3] == ["11-27", "11-28", "11-29"]
    assert weekdays_where(lambda day: is_turn_day(day, 12), 2019) == []
    assert weekdays_where(is_quarter_end, 2019)[:6] == ["01-01", "01-02", "03-28", "03-29", "04-01", "04-02"]


@pytest.mark.parametrize("seed", range(3))
def test_streaming_equals_a_batch_computation_with_gaps(seed):
    rng = np.random.default_rng(seed)
    levels = pd.DataFrame(rng.normal(0, 3, (300, 4)).cumsum(axis=0)).mask(rng.random((300, 4)) < 0.4)
    carried = levels.ffill(limit=5)
    size = (carried - carried.shift().rolling(20, min_periods=10).median()).quantile(0.5, axis=1, interpolation="lower")
    expected = size / (1.4826 * size.abs().shift().rolling(100, min_periods=50).median()).clip(lower=1)
    market = MarketSurprise(20, 100, 5)
    found = [market.update(row.dropna().to_dict()).z for _, row in levels.iterrows()]
    np.testing.assert_allclose(np.array(found, dtype=float), expected)
    assert expected.count() > 200


def replay(days):
    pipeline = Engine(SETTINGS)
    return [pipeline.apply(close_of(seq=seq, date=date, values=v)) for seq, (date, v) in enumerate(days.items())]


def fired(results):
    return {alert.rule for result in results for alert in result.alerts if alert.rule.startswith(("slri", "market"))}


@pytest.mark.parametrize(
    ("last", "rules"),
    [(dt.date(2019, 9, 26), {"slri_level"}), (dt.date(2019, 8, 26), {"slri_level", "slri_fall", "market_shock"})],
)
def test_a_jump_on_a_turn_day_moves_the_index_but_is_no_fall_and_no_shock(last, rules):
    results = replay(calm_days(last) | {last + dt.timedelta(days): bases(-70) for days in range(1, 8)})
    assert fired(results) == rules
    jump = rows_of(results, "slri")[-7]
    (alert, *_) = (alert for alert in results[-7].alerts if alert.rule == "slri_level")
    assert jump["fall"] > 3
    assert (jump["turn_part"] < -3, "span New Year" in alert.message) == (last.month == 9,) * 2


def test_stressed_series_that_stop_quoting_end_no_alert():
    last = dt.date(2020, 3, 1)
    days = {date: values | {"swap_spread": {"usd": 10.0}} for date, values in calm_days(last).items()}
    days[last + dt.timedelta(1)] = bases(-20, eur=-90, chf=-90, jpy=-90)
    days |= {last + dt.timedelta(after): {"cip": {"aud": -20.0}} for after in range(2, 12)}
    results = replay(days)
    (cip,) = (row for row in results[-1].tables["surprises"] if row["market"] == "cip")
    assert (cip["z"] < 2, cip["series_lost"]) == (True, 3)
    assert ["is held" in alert.message for alert in results[-1].firing if alert.rule == "market_shock"] == [True]


def test_one_collapsing_bank_is_not_told_as_a_fall_of_all_bank_shares():
    engine, history = Engine(SETTINGS | only("onset")), calm_days(dt.date(2024, 5, 13))
    history[dt.date(2024, 5, 14)] = bases(-20) | {"prices": dict.fromkeys(BANKS, 95) | {"B0": 5.9}}
    *_, day = (engine.apply(close_of(seq=seq, date=date, values=history[date])) for seq, date in enumerate(history))
    (shock,) = (alert for alert in day.alerts if (alert.rule, alert.subject) == ("market_shock", "banks"))
    told = float(re.search(r"([\d.]+)% under its level", shock.message)[1])
    assert told == pytest.approx(100 - (7 * 95 + 5.9) / 8, abs=0.5)
