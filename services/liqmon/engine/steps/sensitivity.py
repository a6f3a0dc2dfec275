"""Each bank's volatility sensitivity to the index, refitted every day."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.regression_rows import RegressionRows
from liqmon.engine.banks.shares import TRADING_DAYS
from liqmon.engine.banks.state import BankState
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import BankStep
from liqmon.engine.steps.index import SLRI
from liqmon.engine.steps.sector import NEW_SLRI, SECTOR
from liqmon.engine.tables import Table, column
from liqmon.feeds import SPREAD_FEEDS
from liqmon.measures.regression import index_beta, worst_share_limit
from liqmon.measures.sensitivity import Fit, Model
from liqmon.measures.vectors import deviation, total
from liqmon.measures.volatility import volatility_multiple
from liqmon.measures.window import Windows


class SensitivityRow(Struct, kw_only=True):
    """Each bank's volatility sensitivity to the index, on each index day with a market return."""

    bank: Annotated[str, column("The bank")]
    omega_l: Annotated[
        float | None, column("Change in log variance per unit of SLRI; negative is exposed", "bank_omega_l")
    ] = None
    omega_l_se: Annotated[float | None, column("Robust standard error of omega_l", "bank_omega_l_standard_error")] = (
        None
    )
    status: Annotated[str, column("ok, stale, warming_up, flat, halted, failed, stopped or dropped", "bank_status")]
    significant: Annotated[bool | None, column("Whether omega_l differs from 0", "bank_omega_l_significant")] = None
    volatility: Annotated[
        float | None,
        column("The model's conditional daily volatility in percent; no forecast", "bank_volatility_percent"),
    ] = None
    multiplier: Annotated[
        float | None, column("exp(omega_l SLRI / 2), without a bound", "bank_volatility_multiplier")
    ] = None
    beta_market: Annotated[float | None, column("The return's loading on the market")] = None
    beta_l: Annotated[float | None, column("The return's loading on the index")] = None
    beta_l_ols: Annotated[float | None, column("The same by least squares, without controls")] = None
    beta_l_ols_se: Annotated[float | None, column("Its robust standard error")] = None
    beta_l_worst: Annotated[float | None, column("The same on the sector's worst days; positive is exposed")] = None
    beta_l_worst_se: Annotated[float | None, column("Its robust standard error")] = None
    gamma: Annotated[float | None, column("The ARCH coefficient")] = None
    market_cap: Annotated[float | None, column("The bank's last market value")] = None
    rows: Annotated[int, column("Rows in the window")]
    fitted: Annotated[dt.date | None, column("The date of the fit; earlier than `date` when stale")] = None
    region: Annotated[str | None, column("The bank's region")] = None
    volatility_forecast: Annotated[
        float | None,
        column("The next day's volatility in percent, from its recent returns", "bank_volatility_forecast_percent"),
    ] = None
    multiplier_bounded: Annotated[
        float | None,
        column(
            "What today's index, taken as no lower than -3, does to its volatility",
            "bank_volatility_multiplier_bounded",
        ),
    ] = None
    multiplier_at_least: Annotated[bool | None, column("Whether the bound has cut that multiple")] = None
    window_volatility: Annotated[
        float | None, column("The annual volatility of its last 1,260 returns, as a decimal")
    ] = None
    window_index: Annotated[float | None, column("The mean of the index in the window")] = None


SENSITIVITY = Table("sensitivity", SensitivityRow, key=("bank",), labels=("region",), can_fail=True, precision=1e-4)


@dataclass
class _Model:
    """One bank's last fit."""

    fit: Fit | None = None
    fitted: dt.date | None = None
    start: Fit | None = None
    """The last good fit, from which the next starts."""
    on_all_days: tuple[float, float] | None = None
    on_worst_days: tuple[float, float] | None = None
    """These two are beta_l by least squares, and its standard error."""
    volatility: float | None = None
    mean_index: float | None = None
    """These two are of the whole window."""
    idle_days: int = 0
    unfitted_days: int = 0
    """These two count index days."""
    ended: bool = False
    """Whether the row that ends its series has been published."""


