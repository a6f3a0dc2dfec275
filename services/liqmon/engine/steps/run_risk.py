"""The capital that each bank would have left after a run."""

import datetime as dt
from typing import Annotated, Any

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.banks.filings import Filing
from liqmon.engine.banks.reasons import run_reason
from liqmon.engine.banks.state import BankState
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import BankStep
from liqmon.engine.tables import Table, column
from liqmon.measures.items import ITEMS, MEMO, SECURITIES, total
from liqmon.measures.run_capital import after_a_run, short_term_debt

_PLAUSIBLE_FAIR_VALUE = (0.25, 2.0)
"""As a multiple of cost. Outside it, one of the two is in the wrong unit."""


class RunRiskRow(Struct, kw_only=True):
    """Each bank with a balance sheet, on every day. Figures are shares of its total assets, unless said otherwise."""

    bank: Annotated[str, column("The bank")]
    run_capital: Annotated[Figure, column("The capital left after a run; under 0 is bad", "bank_run_capital_ratio")]
    status: Annotated[str, column("ok; or why there is no figure, as in flags", "bank_run_status")]
    flags: Annotated[str | None, column("What was assumed, or is lacking")]
    tangible_equity: Annotated[Figure, column("Common equity less intangibles, before the run")]
    need: Annotated[Figure, column("What leaves, beyond its cash and the assets that it carries at fair value")]
    securities_loss: Annotated[Figure, column("The loss on the held-to-maturity securities that it must sell")]
    loan_loss: Annotated[Figure, column("That on the loans")]
    unmet: Annotated[Figure, column("What it still owes with all of both sold")]
    uninsured_deposits: Annotated[Figure, column("Its uninsured deposits")]
    short_term_debt: Annotated[Figure, column("Its overnight debt, paper and other borrowing within a year")]
    uninsured_share: Annotated[Figure, column("Uninsured deposits as a share of all deposits")]
    total_assets: Annotated[float, column("Total assets in USD millions")]
    sheet_date: Annotated[dt.date, column("The date of the balance sheet")]
    age_days: Annotated[int, column("Calendar days since then")]
    name: Annotated[str, column("The bank's name")]
    reason: Annotated[str, column("The figure in words")]
    end_state: Annotated[str | None, column("Its state in bank_ends.csv, if it has stopped trading or has ended")]


RUN_RISK = Table("run_risk", RunRiskRow, key=("bank",), labels=("name",), added_in="0.2.0")


class RunRiskStep(BankStep):
    title = "Run capital"
    measure = "run_risk"
    tables = (RUN_RISK,)
    needs = (("balance_sheets",),)
    rules = (
        Rule(
            "run_capital",
            RUN_RISK,
            "run_capital",
            "below",
            {"warning": (0.01, 0.015), "critical": (0, 0.005)},
            event="A run would leave {name} with little or no capital",
            what="its capital after a run, as a share of its assets,",
            first="check what was assumed about its deposits, then review what you have lent it unsecured",
            about="bank",
            drivers="its filing of {sheet_date}: {reason}",
            unit="%",
            added_in="0.2.0",
        ),
    )

    def __init__(self, config: Config, banks: BankState) -> None:
        super().__init__(config, banks)
        self._settings = config.run_risk
        self._columns: dict[str, Any] = {}
        """Those that do not change between filings."""

    def update(self, day: TradingDay, figures: Figures) -> None:
        if self._banks.refiled or day.banks or not self._columns:
            self._columns = self._from_filings()
        names = self._columns["bank"]
        ages = [(day.date - self._banks.book.filings[bank].date).days for bank in names]
        figures.put_columns(
            RUN_RISK, self._columns | {"age_days": ages, "end_state": list(map(self._banks.ends.get, names))}
        )

    def _from_filings(self) -> dict[str, Any]:
        filed = self._banks.filed
        names, sheets, assets = self._banks.roster.where(filed), self._banks.sheets[filed], self._banks.assets[filed]
        filings = [self._banks.book.filings[bank] for bank in names]
        statuses = [_status(filing) for filing in filings]
        usable = np.array([status == "ok" for status in statuses], dtype=bool)
        outcome = after_a_run(sheets, assets, self._settings.run_share, self._settings.loan_discount)
        uninsured, deposits = (
            total(sheets, "uninsured_deposits"),
            total(sheets, "uninsured_deposits", "insured_deposits"),
        )
        columns = {
            **{name: np.where(usable, values, np.nan) for name, values in outcome._asdict().items()},
            "uninsured_deposits": uninsured / assets,
            "short_term_debt": short_term_debt(sheets) / assets,
            "uninsured_share": uninsured / np.where(deposits > 0, deposits, np.nan),
            "total_assets": assets,
            "bank": names,
            "name": [self._banks.info(bank).name or bank for bank in names],
            "status": statuses,
            "flags": [_flags(filing, status) for filing, status in zip(filings, statuses, strict=True)],
            "sheet_date": [filing.date.isoformat() for filing in filings],
        }
        rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
        return columns | {"reason": [run_reason(row) for row in rows]}


def _status(filing: Filing) -> str:
    if filing.amounts is None:
        return "totals_only"
    amounts = dict(zip(ITEMS, filing.amounts.tolist(), strict=True))
    cost, fair_value = amounts["securities_htm"], amounts["securities_htm_fair"]
    least, most = _PLAUSIBLE_FAIR_VALUE
    if cost and not fair_value:
        return "fair_value_missing"
    if fair_value and "securities_htm" not in filing.stated:
        return "securities_cost_missing"
    if cost and not least * cost <= fair_value <= most * cost:
        return "fair_value_implausible"
    if any(abs(amounts[item]) > most * filing.assets for item in MEMO):
        return "item_implausible"
    if min(amounts["intangibles"], amounts["preferred_equity"]) < 0:
        return "item_implausible"
    return "ok"


def _flags(filing: Filing, status: str) -> str | None:
    if status != "ok":
        return status
    flags = [flag for flag in filing.flags if "uninsured" in flag]
    if "securities_htm" not in filing.stated and not filing.stated.isdisjoint(SECURITIES):
        flags.append("securities_assumed_at_fair_value")
    flags += [f"{item}_assumed_none" for item in ("intangibles", "preferred_equity") if item not in filing.stated]
    return ";".join(flags) or None
