"""A day's funding and haircut conditions, and the liquidity weights under them or under a shock to them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from msgspec import structs

from liqmon.config.banking import LmiSettings
from liqmon.config.settings import FundingSettings
from liqmon.engine.figures import Figures
from liqmon.engine.steps.funding import FUNDING, FundingRow
from liqmon.engine.steps.haircuts import ASSET_WEIGHTS, CONDITIONS, AssetWeightRow, ConditionsRow
from liqmon.measures import lmi
from liqmon.measures.funding import MATURITY_YEARS, funding_state


class Shock(NamedTuple):
    spread_bp: float
    factor: float


@dataclass(frozen=True)
class MarketState:
    reads = (FUNDING, CONDITIONS, ASSET_WEIGHTS)

    funding: FundingRow
    conditions: ConditionsRow
    classes: list[AssetWeightRow]
    funding_settings: FundingSettings
    lmi_settings: LmiSettings

    @classmethod
    def of(cls, figures: Figures, funding_settings: FundingSettings, lmi_settings: LmiSettings) -> "MarketState | None":
        funding, conditions = figures.first(FUNDING, FundingRow), figures.first(CONDITIONS, ConditionsRow)
        if funding is None or conditions is None:
            return None
        return cls(funding, conditions, figures.rows(ASSET_WEIGHTS, AssetWeightRow), funding_settings, lmi_settings)

    @property
    def maturities(self) -> dict[str, float]:
        return MATURITY_YEARS | self.funding_settings.maturity_years

    def steady(self) -> "MarketState | None":
        """The same with the steady spread in place of the day's; None for a day that release 0.1 published."""
        today = self.funding
        if today.mu_steady is None:
            return None
        funding = structs.replace(
            today, spread_bp=today.spread_steady_bp, mu=today.mu_steady, clamped=today.clamped_steady
        )
        return replace(self, funding=funding)

    def mu(self, spread_bp: float, kappa: float | None = None) -> float:
        settings = self.funding_settings
        mu, _ = funding_state(spread_bp / 100, kappa or settings.kappa, settings.floor_percent, settings.cap_percent)
        return mu

    def weights(
        self, spread_bp: float | None = None, factor: float | None = None, haircuts: dict[str, float] | None = None
    ) -> dict[str, float]:
        """Every item's weight. A class in `haircuts` weighs 1 less that haircut."""
        factor = self.conditions.factor if factor is None else factor
        collateral = {row.item: row.weight_at(factor, self.lmi_settings.delta) for row in self.classes}
        collateral |= {item: 1 - haircut for item, haircut in (haircuts or {}).items()}
        return lmi.weights(collateral, self.funding.mu if spread_bp is None else self.mu(spread_bp), self.maturities)

    def shocked(self, sigmas: float) -> Shock | None:
        """The spread and the factor, each so many standard deviations worse; None for a day stored without the spread's."""
        today = self.conditions
        if today.spread_sd_bp is None:
            return None
        return Shock(self.funding.spread_bp + sigmas * today.spread_sd_bp, today.factor + sigmas * today.factor_sd)
