"""What-if questions about the LMI on one day (Brunnermeier, Gorton and Krishnamurthy 2012)."""

from typing import Annotated

from msgspec import Meta

from liqmon.config.banking import Share
from liqmon.config.section import Section, check_names
from liqmon.engine.banks.market_state import MarketState
from liqmon.errors import InputError
from liqmon.measures.items import COLLATERAL, Array, vector
from liqmon.measures.lmi import with_downgrade, with_drawn_lines


class Scenario(Section, frozen=True, kw_only=True):
    """A state of the world. What it does not set stays as it was on the day."""

    name: str
    probability: Share | None = None
    sigmas: Annotated[float, Meta(ge=0, le=100)] = 0.0
    spread_bp: Annotated[float, Meta(ge=-5000, le=5000)] | None = None
    haircut_factor: Share | None = None
    haircuts: dict[str, Share] = {}  # noqa: RUF012
    downgrade: Share = 0.0
    drawn: Share = 0.0

    def __post_init__(self) -> None:
        check_names("a collateral class", self.haircuts, COLLATERAL)


def scenario_weights(market: MarketState, scenario: Scenario) -> Array:
    spread, factor = scenario.spread_bp, scenario.haircut_factor
    if scenario.sigmas:
        if (shock := market.shocked(scenario.sigmas)) is None:
            raise InputError("The funding spread has too short a history on that date to have a standard deviation.")
        spread = shock.spread_bp if spread is None else spread
        factor = shock.factor if factor is None else factor
    weights = market.weights(spread, factor, scenario.haircuts)
    return vector(with_drawn_lines(with_downgrade(weights, scenario.downgrade), scenario.drawn))
