"""The funding state mu and the weights that it puts on liabilities."""

from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.running.step import Step
from liqmon.engine.running.tables import Figures, Table, column
from liqmon.measures.funding import MATURITY_YEARS, funding_state, liability_weight
from liqmon.records import ClosedDay


class FundingRow(Struct, kw_only=True):
    """The funding state, on each date that has both rates."""

    spread_bp: Annotated[float, column("3-month OIS less T-bill; high is bad", "funding_spread_basis_points")]
    mu: Annotated[float, column("The funding state; low is bad", "mu")]
    clamped: Annotated[bool, column("Whether the spread was clamped to give mu", "mu_clamped")]
    stress_years: Annotated[
        float | None, column("1/mu, the expected length of a stress; blank when unbounded", "expected_stress_years")
    ]
    ois_3m: Annotated[float, column("The OIS rate in percent")]
    tbill_3m: Annotated[float, column("The T-bill rate in percent")]


class WeightRow(Struct, kw_only=True):
    """The liquidity weight of each liability and off-balance-sheet item."""

    item: Annotated[str, column("The item")]
    maturity_years: Annotated[float, column("Its maturity")]
    weight: Annotated[float, column("-exp(-mu T); nearer -1 is worse", "liability_weight")]


FUNDING = Table("funding", FundingRow)
WEIGHTS = Table("weights", WeightRow, key=("item",), labels=("maturity_years",))


class FundingStep(Step):
    title = "The funding state mu"
    stage = "market"
    tables = (FUNDING, WEIGHTS)
    needs = (("ois_tbill",),)
    provisional = True
    rules = (
        Rule(
            "funding_spread",
            FUNDING,
            "spread_bp",
            "above",
            {"warning": (75, 50), "critical": (100, 75)},
            what="OIS less T-bill",
            drivers="OIS at {ois_3m:.2f}% and the T-bill at {tbill_3m:.2f}%",
            unit=" bp",
        ),
    )

    def __init__(self, config: Config) -> None:
        self._settings = config.funding
        self._maturities = MATURITY_YEARS | config.funding.maturity_years

    def update(self, day: ClosedDay, figures: Figures) -> None:
        rates = day.values.get("ois_tbill", {})
        if "ois_3m" not in rates or "tbill_3m" not in rates:
            return
        ois, tbill = rates["ois_3m"], rates["tbill_3m"]
        # Rates are quoted in decimals. Unrounded, 2.20 - 1.45 would pass a threshold of 75 bp.
        spread = round(ois - tbill, 12)
        settings = self._settings
        mu, clamped = funding_state(spread, settings.kappa, settings.floor_percent, settings.cap_percent)
        row = FundingRow(
            spread_bp=round(100 * spread, 10),
            mu=mu,
            clamped=clamped,
            stress_years=1 / mu if mu > 0 else None,
            ois_3m=ois,
            tbill_3m=tbill,
        )
        figures.put(FUNDING, [row])
        figures.put(
            WEIGHTS,
            [
                WeightRow(item=item, maturity_years=years, weight=liability_weight(mu, years))
                for item, years in self._maturities.items()
            ],
        )