class SensitivityStep(BankStep):
    title = "Bank sensitivity"
    measure = "sensitivity"
    reads = (SLRI, NEW_SLRI, SECTOR)
    tables = (SENSITIVITY,)
    needs = (SPREAD_FEEDS, ("prices", "returns"), ("market",))
    rules = (
        Rule(
            "bank_exposure",
            SENSITIVITY,
            "multiplier_bounded",
            "above",
            {"warning": (2, 1.5)},
            event="The squeeze is hitting {name}",
            what="the multiple that it puts on the bank's volatility",
            first="review your limits and collateral with that bank",
            about="bank",
            drivers="omega_l of {omega_l:.2f} (standard error {omega_l_se:.2f}); its shares move about "
            "{volatility_forecast:.1f}% a day",
            former_column="multiplier",
            at_least_if="multiplier_at_least",
            only_if="significant",
            during="slri_level",
        ),
    )

    def __init__(self, config: Config, banks: BankState) -> None:
        super().__init__(config, banks)
        self._settings = settings = config.sensitivity
        self._models: dict[str, _Model] = {}
        self._source = RegressionRows(settings)
        controls = len(settings.mean_controls), len(settings.variance_controls)
        self._fitter = Model(*controls, settings.min_rows, settings.halt_rows)
        self._windows = Windows(settings.window, self._source.columns)
        self._returns = Windows(settings.window, 1)
        """On index days or not."""

    def update(self, day: TradingDay, figures: Figures) -> None:
        roster, shares = self._banks.roster, self._banks.shares
        for bank in roster.where(shares.priced):
            if bank not in self._models:
                self._models[bank] = _Model()
            self._models[bank].idle_days, self._models[bank].ended = 0, False
        self._returns.append(self._banks.todays_returns())
        today = self._source.of(day, figures, self._banks)
        if not today.is_open:
            return
        self._refit(today.rows, day.date)
        rows, stopped = [], set(roster.where(shares.stopped))
        forecasts = dict(zip(roster.names, shares.forecast.tolist(), strict=True))
        for bank, model in sorted(self._models.items()):
            if not model.ended:
                row = self._row(bank, model, bank in stopped, today.index)
                model.ended = row.status in ("stopped", "dropped")
                row.volatility_forecast = None if model.ended else forecasts.get(bank)
                rows.append(row)
            model.idle_days += 1
            model.unfitted_days += 1
            if model.idle_days > self._settings.window:
                del self._models[bank]
                self._windows.forget(bank)
                self._returns.forget(bank)
        figures.put(SENSITIVITY, rows)

    def _refit(self, rows: dict[str, tuple[float, ...]], date: dt.date) -> None:
        windows = self._windows
        windows.append(rows)
        numbers, starts = [windows.numbers[bank] for bank in rows], [self._models[bank].start for bank in rows]
        fits = self._fitter.fit(windows.values, windows.counts, numbers, starts)
        for bank, number, fit in zip(rows, numbers, fits, strict=True):
            model = self._models[bank]
            model.fit, model.fitted, model.unfitted_days = fit, date, 0
            if fit.params is not None:
                window, own = windows.values[number], windows.of(bank)
                days, worst = own.shape[1], worst_share_limit(own[-1], self._settings.worst_share)
                model.start = fit
                model.on_all_days = index_beta(window, days, math.inf)
                model.on_worst_days = index_beta(window, days, worst)
                model.volatility = deviation(self._returns.of(bank)[0]) * math.sqrt(TRADING_DAYS) / 100
                model.mean_index = total(own[2]) / days

    def _row(self, bank: str, model: _Model, stopped: bool, slri: float | None) -> SensitivityRow:
        region = self._banks.info(bank).region
        row = SensitivityRow(bank=bank, status="warming_up", rows=self._windows.count(bank), region=region)
        if stopped:
            row.status = "stopped"
        elif model.idle_days > self._settings.max_carry:
            row.status = "dropped"
        elif model.fit and model.unfitted_days > self._settings.max_carry:
            row.status = "stale"  # it trades, but the index or a control is gone
        elif model.fit and model.fit.status != "ok":
            row.status = model.fit.status
        elif model.fit:
            row.status = "stale" if model.unfitted_days else "ok"
            self._add_estimates(row, model, slri)
        return row

    def _add_estimates(self, row: SensitivityRow, model: _Model, slri: float | None) -> None:
        result = model.fit
        assert result and result.omega_l is not None and result.omega_l_se is not None
        assert model.on_all_days and model.on_worst_days
        row.omega_l, row.omega_l_se, row.fitted = result.omega_l, result.omega_l_se, model.fitted
        row.significant = abs(result.omega_l) > self._settings.critical_t * result.omega_l_se
        row.volatility, row.gamma = result.volatility, result.gamma
        row.beta_market, row.beta_l = result.beta_market, result.beta_l
        row.beta_l_ols, row.beta_l_ols_se = model.on_all_days
        row.beta_l_worst, row.beta_l_worst_se = model.on_worst_days
        row.market_cap = self._banks.market_value(row.bank)
        row.window_volatility, row.window_index = model.volatility, model.mean_index
        if slri is not None:
            row.multiplier = volatility_multiple(result.omega_l, slri)
            row.multiplier_bounded = volatility_multiple(result.omega_l, max(slri, self._settings.lowest_index))
            row.multiplier_at_least = row.multiplier_bounded < row.multiplier
