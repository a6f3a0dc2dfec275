"""The banks' joint liquidity shortfall, each bank's share of it, and what that share would cost to cover."""

from typing import Annotated, Any

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.running.step import Step
from liqmon.engine.running.tables import Figures, Table, column
from liqmon.engine.steps.srl import FUNDING_RISK
from liqmon.engine.valuation import Figure
from liqmon.measures.funding_risk import capital_surcharge, insurance_premium
from liqmon.measures.items import Array
from liqmon.measures.joint_tail import directions, fit_margins, joint_tail
from liqmon.measures.window import Panel, Window
from liqmon.records import ClosedDay

_QUARTER = 63
_COVERED = 0.9
_NEGLIGIBLE = 1e-6
"""A dollar, in millions."""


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


SHARES = Table("srl", ShareRow, key=("bank",))
JOINT = Table("srl_system", JointRow)


class JointShortfallStep(Step):
    title = "The joint shortfall"
    stage = "system"
    reads = (FUNDING_RISK,)
    tables = (SHARES, JOINT)

    def __init__(self, config: Config) -> None:
        self._settings = config.srl
        self._losses = Panel(config.srl.window)
        self._history: dict[str, Window] = {}
        self._started = False

    def update(self, day: ClosedDay, figures: Figures) -> None:
        if (every := figures.plain(FUNDING_RISK)) is None or not (every or self._started):
            return
        self._started = True
        valued = [bank for bank in every if bank["expected_loss"] is not None]
        self._losses.append({bank["bank"]: bank["expected_loss"] for bank in valued})
        rows = {
            bank["bank"]: ShareRow(
                bank=bank["bank"], expected_loss=bank["expected_loss"], status=bank["status"], flags=bank["flags"]
            )
            for bank in every
        }
        members = self._members(valued, rows)
        joint = JointRow(banks=len(members), status="warming_up" if every else "no_banks")
        joint.expected_loss = sum(bank["expected_loss"] for bank in valued) if valued else None
        self._history = {bank["bank"]: self._history.get(bank["bank"]) or Window(4 * _QUARTER, 4) for bank in members}
        if members:
            self._share(members, rows, joint)
            if any(row.status in ("warming_up", "failed", "flat") for row in rows.values()):
                joint.status = "partial"
        figures.put(SHARES, list(rows.values()))
        figures.put(JOINT, [joint])

    def _members(self, valued: list[dict[str, Any]], rows: dict[str, ShareRow]) -> list[dict[str, Any]]:
        """The largest banks that have a loss on nearly every day of the window. The others' rows say why they are left out."""
        known = np.isfinite(self._losses.columns([bank["bank"] for bank in valued]))
        counts = known.sum(axis=0) * (len(known) == self._settings.window)
        whole = [bank for bank, count in zip(valued, counts, strict=True) if count >= _COVERED * self._settings.window]
        largest = sorted(whole, key=lambda bank: -bank["required"])[: self._settings.max_banks]
        for banks, status in ((valued, "warming_up"), (whole, "not_among_largest"), (largest, None)):
            for bank in banks:
                rows[bank["bank"]].status = status or bank["status"]
        return sorted(largest, key=lambda bank: bank["bank"])

    def _share(self, members: list[dict[str, Any]], rows: dict[str, ShareRow], joint: JointRow) -> None:
        settings, losses = self._settings, self._losses.columns([bank["bank"] for bank in members])
        losses = np.where(np.isnan(losses), np.nanmedian(losses, axis=0), losses)
        losses[losses < _NEGLIGIBLE] = 0
        tail = joint_tail(fit_margins(losses), directions(losses), settings.level)
        joint.joint_shortfall, joint.sum_of_shortfalls = tail.shortfall, float(tail.own_shortfalls.sum())
        if tail.shortfall == 0:
            joint.status = "nothing_to_share"
        else:
            joint.status = "single_bank" if len(members) == 1 else "ok"
        for bank, part, own in zip(members, tail.contributions.tolist(), tail.own_shortfalls.tolist(), strict=True):
            row, history = rows[bank["bank"]], self._history[bank["bank"]]
            row.own_shortfall, row.share = own, part / tail.shortfall if tail.shortfall else None
            row.status = row.status if tail.shortfall else "nothing_to_share"
            history.append((own, part, bank["required"], bank["short_term"]))
            owns, parts, required, short_term = _quarterly_means(history.rows).T
            row.capital_surcharge = capital_surcharge(owns, parts, settings.kappa)
            row.insurance_premium = insurance_premium(parts, required, short_term, bank["rate"], settings.horizon_years)
            if len(history.rows) < 4 * _QUARTER:
                row.flags = f"{row.flags};under_four_quarters"


def _quarterly_means(rows: Array) -> Array:
    """Oldest first. Quarters are counted back from the last row, so the first may be short."""
    ends = reversed(range(len(rows), 0, -_QUARTER))
    return np.array([rows[max(0, end - _QUARTER) : end].mean(axis=0) for end in ends])
