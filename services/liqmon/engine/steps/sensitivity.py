"""Each bank's volatility sensitivity to the index, refitted every day."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.regression_rows import RegressionRows
from liqmon.engine.running.step import Step
from liqmon.engine.running.tables import Figures, Table, column
from liqmon.feeds import SPREAD_FEEDS
from liqmon.measures.regression import index_beta, worst_share_limit
from liqmon.measures.sensitivity import Fit, fit
from liqmon.measures.window import Window
from liqmon.records import ClosedDay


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
        float | None, column("Conditional daily volatility in percent", "bank_volatility_percent")
    ] = None
    multiplier: Annotated[
        float | None, column("exp(omega_l SLRI / 2): today's volatility multiple", "bank_volatility_multiplier")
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


SENSITIVITY = Table("sensitivity", SensitivityRow, key=("bank",), labels=("region",), can_fail=True)


@dataclass
class _Bank:
    window: Window
    fit: Fit | None = None
    fitted: dt.date | None = None
    start: NDArray[np.float64] | None = None
    """The last good parameters, from which the next fit starts."""
    betas: tuple[float, ...] = ()
    market_cap: float | None = None
    idle_days: int = 0
    unfitted_days: int = 0
    stopped: bool = False
    listed: bool = True
    """False once the row that ends its series has been published."""


class SensitivityStep(Step):
    title = "Bank sensitivity"
    stage = "bank"
    order = 30
    tables = (SENSITIVITY,)
    needs = (SPREAD_FEEDS, ("prices", "returns"), ("market",))
    rules = (
        Rule(
            "bank_exposure",
            SENSITIVITY,
            "multiplier",
            "above",
            {"warning": (2, 1.5)},
            what="The liquidity multiple on the volatility of {subject}",
            drivers="omega_l of {omega_l:.2f} (standard error {omega_l_se:.2f})",
            only_if="significant",
            during="slri_level",
        ),
    )

    def __init__(self, config: Config) -> None:
        self._settings = config.sensitivity
        self._banks: dict[str, _Bank] = {}
        self._regions: dict[str, str | None] = {}
        self._source = RegressionRows(config.sensitivity)

    def update(self, day: ClosedDay, figures: Figures) -> None:
        self._regions.update({bank.bank: bank.region for bank in day.banks})
        today = self._source.of(day, figures)
        self._note_quotes(day, today.stopped)
        if not today.is_open:
            return
        rows = []
        for name, bank in sorted(self._banks.items()):
            if name in today.rows:
                self._refit(bank, today.rows[name], day.date)
            if bank.listed:
                rows.append(self._row(name, bank, today.index))
            bank.idle_days, bank.unfitted_days = bank.idle_days + 1, bank.unfitted_days + 1
            if bank.idle_days > self._settings.window:
                del self._banks[name]
                self._source.returns.forget(name)
        figures.put(SENSITIVITY, rows)

    def _note_quotes(self, day: ClosedDay, stopped: set[str]) -> None:
        for name in day.values.get("prices", {}).keys() | day.values.get("returns", {}).keys():
            if name in stopped:
                if name in self._banks:
                    self._banks[name].stopped = True
                continue
            if name not in self._banks:
                self._banks[name] = _Bank(Window(self._settings.window, self._source.columns))
            bank = self._banks[name]
            bank.idle_days, bank.stopped, bank.listed = 0, False, True
            bank.market_cap = day.values.get("market_caps", {}).get(name, bank.market_cap)

    def _refit(self, bank: _Bank, row: tuple[float, ...], date: dt.date) -> None:
        s = self._settings
        bank.window.append(row)
        rows = bank.window.rows
        bank.fit = fit(
            rows[:, :-1], bank.start, min_rows=s.min_rows, mean_controls=len(s.mean_controls), halt_rows=s.halt_rows
        )
        bank.fitted, bank.unfitted_days = date, 0
        if bank.fit.params is not None:
            bank.start = bank.fit.params
            bank.betas = (*index_beta(rows, math.inf), *index_beta(rows, worst_share_limit(rows[:, -1], s.worst_share)))

    def _row(self, name: str, bank: _Bank, slri: float | None) -> SensitivityRow:
        row = SensitivityRow(bank=name, status="warming_up", rows=len(bank.window.rows), region=self._regions.get(name))
        if bank.stopped or bank.idle_days > self._settings.max_carry:
            row.status, bank.listed = "stopped" if bank.stopped else "dropped", False
        elif (
            bank.fit and bank.unfitted_days > self._settings.max_carry
        ):  # it trades, but the index or a control is gone
            row.status = "stale"
        elif result := bank.fit:
            row.status = result.status
            if result.omega_l is not None and result.omega_l_se is not None:
                row.status = "stale" if bank.unfitted_days else "ok"
                row.omega_l, row.omega_l_se, row.fitted = result.omega_l, result.omega_l_se, bank.fitted
                row.significant = abs(result.omega_l) > self._settings.critical_t * result.omega_l_se
                row.volatility, row.gamma = result.volatility, result.gamma
                row.beta_market, row.beta_l = result.beta_market, result.beta_l
                row.beta_l_ols, row.beta_l_ols_se, row.beta_l_worst, row.beta_l_worst_se = bank.betas
                row.market_cap = bank.market_cap
                if slri is not None:
                    row.multiplier = math.exp(min(result.omega_l * slri / 2, 700))
        return row
