"""A year's loan losses in a given economy (IMF 2011, Annex 2.3, stage 2), for pools of many small borrowers.

As in Merton's model a borrower defaults when the value behind the loan falls too far. Its log change is the factor's, plus
a normal part of its own.
"""

import numpy as np
from scipy.special import ndtr

from liqmon.measures.items import Array


def business_loss(market_return: Array, debt_to_value: float, own_vol: float, recovery: float) -> Array:
    """The share lost. Borrowers' assets move by their unlevered share of the stock market, and so do recoveries."""
    move = (1 - debt_to_value) * market_return
    defaults = ndtr((np.log(debt_to_value) - move) / own_vol)
    return np.asarray(defaults * (1 - np.clip(recovery + 0.5 * market_return, 0, 1)))


def mortgage_loss(house_return: Array, loan_to_value: float, own_vol: float, liquidation_cost: float) -> Array:
    """The share lost. A borrower defaults when the house is worth less than the loan, and it is sold at a cost."""
    d = (np.log(loan_to_value) - house_return) / own_vol
    houses_of_defaulters = np.exp(house_return + own_vol**2 / 2) / loan_to_value * ndtr(d - own_vol)
    return np.asarray(ndtr(d) - (1 - liquidation_cost) * houses_of_defaulters)
