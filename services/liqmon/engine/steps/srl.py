"""Each bank's net stable funding ratio at market prices, and its expected loss from a funding shortfall."""

import math
from typing import Annotated

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.listed import Listed, ListedBanks
from liqmon.engine.running.step import Step
from liqmon.engine.running.tables import Figures, Table, column
from liqmon.engine.valuation import Figure
from liqmon.measures.funding_risk import estimate_dynamics, expected_loss, market_funding, rate_factor
from liqmon.measures.items import Array, total
from liqmon.measures.ratios import stable_funding
from liqmon.measures.structural import Unsolved, implied_assets
from liqmon.measures.window import Panel, Window
from liqmon.records import ClosedDay

_CARRY_DAYS = 5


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


RATES = Table("funding_factor", RateRow)
FUNDING_RISK = Table("srl_banks", FundingRiskRow, key=("bank",), can_fail=True)


class RateFactorStep(Step):
    title = "The funding rate factor"
    stage = "market"
    order = 22
    tables = (RATES,)

    def __init__(self, config: Config) -> None:
        self._changes = Panel(config.srl.window)
        self._last: dict[str, float] = {}

    def update(self, day: ClosedDay, figures: Figures) -> None:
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
            figures.put(
                RATES,
                [
                    RateRow(
                        change_bp=rate_factor(self._changes.columns(list(changes))), rates=len(changes), source=source
                    )
                ],
            )


class FundingRiskStep(Step):
    title = "Systemic risk-adjusted liquidity"
    stage = "bank"
    order = 60
    tables = (FUNDING_RISK,)

    def __init__(self, config: Config) -> None:
        self._settings = config.srl
        self._banks = ListedBanks(config)
        self._moves: dict[str, Window] = {}
        self._implied: dict[str, tuple[float, int]] = {}
        self._rate_source, self._rate_age = "ois_tbill", 0

    def update(self, day: ClosedDay, figures: Figures) -> None:
        listed = self._banks.update(day)
        self._implied = {bank: (vol, age + 1) for bank, (vol, age) in self._implied.items() if age < _CARRY_DAYS}
        self._implied |= {bank: (vol / 100, 0) for bank, vol in day.values.get("implied_vol", {}).items() if vol > 0}
        self._rate_age += 1
        if rates := figures.first(RATES, RateRow):
            self._rate_source, self._rate_age = rates.source, 0
            funding = -self._settings.funding_duration * rates.change_bp / 10_000
            for bank, equity in self._banks.returns.items():
                if bank not in self._moves:
                    self._moves[bank] = Window(self._settings.window, 2)
                self._moves[bank].append((equity, funding))
        for bank in self._moves.keys() - self._banks.trading:
            del self._moves[bank]
        if listed is not None:
            rate = self._banks.rate(day.date)
            figures.put(
                FUNDING_RISK, [self._row(b, b.filing.amounts, rate) for b in listed if b.filing.amounts is not None]
            )

    def _row(self, bank: Listed, sheet: Array, rate: float | None) -> FundingRiskRow:
        name, moves = bank.info.bank, self._moves.get(bank.info.bank)
        implied = self._implied.get(name, (None, 0))[0]
        assumed = {
            "historical_vol": not implied,
            "ois_tbill_rates_only": self._rate_source == "ois_tbill",
            "rate_assumed": rate is None,
        }
        flags = [*bank.filing.flags, *filter(assumed.__getitem__, assumed), "duration_assumed"]
        short_term = float(total(sheet, "overnight", "commercial_paper", "borrowed_short", "uninsured_deposits"))
        row = FundingRiskRow(bank=name, status=bank.status, short_term=short_term, rate=rate or 0.0)
        vol = implied or bank.equity_vol
        if bank.status != "stopped" and (moves is None or len(moves.rows) < self._settings.window):
            row.status = "warming_up"
        elif vol and moves and bank.status != "stopped":
            row.status = "stale" if bank.status == "stale" or self._rate_age > _CARRY_DAYS else "ok"
            try:
                self._value(row, bank, sheet, vol, moves.rows)
            except (Unsolved, ArithmeticError) as reason:
                row.status = "failed"
                flags.append(str(reason))
        row.flags = ";".join(flags)
        return row

    def _value(self, row: FundingRiskRow, bank: Listed, sheet: Array, equity_vol: float, moves: Array) -> None:
        book_debt = (bank.filing.assets - bank.filing.equity) * math.exp(-row.rate)
        assets, asset_vol = implied_assets(bank.equity, equity_vol, book_debt, 0.0)
        available, required = map(float, stable_funding(sheet))
        if min(book_debt, required, available) <= 0:
            raise Unsolved("it has no liabilities, no stable funding or no need of it")
        book_assets, debt = bank.filing.assets, max(assets - bank.equity, 0.0)
        available, required = market_funding(
            available, required, book_assets, assets, book_assets - bank.filing.equity, debt
        )
        equity_moves, funding_moves = np.ascontiguousarray(moves.T)
        dynamics = estimate_dynamics(equity_moves, funding_moves, asset_vol)
        if not math.isfinite(loss := expected_loss(available, required, dynamics, self._settings.horizon_years)):
            raise Unsolved("the funding rates have moved too far to be real")
        row.available, row.required, row.market_nsfr, row.expected_loss = (
            available,
            required,
            available / required,
            loss,
        )
        row.asset_vol, row.funding_vol = asset_vol, dynamics.funding_vol
        row.correlation, row.jumps_a_year = dynamics.correlation, dynamics.jumps_a_year
