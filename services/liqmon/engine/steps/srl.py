"""Each bank's net stable funding ratio at market prices, and its expected loss from a funding shortfall."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.market_values import CARRY_DAYS
from liqmon.engine.banks.state import BankState, Listed
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import BankStep, Step
from liqmon.engine.tables import Table, column
from liqmon.measures.funding_risk import estimate_dynamics, expected_loss, market_funding, rate_factor
from liqmon.measures.items import Array, total
from liqmon.measures.ratios import stable_funding
from liqmon.measures.structural import Unsolved, implied_assets
from liqmon.measures.window import Panel, Window


class RateRow(Struct, kw_only=True):
    """The day's common move in market funding rates."""

    change_bp: Annotated[float, column("The move in their first principal component")]
    rates: Annotated[int, column("Rates with a change today")]
    source: Annotated[str, column("funding_rates; or ois_tbill, when that is all there is")]


class FundingRiskRow(Struct, kw_only=True):
    """Each bank with a detailed balance sheet and a market value. Amounts are in USD millions."""

    bank: Annotated[str, column("The bank")]
    market_nsfr: Annotated[Figure, column("The NSFR at market prices; under 1 is bad", "bank_market_nsfr_ratio")] = None
    expected_loss: Annotated[Figure, column("The put on a funding shortfall")] = None
    status: Annotated[str, column("ok, stale, warming_up, flat, failed or stopped")]
    flags: Annotated[str | None, column("What was assumed, or why it failed")] = None
    available: Annotated[Figure, column("Available stable funding at market prices")] = None
    required: Annotated[Figure, column("Required stable funding at market prices")] = None
    asset_vol: Annotated[Figure, column("The volatility of the assets")] = None
    funding_vol: Annotated[Figure, column("That of funding, without its jumps")] = None
    correlation: Annotated[Figure, column("Their correlation")] = None
    jumps_a_year: Annotated[Figure, column("Jumps in funding")] = None
    short_term: Annotated[float, column("Short-term liabilities that are not insured")]
    rate: Annotated[float, column("The T-bill rate, as a decimal")]
    book_gap: Annotated[Figure, column("Required less available stable funding on its books, or 0")] = None
    market_loss: Annotated[Figure, column("The expected loss beyond that gap, or 0")] = None


RATES = Table("funding_factor", RateRow)
FUNDING_RISK = Table("srl_banks", FundingRiskRow, key=("bank",), can_fail=True)


class RateFactorStep(Step):
    title = "The funding rate factor"
    measure = "srl"
    stage = "market"
    tables = (RATES,)

    def __init__(self, config: Config) -> None:
        self._changes = Panel(config.srl.window)
        self._last: dict[str, float] = {}

    def update(self, day: TradingDay, figures: Figures) -> None:
        rates = {
            f"{feed}/{name}": rate
            for feed in ("ois_tbill", "funding_rates")
            for name, rate in day.values.get(feed, {}).items()
        }
        changes = {name: 100 * (rate - self._last[name]) for name, rate in sorted(rates.items()) if name in self._last}
        self._last |= rates
        if changes:
            self._changes.append(changes)
            source = "funding_rates" if "funding_rates" in day.values else "ois_tbill"
            change = rate_factor(self._changes.columns(list(changes)))
            figures.put(RATES, [RateRow(change_bp=change, rates=len(changes), source=source)])


class _ImpliedVol(NamedTuple):
    value: float
    age_days: int


