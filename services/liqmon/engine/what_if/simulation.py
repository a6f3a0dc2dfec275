"""The systemic stress simulation (IMF 2011, Annex 2.3): an economy, credit losses, failures, and then runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from liqmon.config.simulation import System
from liqmon.measures import credit
from liqmon.measures.contagion import (
    Books,
    Market,
    Run,
    cascade,
    meet_withdrawals,
    proportional_claims,
    withdrawal_rate,
)
from liqmon.measures.items import Array, Flags

CASES = (1, 2)
_RUN_PROBABILITY, _CONFIDENCE = 0.10, 0.99
_MAX_ROUNDS = 1000
_SETTLED = 1e-6
"""Further withdrawals under this share of runnable debt are not followed."""


@dataclass(frozen=True)
class Outcome:
    """By path, and where there are two axes by bank."""

    insolvent: Flags
    """Failed before any run: from its own losses or those of its debtors."""
    failed: Flags
    short: Flags
    lending_cut: Array
    """The share of all loans that was sold or called."""
    capital_before_runs: Array
    capital_change: Array
    """The year's change in the capital ratio from a bank's own business."""


def simulate(
    system: System, regime: str, case: int, paths: int, seed: int, after_round: Callable[[Books], None] = lambda _: None
) -> Outcome:
    """The same seed gives the same economies for every regime, case and set of banks."""
    assumed, books, claims = system.assumptions, opening_books(system, paths), interbank_claims(system)
    opening = books.capital_ratio
    _book_the_year(system, books, economies(system, regime, paths, seed))
    change = books.capital_ratio - opening
    after_round(books)
    for _ in cascade(books, claims, assumed.min_capital, assumed.interbank_recovery):
        after_round(books)
    insolvent, capital, loans = books.failed.copy(), books.capital_ratio, books.loans.sum(axis=1)
    run = Run.not_begun(*books.cash.shape)
    for _ in _runs(system, books, run, claims, np.sort(change, axis=0), case):
        after_round(books)
    return Outcome(
        insolvent, books.failed, run.short, run.sold_loans.sum(axis=1) / np.maximum(loans, 1e-300), capital, change
    )


def economies(system: System, regime: str, paths: int, seed: int) -> dict[str, Array]:
    """Stage 1: each factor's change on each path."""
    own = system.regimes[regime]
    shocks = (
        np.random.default_rng(seed).standard_normal((paths, len(system.factors)))
        @ np.linalg.cholesky(own.correlations).T
    )
    return {name: own.mean[name] + own.vol[name] * shocks[:, [column]] for column, name in enumerate(system.factors)}


def opening_books(system: System, paths: int) -> Books:
    def each(*names: str) -> Array:
        return np.tile([float(sum(getattr(bank, name) for name in names)) for bank in system.banks], (paths, 1))

    other_debts, equity = each("interbank_debt", "stable_debt"), each("equity")
    loans = each("business_loans") + [sum(bank.mortgages.values()) for bank in system.banks]
    holdings = (each("cash"), each("securities"), loans, each("interbank_assets"), each("other_assets"))
    none = np.zeros(equity.shape, dtype=bool)
    return Books(*holdings, each("assets") - other_debts - equity, other_debts, equity, none, none.copy())


def interbank_claims(system: System) -> Array:
    lent, borrowed = np.array([(bank.interbank_assets, bank.interbank_debt) for bank in system.banks]).T
    claims = proportional_claims(lent, borrowed)
    for row, bank in enumerate(system.banks):
        if bank.claims:
            claims[row] = [bank.claims.get(other.name, 0.0) for other in system.banks]
    return claims


def _book_the_year(system: System, books: Books, economy: dict[str, Array]) -> None:
    """Stage 2: earnings, loan losses and the value of securities."""
    assumed, banks = system.assumptions, system.banks
    books.lose(books.cash, -assumed.earnings * books.assets)
    books.lose(books.securities, -books.securities * np.expm1(-assumed.duration * economy["rates"]))
    rate = credit.business_loss(
        economy["equity"], assumed.debt_to_value, assumed.business_vol, assumed.business_recovery
    )
    books.lose(books.loans, rate * [bank.business_loans for bank in banks])
    for factor in (name for name in system.factors if any(name in bank.mortgages for bank in banks)):
        rate = credit.mortgage_loss(economy[factor], assumed.loan_to_value, assumed.house_vol, assumed.liquidation_cost)
        books.lose(books.loans, rate * [bank.mortgages.get(factor, 0.0) for bank in banks])


def _runs(system: System, books: Books, run: Run, claims: Array, changes: Array, case: int) -> Iterator[None]:
    """Stage 4. Creditors expect another year like this one, and withdraw more as losses raise their fear."""
    assumed, runnable = system.assumptions, books.runnable.copy()
    market = Market(assumed.least_discount, assumed.most_discount, assumed.market_depth, assumed.saleable_loans)
    size = books.assets / books.assets.sum(axis=1, keepdims=True)
    for _ in range(_MAX_ROUNDS):
        # Measured on the assets before the run, so that shrinking does not pass for raising capital.
        margins = assumed.min_capital - books.equity / np.maximum(books.assets + runnable - books.runnable, 1e-300)
        own = np.column_stack(
            [np.searchsorted(past, margin) for past, margin in zip(changes.T, margins.T, strict=True)]
        ) / len(changes)
        own[books.failed] = 1
        fear = np.maximum(
            own, (1 - assumed.system_weight) * own + assumed.system_weight * (own * size).sum(axis=1, keepdims=True)
        )
        demand = withdrawal_rate(fear, case) * runnable - run.demanded
        demand[demand <= _SETTLED * runnable] = 0
        if not demand.any():
            return
        meet_withdrawals(books, run, demand, market)
        yield
        yield from cascade(books, claims, assumed.min_capital, assumed.interbank_recovery)


def capital_surcharges(capital: Array, change: Array, min_capital: float) -> Array:
    """The capital ratio to add now, to be 99% sure of a chance under 10% of failing in the second year (Table 2.10)."""
    needed = min_capital - np.quantile(change, _RUN_PROBABILITY, axis=0)
    return np.asarray(needed - np.quantile(capital, 1 - _CONFIDENCE, axis=0))
