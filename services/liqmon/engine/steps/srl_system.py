"""The banks' joint liquidity shortfall, each bank's share of it, and what that share would cost to cover."""

from typing import Annotated, Any, NamedTuple

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.valuation import Figure
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.steps.srl import FUNDING_RISK
from liqmon.engine.tables import Table, column
from liqmon.measures.shared_shortfall import Member, Part, SharedShortfall

_COVERED = 0.9
_COPIED = ("bank", "expected_loss", "status", "flags", "book_gap", "market_loss")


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


class _Day(NamedTuple):
    valued: list[dict[str, Any]]
    rows: dict[str, ShareRow]
    members: list[Member]


class JointShortfallStep(Step):
    title = "The joint shortfall"
    measure = "srl"
    stage = "system"
    reads = (FUNDING_RISK,)
    tables = (SHARES, JOINT)

    def __init__(self, config: Config) -> None:
        settings = self._settings = config.srl
        self._whole = SharedShortfall(settings.window, settings.level, settings.kappa, settings.horizon_years)
        self._market = SharedShortfall(settings.window, settings.level, settings.kappa, settings.horizon_years)
        self._started = False

    def pass_over(self, day: TradingDay, figures: Figures) -> None:
        if taken := self._take(figures):
            self._whole.put_off(taken.members)
            self._market.put_off(taken.members)

    def update(self, day: TradingDay, figures: Figures) -> None:
        if not (taken := self._take(figures)):
            return
        valued, rows, members = taken
        joint = JointRow(banks=len(members), status="warming_up" if rows else "no_banks")
        if valued:
            joint.expected_loss = sum(bank["expected_loss"] for bank in valued)
            joint.market_loss = sum(bank["market_loss"] for bank in valued)
            joint.book_gap = sum(bank["book_gap"] for bank in valued)
        joint.joint_shortfall, parts = self._whole.share(members)
        joint.market_shortfall, market_parts = self._market.share(members)
        for bank in parts:
            _fill(rows[bank], parts[bank], market_parts[bank])
        if members:
            joint.sum_of_shortfalls = sum(part.own_shortfall for part in parts.values())
            joint.status = _status(joint, rows)
        figures.put(SHARES, list(rows.values()))
        figures.put(JOINT, [joint])

    def _take(self, figures: Figures) -> _Day | None:
        """Add the day's losses to the windows."""
        if (every := figures.plain(FUNDING_RISK)) is None or not (every or self._started):
            return None
        self._started = True
        valued = [bank for bank in every if bank["expected_loss"] is not None]
        self._whole.append({bank["bank"]: bank["expected_loss"] for bank in valued})
        self._market.append({bank["bank"]: bank["market_loss"] for bank in valued})
        rows = {bank["bank"]: ShareRow(**{name: bank[name] for name in _COPIED}) for bank in every}
        return _Day(valued, rows, self._members(valued, rows))

    def _members(self, valued: list[dict[str, Any]], rows: dict[str, ShareRow]) -> list[Member]:
        """The largest banks that have a loss on nearly every day of the window. The others' rows say why they are left out."""
        coverage = self._whole.coverage([bank["bank"] for bank in valued])
        whole = [bank for bank, covered in zip(valued, coverage, strict=True) if covered >= _COVERED]
        largest = sorted(whole, key=lambda bank: -bank["required"])[: self._settings.max_banks]
        for banks, status in ((valued, "warming_up"), (whole, "not_among_largest"), (largest, None)):
            for bank in banks:
                rows[bank["bank"]].status = status or bank["status"]
        return sorted(Member(bank["bank"], bank["required"], bank["short_term"], bank["rate"]) for bank in largest)


def _fill(row: ShareRow, whole: Part, market: Part) -> None:
    row.share, row.own_shortfall = whole.share, whole.own_shortfall
    row.capital_surcharge, row.insurance_premium = whole.capital_surcharge, whole.insurance_premium
    row.market_share, row.market_surcharge = market.share, market.capital_surcharge
    if whole.share is None:
        row.status = "nothing_to_share"
    if not whole.has_four_quarters:
        row.flags = f"{row.flags};under_four_quarters"


def _status(joint: JointRow, rows: dict[str, ShareRow]) -> str:
    if any(row.status in ("warming_up", "failed", "flat") for row in rows.values()):
        return "partial"
    if joint.joint_shortfall == 0:
        return "nothing_to_share"
    return "single_bank" if joint.banks == 1 else "ok"
