"""The volatility figures that a desk is shown, and the surcharge that rests on them."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from support.engine import only
from support.runs import QUICK, rows_of, run_engine, small_dataset

pytestmark = pytest.mark.slow

BANK = "SIM01"


@pytest.fixture(scope="module")
def data():
    return small_dataset()


@pytest.fixture(scope="module")
def results(data):
    return run_engine(data, QUICK | only("sensitivity", "structural", "tail_risk"))


@pytest.fixture(scope="module")
def returns(data):
    prices = pd.Series({date: values[BANK] for date, values in sorted(data.series["prices"].items())})
    return 100 * np.log(prices).diff().dropna()


def test_the_forecast_is_the_weighted_mean_of_squared_returns_even_before_the_first_fit(results, returns):
    expected = np.sqrt((returns**2).ewm(alpha=0.06, adjust=False, min_periods=20).mean()).dropna()
    rows = [row for row in rows_of(results, "sensitivity") if row["bank"] == BANK and row["volatility_forecast"]]
    assert {row["date"]: row["volatility_forecast"] for row in rows} == pytest.approx(expected.to_dict())
    assert rows[0]["status"] == "warming_up"


def test_the_multiple_stops_at_an_index_of_minus_three_and_the_alert_says_at_least(results):
    index = {row["date"]: row["slri"] for row in rows_of(results, "slri")}
    rows = [row for row in rows_of(results, "sensitivity") if row["multiplier"] is not None]
    for row in rows:
        assert row["multiplier_bounded"] == pytest.approx(math.exp(row["omega_l"] * max(index[row["date"]], -3) / 2))
    deepest = min(results, key=lambda result: index.get(result.date) or 0)
    bounded = {row["bank"]: row["multiplier_bounded"] for row in deepest.tables["sensitivity"]}
    alerts = [alert for alert in deepest.firing if alert.rule == "bank_exposure"]
    assert alerts
    assert all(alert.value == bounded[alert.subject] and "is at least" in alert.message for alert in alerts)


def merton_put(equity, equity_vol, strike):
    def errors(logs):
        assets, vol = np.exp(logs)
        d = math.log(assets / strike) / vol + vol / 2
        call = assets * stats.norm.cdf(d) - strike * stats.norm.cdf(d - vol)
        return call / equity - 1, assets * stats.norm.cdf(d) * vol / equity / equity_vol - 1

    start = np.log([equity + strike, equity_vol * equity / (equity + strike)])
    return equity + strike - math.exp(optimize.fsolve(errors, start, xtol=1e-13)[0])


def test_the_surcharge_counts_the_stress_once(results, returns):
    row = max((row for row in rows_of(results, "structural") if row["bank"] == BANK), key=lambda r: r["surcharge"] or 0)
    (tables,) = (result.tables for result in results if result.date == row["date"])
    window = QUICK["sensitivity"]["window"]
    index = [
        each["slri"]
        for each in rows_of(results, "slri")
        if each["date"] <= row["date"] and each["slri"] is not None and each["date"] in returns
    ]
    vol = returns[: row["date"]][-window:].std() * math.sqrt(252) / 100
    stressed = vol * math.exp(tables["sensitivity"][0]["omega_l"] * (-2 - np.mean(index[-window:])) / 2)
    strike = tables["tail_risk"][0]["liabilities"] * math.exp(-row["rate"])
    expected = merton_put(row["equity"], stressed, strike) - merton_put(row["equity"], vol, strike)
    assert row["surcharge"] == pytest.approx(expected, rel=1e-3)
    assert expected > 0
