"""The funding state mu and the weights that it puts on liabilities."""

from collections import deque
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.tables import Table, column
from liqmon.measures.funding import MATURITY_YEARS, WIDEST_BP, funding_state, liability_weight, steady_spread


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
    mu_steady: Annotated[float | None, column("mu at the steady spread; low is bad", "mu_steady")] = None
    spread_steady_bp: Annotated[
        float | None, column("The larger of the spread's 5-day and 63-day means", "funding_spread_steady_basis_points")
    ] = None
    clamped_steady: Annotated[
        bool | None, column("Whether that was clamped to give mu_steady", "mu_steady_clamped")
    ] = None


class WeightRow(Struct, kw_only=True):
    """The liquidity weight of each liability and off-balance-sheet item."""

    item: Annotated[str, column("The item")]
    maturity_years: Annotated[float, column("Its maturity")]
    weight: Annotated[float, column("-exp(-mu T); nearer -1 is worse", "liability_weight")]
    weight_steady: Annotated[float, column("The same at mu_steady", "liability_weight_steady")]


FUNDING = Table("funding", FundingRow)
WEIGHTS = Table("weights", WeightRow, key=("item",), labels=("maturity_years",))


class FundingStep(Step):
    title = "The funding state mu"
    measure = "funding"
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
            event="Investors are fleeing to Treasury bills",
            what="OIS less T-bill",
            first="check both rates, then ask the treasury desk what term funding it can still raise",
            drivers="OIS at {ois_3m:.2f}% and the T-bill at {tbill_3m:.2f}%",
            unit=" bp",
        ),
    )

    def __init__(self, config: Config) -> None:
        self._settings = config.funding
        self._maturities = MATURITY_YEARS | config.funding.maturity_years
        self._spreads_bp: deque[float] = deque(
            maxlen=max(config.funding.steady_short_days, config.funding.steady_long_days)
        )

    def update(self, day: TradingDay, figures: Figures) -> None:
        rates = day.values.get("ois_tbill", {})
        if "ois_3m" not in rates or "tbill_3m" not in rates:
            return
        ois, tbill = rates["ois_3m"], rates["tbill_3m"]
        # Rates are quoted in decimals. Unrounded, 2.20 - 1.45 would pass a threshold of 75 bp.
        spread = round(ois - tbill, 12)
        spread_bp, settings = round(100 * spread, 10), self._settings
        self._spreads_bp.append(min(max(spread_bp, -WIDEST_BP), WIDEST_BP))
        steady_bp = steady_spread(list(self._spreads_bp), settings.steady_short_days, settings.steady_long_days)
        mu, clamped = self._state(spread)
        mu_steady, clamped_steady = self._state(steady_bp / 100)
        row = FundingRow(
            spread_bp=spread_bp,
            mu=mu,
            clamped=clamped,
            stress_years=1 / mu if mu > 0 else None,
            ois_3m=ois,
            tbill_3m=tbill,
            mu_steady=mu_steady,
            spread_steady_bp=steady_bp,
            clamped_steady=clamped_steady,
        )
        figures.put(FUNDING, [row])
        figures.put(
            WEIGHTS,
            [
                WeightRow(
                    item=item,
                    maturity_years=years,
                    weight=liability_weight(mu, years),
                    weight_steady=liability_weight(mu_steady, years),
                )
                for item, years in self._maturities.items()
            ],
        )

    def _state(self, spread: float) -> tuple[float, bool]:
        return funding_state(spread, self._settings.kappa, self._settings.floor_percent, self._settings.cap_percent)
