import math

import numpy as np
import pytest
from scipy import integrate, stats

from liqmon.measures.funding_risk import (
    Dynamics,
    capital_surcharge,
    estimate_dynamics,
    expected_loss,
    insurance_premium,
    rate_factor,
)
from liqmon.measures.joint_tail import directions, fit_margins, joint_tail


@pytest.mark.parametrize("available", [80.0, 100.0, 125.0])
def test_with_the_extras_off_it_is_black_scholes(available):
    sd = math.sqrt((0.1**2 + 0.15**2 + 2 * 0.3 * 0.1 * 0.15) * 0.5)
    d = math.log(available / 100) / sd + sd / 2
    expected = 100 * stats.norm.cdf(sd - d) - available * stats.norm.cdf(-d)
    assert expected_loss(available, 100.0, Dynamics(0.1, 0.15, 0.3), 0.5) == pytest.approx(expected)


def test_the_jump_term_against_simulation():
    rng, n = np.random.default_rng(0), 2_000_000
    jumps, (one, other) = rng.poisson(3, n), rng.normal(size=(2, n))
    jumped = rng.normal(-0.05 * jumps, 0.04 * np.sqrt(jumps)) - 3 * math.expm1(-0.05 + 0.04**2 / 2)
    available = 110 * np.exp(0.03 * one - 0.03**2 / 2 + jumped)
    assets = np.exp(0.05 * (0.4 * one + math.sqrt(0.84) * other) + 0.05**2 / 2)
    required = 100 / assets
    loss = expected_loss(110.0, 100.0, Dynamics(0.05, 0.03, 0.4, 3.0, -0.05, 0.04), 1.0)
    assert loss == pytest.approx(np.maximum(required - available, 0).mean(), rel=0.01)
    assert loss > 4 * expected_loss(110.0, 100.0, Dynamics(0.05, 0.03, 0.4), 1.0)


def test_the_gram_charlier_terms_against_their_density():
    skew, kurtosis, sd = -0.2, 0.4, 0.05

    def density(z):
        return stats.norm.pdf(z) * (1 + skew / 6 * (z**3 - 3 * z) + kurtosis / 24 * (z**4 - 6 * z * z + 3))

    mean = integrate.quad(lambda z: math.exp(sd * z) * density(z), -10, 10)[0]
    expected = integrate.quad(lambda z: max(100 - 108 * math.exp(sd * z) / mean, 0) * density(z), -10, 0)[0]
    daily = Dynamics(sd, 0.0, skewness=skew * math.sqrt(252), excess_kurtosis=kurtosis * 252)
    assert expected_loss(108.0, 100.0, daily, 1.0) == pytest.approx(expected, rel=0.01)
    assert expected_loss(116.0, 100.0, Dynamics(sd, 0.0, skewness=30.0), 1.0) == 0  # where the expansion goes negative


def test_volatility_correlation_and_jumps_are_estimated():
    rng = np.random.default_rng(1)
    equity, own = rng.normal(size=(2, 5040))
    funding = 0.001 * (0.5 * equity + math.sqrt(0.75) * own)
    funding[::126] -= 0.02
    found = estimate_dynamics(equity, funding, 0.04)
    expected = (0.001 * math.sqrt(252), 0.5, 2, -0.02)
    assert (found.funding_vol, found.correlation, found.jumps_a_year, found.jump_mean) == pytest.approx(
        expected, rel=0.06
    )
    assert estimate_dynamics(np.zeros(50), np.zeros(50), 0.04) == Dynamics(0.04, 0)


def test_crashes_in_the_assets_skew_the_ratio_downwards():
    equity = -np.random.default_rng(2).exponential(size=5000)
    assert estimate_dynamics(equity, np.zeros(5000), 0.04).skewness == pytest.approx(stats.skew(equity))


def test_rates_that_move_as_one_are_their_own_factor():
    assert rate_factor(np.outer([3.0, -1, 7], np.ones(4))) == pytest.approx(7)


def test_the_surcharge_and_the_premium():
    own, systemic = np.array([10.0, 30, 20, 4]), np.array([2.0, 4, 6, 12])
    assert (capital_surcharge(own, systemic, 1), capital_surcharge(own / 2, systemic, 1)) == (16, 12)
    premium = insurance_premium(systemic, np.full(4, 100.0), np.full(4, 50.0), 0.02, 1)
    assert premium == pytest.approx(-math.log(1 - 24 / (400 * math.exp(-0.02))) * 50)
    assert np.isnan(insurance_premium(systemic, np.ones(4), np.ones(4), 0, 1))


def test_quarters_from_before_a_banks_first_count_for_nothing():
    own, hundreds = (
        np.array([[10.0, 30, 20, 4], [np.nan, np.nan, 20, 4]]),
        np.array([[100.0] * 4, [np.nan, np.nan, 100, 100]]),
    )
    assert capital_surcharge(own, own / 2, 1).tolist() == [16, 12]
    premiums = insurance_premium(own, hundreds, hundreds / 2, np.zeros(2), 1)
    assert premiums == pytest.approx([-math.log(1 - 64 / 400) * 50, -math.log(1 - 24 / 200) * 50])


MARGINS = (np.array([10.0, 20, 5]), np.array([2.0, 5, 3]), np.array([0.2, -0.1, 0.3]))
LAWS = [stats.genextreme(-shape, location, scale) for location, scale, shape in zip(*MARGINS, strict=True)]


def sample(uniforms):
    return np.column_stack([law.ppf(column) for law, column in zip(LAWS, uniforms.T, strict=True)])


def simulated_tail(losses):
    losses = np.maximum(losses, 0)
    return losses[np.argsort(losses.sum(axis=1))[-len(losses) // 20 :]].mean(axis=0)


def test_the_margins_against_scipy():
    losses = sample(np.random.default_rng(2).random((4000, 3)))
    for column, ours in zip(losses.T, zip(*fit_margins(losses), strict=True), strict=True):
        c, location, scale = stats.genextreme.fit(column, 0, loc=column.mean(), scale=column.std())
        assert ours == pytest.approx((location, scale, -c), rel=0.03, abs=0.03)


@pytest.mark.parametrize("independent", [True, False])
@pytest.mark.slow
def test_the_joint_shortfall_against_simulation_of_the_sum(independent):
    rng = np.random.default_rng(3)
    losses = sample(rng.random((2_000_000, 3)) if independent else np.tile(rng.random((2_000_000, 1)), 3))
    expected = simulated_tail(losses)
    known = joint_tail(MARGINS, np.eye(3) if independent else np.ones((1, 3)), 0.95)
    assert known.shortfall == pytest.approx(expected.sum(), rel=0.01)
    assert known.contributions == pytest.approx(expected, rel=0.04)
    assert known.own_shortfalls == pytest.approx(
        [integrate.quad(law.ppf, 0.95, 1)[0] / 0.05 for law in LAWS], rel=0.002
    )
    estimated = [joint_tail(MARGINS, directions(window), 0.95).shortfall for window in np.split(losses[:2400], 20)]
    assert np.mean(estimated) == pytest.approx(expected.sum(), rel=0.05 if independent else 0.01)


def test_losses_that_never_vary_are_their_own_shortfall():
    losses = np.column_stack([np.zeros(120), np.full(120, 7.0), np.r_[np.zeros(119), 1.0]])
    tail = joint_tail(fit_margins(losses), directions(losses), 0.95)
    assert tail.contributions[:2] == pytest.approx([0, 7])
    assert 0 < tail.contributions[2] < 1
