import numpy as np
import pytest

from liqmon.measures.items import vector
from liqmon.measures.run_capital import after_a_run

# Liquid: 50 of cash and the 100 of agency debt that is not held to maturity. Tangible common equity: 100 - 10 - 20.
BANK = {"cash": 50, "agency": 400, "loans": 530, "other_assets": 20, "securities_htm": 300, "securities_htm_fair": 240}
BANK |= {"equity": 100, "preferred_equity": 10, "intangibles": 20}


def run(items, share=1.0, discount=0.1):
    return after_a_run(vector(items)[None], np.array([1000.0]), share, discount)


@pytest.mark.parametrize(
    ("leaving", "capital", "unmet"),
    [
        (150, 70, 0),
        (270, 70 - 30, 0),  # half the securities
        (480, 70 - 60 - 10, 0),  # all of them, and 100 of loans for 90
        (900, 70 - 60 - 53, 900 - 150 - 240 - 477),
    ],
)
def test_it_pays_from_cash_then_securities_then_loans(leaving, capital, unmet):
    for money in (
        {"uninsured_deposits": leaving},
        dict.fromkeys(("overnight", "commercial_paper", "borrowed_short"), leaving / 3),
    ):
        outcome = run(BANK | money)
        assert (1000 * outcome.run_capital[0], 1000 * outcome.unmet[0]) == pytest.approx((capital, unmet))


@pytest.mark.parametrize("seed", range(20))
def test_a_larger_run_or_discount_never_leaves_more_capital(seed):
    rng = np.random.default_rng(seed)
    items = BANK | {"uninsured_deposits": rng.uniform(0, 900), "securities_htm_fair": rng.uniform(100, 300)}
    (small, large), (low, high) = np.sort(rng.random((2, 2)))
    capital = [run(items, *each).run_capital[0] for each in ((0, low), (small, low), (large, low), (large, high))]
    assert capital[0] == pytest.approx(0.07)
    assert capital == sorted(capital, reverse=True)
