import datetime as dt

import numpy as np
import pytest

from liqmon.errors import InputError
from liqmon.feeds import FEEDS
from liqmon.sources.folder import read_dataset, write_dataset
from liqmon.sources.simulator import simulate
from support.engine import only
from support.runs import rows_of, run_engine


@pytest.fixture(scope="module")
def simulation():
    return simulate()


def test_the_seed_decides_everything_and_the_banks_leave_the_market_alone():
    assert simulate(1, days=60) == simulate(1, days=60) != simulate(2, days=60)
    assert simulate(days=60, banks=1).dataset.series["cip"] == simulate(days=60).dataset.series["cip"]


def test_it_has_the_size_asked_for():
    small = simulate(banks=100, series=5, days=20, end=dt.date(2020, 3, 15))
    dates, series = small.dataset.dates, small.dataset.series
    assert (len(dates), dates[-1]) == (20, dt.date(2020, 3, 13))
    assert dates == small.regimes.calm + small.regimes.crisis + small.regimes.recovery
    assert sum(len(series[feed][dates[-1]]) for feed in ("cip", "cds_bond", "swap_spread", "off_the_run")) == 5
    assert list(small.omega_l) == sorted(series["prices"][dates[-1]]) == [bank.bank for bank in small.dataset.banks]
    assert len(small.dataset.until(dates[0]).balance_sheets) >= 100


@pytest.mark.parametrize("argument", [{"seed": -1}, {"banks": 0}, {"series": 3}, {"days": 19}])
def test_an_impossible_size_is_refused(argument):
    with pytest.raises(InputError, match=next(iter(argument))):
        simulate(**argument)


@pytest.mark.slow
def test_it_is_a_valid_dataset_folder(simulation, tmp_path):
    write_dataset(simulation.dataset, tmp_path)
    assert read_dataset(tmp_path) == simulation.dataset


def test_quotes_have_their_feeds_sign_and_their_markets_holidays(simulation):
    series, regimes = simulation.dataset.series, simulation.regimes

    def quotes(feed, dates):
        return [value for date in dates for value in series[feed].get(date, {}).values()]

    for feed in ("cip", "cds_bond", "swap_spread", "off_the_run"):
        change = np.mean(quotes(feed, regimes.crisis)) - np.mean(quotes(feed, regimes.calm))
        assert change * FEEDS[feed].stress_sign > 15
    assert {len(values) for values in series["cip"].values()} == {2, 3}
    assert series["prices"].keys() < series["cip"].keys()
    funding = {date: 100 * (rates["ois_3m"] - rates["tbill_3m"]) for date, rates in series["ois_tbill"].items()}
    assert np.mean([funding[date] for date in regimes.calm if date in funding]) == pytest.approx(20, abs=3)
    assert max(funding.values()) > 100


@pytest.mark.slow
def test_the_engine_publishes_its_index_and_alerts_only_in_the_crisis():
    simulation = simulate(banks=1)
    results, regimes = (
        run_engine(simulation.dataset, only("sensitivity", "funding", "lmi", "watchlist")),
        simulation.regimes,
    )
    published = {row["date"]: row["slri"] for row in rows_of(results, "slri") if row["slri"] is not None}
    assert published == pytest.approx(simulation.slri, abs=1e-10)
    alerts = [alert for result in results for alert in result.alerts if alert.rule == "slri_level"]
    assert alerts[0].date in regimes.crisis
    assert any(alert.severity == "critical" and alert.date in regimes.crisis for alert in alerts)
    assert [alert.rule for alert in results[-1].firing] == ["watchlist"]  # some bank is always first
    assert [row for row in rows_of(results, "sensitivity") if row["date"] in regimes.calm][-1]["status"] == "ok"


@pytest.mark.slow
def test_the_true_parameters_leave_standard_normal_shocks():
    truth = simulate(banks=200)
    series = truth.dataset.series

    def returns(feed):
        return 100 * np.diff(np.log([list(values.values()) for values in series[feed].values()]), axis=0)

    def of(parameter):
        return np.array(list(parameter.values()))

    index = np.array([[truth.slri.get(date, 0.0)] for date in series["prices"]])[1:]
    u = returns("prices") - of(truth.beta_0) - of(truth.beta_market) * returns("market") - of(truth.beta_l) * index
    shocks = u[1:] / np.sqrt(np.exp(of(truth.omega_0) + of(truth.omega_l) * index[1:]) + of(truth.gamma) * u[:-1] ** 2)
    for sample in (shocks, shocks[index[1:, 0] < -2]):
        assert abs(sample.mean()) < 4 / np.sqrt(sample.size)
        assert abs(sample.var() - 1) < 4 * np.sqrt(2 / sample.size)
