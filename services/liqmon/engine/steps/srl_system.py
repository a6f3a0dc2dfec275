"""The banks' joint liquidity shortfall, each bank's share of it, and what that share would cost to cover."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.roster import rearranged
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.step import Step
from liqmon.engine.steps.srl import FUNDING_RISK
from liqmon.engine.tables import Figures, Table, column
from liqmon.measures.items import Array, Flags, Integers, Texts
from liqmon.measures.shared_shortfall import Allocation, Members, SharedShortfall
from liqmon.records import ClosedDay

_COVERED = 0.9


class ShareRow(Struct, kw_only=True):
    """Each bank's part in the joint shortfall, in USD millions."""

    bank: Annotated[str, column("The bank")]
    expected_loss: Annotated[
        Figure, column("Its expected loss from a funding shortfall", "bank_expected_loss_usd_millions")
    ]
    share: Annotated[
        Figure, column("Its share of the joint shortfall; they sum to 1", "bank_shortfall_share_ratio")
    ] = None
    status: Annotated[str, column("ok, nothing_to_share, warming_up, not_among_largest, or that of srl_banks.csv")]
    own_shortfall: Annotated[Figure, column("Its own expected shortfall")] = None
    capital_surcharge: Annotated[
        Figure, column("The capital that would cover it", "bank_srl_surcharge_usd_millions")
    ] = None
    insurance_premium: Annotated[Figure, column("A year's fair premium", "bank_srl_premium_usd_millions")] = None
    flags: Annotated[str | None, column("What was assumed")]
    book_gap: Annotated[
        Figure, column("Required less available stable funding on its books, or 0", "bank_book_gap_usd_millions")
    ] = None
    market_loss: Annotated[Figure, column("The expected loss beyond that gap: the market-driven rest")] = None
    market_share: Annotated[
        Figure, column("Its share of the market-driven joint shortfall", "bank_market_shortfall_share_ratio")
    ] = None
    market_surcharge: Annotated[
        Figure, column("The capital surcharge on the rest alone", "bank_market_surcharge_usd_millions")
    ] = None


class JointRow(Struct, kw_only=True):
    """The banks together, in USD millions."""

    joint_shortfall: Annotated[
        Figure, column("The expected shortfall of their summed losses", "joint_shortfall_usd_millions")
    ] = None
    sum_of_shortfalls: Annotated[Figure, column("The sum of their own, as if they all moved as one")] = None
    expected_loss: Annotated[Figure, column("The sum of today's expected losses", "expected_loss_usd_millions")] = None
    banks: Annotated[int, column("Banks in the joint shortfall", "joint_shortfall_banks")]
    status: Annotated[
        str, column("ok, partial (a bank is not in it yet), single_bank, nothing_to_share, warming_up or no_banks")
    ]
    market_shortfall: Annotated[
        Figure, column("The joint shortfall beyond the gaps on their books", "market_shortfall_usd_millions")
    ] = None
    market_loss: Annotated[
        Figure, column("The sum of today's expected losses beyond them", "market_loss_usd_millions")
    ] = None
    book_gap: Annotated[Figure, column("The sum of those gaps")] = None


SHARES = Table("srl", ShareRow, key=("bank",))
JOINT = Table("srl_system", JointRow)


class _FundingRisks(NamedTuple):
    """The columns of the banks' own table that the joint shortfall needs."""

    bank: Texts
    status: Texts
    flags: Texts
    expected_loss: Array
    market_loss: Array
    book_gap: Array
    required: Array
    short_term: Array
    rate: Array

    @property
    def valued(self) -> Flags:
        return ~np.isnan(self.expected_loss)

    def members(self, rows: Integers) -> Members:
        return Members(self.bank[rows].tolist(), self.required[rows], self.short_term[rows], self.rate[rows])