class FundingRiskStep(BankStep):
    title = "Systemic risk-adjusted liquidity"
    measure = "srl"
    reads = (RATES,)
    tables = (FUNDING_RISK,)

    def __init__(self, config: Config, banks: BankState) -> None:
        super().__init__(config, banks)
        self._settings = config.srl
        self._moves: dict[str, Window] = {}
        """Each bank's returns, beside the same days' changes in the value of funding."""
        self._implied: dict[str, _ImpliedVol] = {}
        self._rate_source, self._rate_age = "ois_tbill", 0

    def update(self, day: TradingDay, figures: Figures) -> None:
        self._note_implied(day.values.get("implied_vol", {}))
        self._note_moves(figures.first(RATES, RateRow))
        if (listed := self._banks.listed()) is not None:
            sheets, row_of = self._banks.sheets, self._banks.roster.row
            short_term = total(sheets, "overnight", "commercial_paper", "borrowed_short", "uninsured_deposits")
            books = np.column_stack([short_term, *stable_funding(sheets)]).tolist()
            detailed = (bank for bank in listed if bank.filing.amounts is not None)
            figures.put(FUNDING_RISK, [self._row(bank, *books[row_of[bank.info.bank]]) for bank in detailed])

    def _note_implied(self, quotes: dict[str, float]) -> None:
        self._implied = {
            bank: _ImpliedVol(vol.value, vol.age_days + 1)
            for bank, vol in self._implied.items()
            if vol.age_days < CARRY_DAYS
        }
        self._implied |= {bank: _ImpliedVol(percent / 100, 0) for bank, percent in quotes.items() if percent > 0}

    def _note_moves(self, rates: RateRow | None) -> None:
        self._rate_age += 1
        if rates:
            self._rate_source, self._rate_age = rates.source, 0
            funding = -self._settings.funding_duration * rates.change_bp / 10_000
            for bank, equity in self._banks.todays_returns().items():
                if bank not in self._moves:
                    self._moves[bank] = Window(self._settings.window, 2)
                self._moves[bank].append((equity, funding))
        for bank in self._moves.keys() - self._banks.roster.where(self._banks.shares.remembered):
            del self._moves[bank]

    def _row(self, bank: Listed, short_term: float, available: float, required: float) -> FundingRiskRow:
        name, rate = bank.info.bank, self._banks.rate
        moves = self._moves.get(name)
        implied = self._implied[name].value if name in self._implied else None
        assumed = {
            "historical_vol": not implied,
            "ois_tbill_rates_only": self._rate_source == "ois_tbill",
            "rate_assumed": rate is None,
        }
        flags = [*bank.filing.flags, *filter(assumed.__getitem__, assumed), "duration_assumed"]
        row = FundingRiskRow(bank=name, status=bank.status, short_term=short_term, rate=rate or 0.0)
        vol = implied or bank.equity_vol
        if bank.status != "stopped" and (moves is None or len(moves.rows) < self._settings.window):
            row.status = "warming_up"
        elif vol and moves and bank.status != "stopped":
            row.status = "stale" if bank.status == "stale" or self._rate_age > CARRY_DAYS else "ok"
            try:
                self._value(row, bank, available, required, vol, moves.rows)
            except (Unsolved, ArithmeticError) as reason:
                row.status = "failed"
                flags.append(str(reason))
        row.flags = ";".join(flags)
        return row

    def _value(
        self, row: FundingRiskRow, bank: Listed, available: float, required: float, equity_vol: float, moves: Array
    ) -> None:
        book_debt = bank.filing.assets - bank.filing.equity  # it pays interest, so it is not discounted
        assets, asset_vol = implied_assets(bank.equity, equity_vol, book_debt, 0.0)
        if min(book_debt, required, available) <= 0:
            raise Unsolved("it has no liabilities, no stable funding or no need of it")
        book_gap, debt = max(required - available, 0.0), max(assets - bank.equity, 0.0)
        available, required = market_funding(available, required, bank.filing.assets, assets, book_debt, debt)
        equity_moves, funding_moves = np.ascontiguousarray(moves.T)
        dynamics = estimate_dynamics(equity_moves, funding_moves, asset_vol)
        if not math.isfinite(loss := expected_loss(available, required, dynamics, self._settings.horizon_years)):
            raise Unsolved("the funding rates have moved too far to be real")
        row.available, row.required = available, required
        row.market_nsfr, row.expected_loss = available / required, loss
        row.book_gap, row.market_loss = book_gap, max(loss - book_gap, 0.0)
        row.asset_vol, row.funding_vol = asset_vol, dynamics.funding_vol
        row.correlation, row.jumps_a_year = dynamics.correlation, dynamics.jumps_a_year