class JointShortfallStep(Step):
    title = "The joint shortfall"
    stage = "system"
    reads = (FUNDING_RISK,)
    tables = (SHARES, JOINT)

    def __init__(self, config: Config) -> None:
        settings = self._settings = config.srl
        self._whole = SharedShortfall(settings.window, settings.level, settings.kappa, settings.horizon_years)
        self._market = SharedShortfall(settings.window, settings.level, settings.kappa, settings.horizon_years)
        self._started = False

    def pass_over(self, day: ClosedDay, figures: Figures) -> None:
        if (risks := self._take(figures)) is not None:
            members = risks.members(self._largest(risks, self._covered(risks)))
            self._whole.put_off(members)
            self._market.put_off(members)

    def update(self, day: ClosedDay, figures: Figures) -> None:
        if (risks := self._take(figures)) is None:
            return
        covered = self._covered(risks)
        rows = self._largest(risks, covered)
        members = risks.members(rows)
        whole, market = self._whole.share(members), self._market.share(members)
        # Each line overrides those before it.
        status = risks.status.copy()
        status[risks.valued] = "warming_up"
        status[covered] = "not_among_largest"
        status[rows] = np.where(np.isnan(whole.share), "nothing_to_share", risks.status[rows])
        figures.put_columns(SHARES, _share_columns(risks, status, rows, whole, market))
        figures.put_columns(JOINT, _joint_columns(risks, status, whole, market))

    def _take(self, figures: Figures) -> _FundingRisks | None:
        """Read the day's losses, and add them to the windows."""
        if (rows := figures.plain(FUNDING_RISK)) is None or not (rows or self._started):
            return None
        kinds = {name: object if name in ("bank", "status", "flags") else float for name in _FundingRisks._fields}
        risks = _FundingRisks(*(np.array([row[name] for row in rows], kind) for name, kind in kinds.items()))
        self._started = True
        banks = risks.bank[risks.valued].tolist()
        self._whole.append(dict(zip(banks, risks.expected_loss[risks.valued].tolist(), strict=True)))
        self._market.append(dict(zip(banks, risks.market_loss[risks.valued].tolist(), strict=True)))
        return risks

    def _covered(self, risks: _FundingRisks) -> Flags:
        """Whether each bank has a loss today, and on nearly every day of the window."""
        return risks.valued & (self._whole.coverage(risks.bank.tolist()) >= _COVERED)

    def _largest(self, risks: _FundingRisks, covered: Flags) -> Integers:
        """The rows of the covered banks that need the most stable funding, in the order of their names."""
        rows = np.flatnonzero(covered)
        rows = rows[np.argsort(-risks.required[rows], kind="stable")[: self._settings.max_banks]]
        return rows[np.argsort(risks.bank[rows])]


def _share_columns(
    risks: _FundingRisks, status: Texts, rows: Integers, whole: Allocation, market: Allocation
) -> dict[str, Any]:
    """`rows` says where the members are among all banks."""
    origins = np.full(len(status), -1)
    origins[rows] = np.arange(len(rows))
    flags = risks.flags.copy()
    flags[rows[~whole.has_four_quarters]] += ";under_four_quarters"
    return {
        "bank": risks.bank.tolist(),
        "expected_loss": risks.expected_loss,
        "share": rearranged(whole.share, origins, np.nan),
        "status": status.tolist(),
        "own_shortfall": rearranged(whole.own_shortfall, origins, np.nan),
        "capital_surcharge": rearranged(whole.capital_surcharge, origins, np.nan),
        "insurance_premium": rearranged(whole.insurance_premium, origins, np.nan),
        "flags": flags.tolist(),
        "book_gap": risks.book_gap,
        "market_loss": risks.market_loss,
        "market_share": rearranged(market.share, origins, np.nan),
        "market_surcharge": rearranged(market.capital_surcharge, origins, np.nan),
    }


def _joint_columns(risks: _FundingRisks, status: Texts, whole: Allocation, market: Allocation) -> dict[str, Any]:
    return {
        "joint_shortfall": np.array([whole.joint_shortfall]),
        "sum_of_shortfalls": _sum(whole.own_shortfall),
        "expected_loss": _sum(risks.expected_loss[risks.valued]),
        "banks": [len(whole.share)],
        "status": [_joint_status(status, whole)],
        "market_shortfall": np.array([market.joint_shortfall]),
        "market_loss": _sum(risks.market_loss[risks.valued]),
        "book_gap": _sum(risks.book_gap[risks.valued]),
    }


def _sum(values: Array) -> Array:
    """A column of one cell, which is unknown if there is nothing to add."""
    return np.array([values.sum() if len(values) else math.nan])


def _joint_status(status: Texts, whole: Allocation) -> str:
    if len(status) == 0:
        return "no_banks"
    if len(whole.share) == 0:
        return "warming_up"
    if not {"warming_up", "failed", "flat"}.isdisjoint(status):
        return "partial"
    if whole.joint_shortfall == 0:
        return "nothing_to_share"
    return "single_bank" if len(whole.share) == 1 else "ok"
