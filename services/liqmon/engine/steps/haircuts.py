"""Market liquidity: the haircut factor and each collateral class's weight, on each date that has mu."""

import datetime as dt
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.spreads import control_of
from liqmon.engine.step import Step
from liqmon.engine.steps.funding import FUNDING, FundingRow
from liqmon.engine.tables import Table, column
from liqmon.measures.funding import WIDEST_BP
from liqmon.measures.haircuts import Dispersion, factor_from_vix, factor_structure
from liqmon.measures.items import COLLATERAL
from liqmon.measures.lmi import LOADING, MEAN_HAIRCUT, asset_weight
from liqmon.measures.window import Window

_HISTORY = 2520
_MIN_COUNT = 20
_VIX_DAYS = 7
_LAPSED_DAYS = 270


class ConditionsRow(Struct, kw_only=True):
    """The haircut factor, and the standard deviations of the stress test."""

    factor: Annotated[float, column("The haircut factor f; higher is worse", "haircut_factor")]
    source: Annotated[str, column("feed, estimated (from haircuts by class), vix, or assumed", "haircut_source")]
    lapsed: Annotated[bool, column("Whether the assumed factor has replaced a higher one whose feed stopped")]
    factor_sd: Annotated[float, column("Its standard deviation to date, and at least the paper's")]
    spread_sd_bp: Annotated[float | None, column("The funding spread's standard deviation to date, and at least 17")]
    long_spread_bp: Annotated[float | None, column("10-year OIS less Treasury, for the 2014 variant")]


class AssetWeightRow(Struct, kw_only=True):
    """The liquidity weight of each collateral class."""

    item: Annotated[str, column("The class")]
    weight: Annotated[float, column("The cash that a dollar of it raises; lower is worse", "asset_weight")]
    mean_haircut: Annotated[float, column("m")]
    loading: Annotated[float, column("beta")]
    haircut: Annotated[float, column("Its haircut today: as quoted, or else as the factor implies")]
    quoted: Annotated[bool, column("Whether it is quoted; the weight is then at most 1 less the haircut")]

    def weight_at(self, factor: float, delta: float) -> float:
        weight = asset_weight(self.mean_haircut, self.loading, factor, delta)
        return min(weight, 1 - self.haircut) if self.quoted else weight


CONDITIONS = Table("haircut_factor", ConditionsRow)
ASSET_WEIGHTS = Table("asset_weights", AssetWeightRow, key=("item",))


class _Quote(NamedTuple):
    date: dt.date
    value: float


class _Structure(NamedTuple):
    means: dict[str, float]
    loadings: dict[str, float]
    factor: float
    source: str


class HaircutStep(Step):
    title = "Asset weights"
    measure = "lmi"
    rests_on = ("funding",)
    stage = "market"
    reads = (FUNDING,)
    tables = (CONDITIONS, ASSET_WEIGHTS)

    def __init__(self, config: Config) -> None:
        self._settings = config.lmi
        self._quotes: dict[str, _Quote] = {}
        self._history = Window(_HISTORY, len(COLLATERAL))
        self._vix: _Quote | None = None
        self._high_on: dt.date | None = None
        self._spread, self._factor = Dispersion(_MIN_COUNT), Dispersion(_MIN_COUNT)

    def update(self, day: TradingDay, figures: Figures) -> None:
        self._note_quotes(day)
        if (funding := figures.first(FUNDING, FundingRow)) is None:
            return
        settings, quoted = self._settings, self._current(day.date)
        means, loadings, factor, source = self._structure(quoted, day.date)
        self._spread.add(min(max(funding.spread_bp, -WIDEST_BP), WIDEST_BP))
        if source != "assumed":
            self._factor.add(factor)
            self._high_on = day.date if factor > settings.assumed_factor else None
        lapsed = source == "assumed" and self._high_on is not None and (day.date - self._high_on).days <= _LAPSED_DAYS
        rates = day.values["ois_tbill"]
        long_spread = (
            100 * (rates["ois_10y"] - rates["treasury_10y"]) if {"ois_10y", "treasury_10y"} <= rates.keys() else None
        )
        factor_sd = 0.0 if source == "assumed" else self._factor.sd or 0.0
        row = ConditionsRow(
            factor=factor,
            source=source,
            lapsed=lapsed,
            factor_sd=max(factor_sd, settings.assumed_factor_sd),
            spread_sd_bp=max(self._spread.sd or 0.0, settings.least_spread_sd_bp),
            long_spread_bp=long_spread,
        )
        figures.put(CONDITIONS, [row])
        classes = []
        for item in COLLATERAL:
            implied = min(max(means[item] + loadings[item] * (factor - settings.assumed_factor), 0), 1)
            own = AssetWeightRow(
                item=item,
                weight=0,
                mean_haircut=means[item],
                loading=loadings[item],
                haircut=quoted.get(item, implied),
                quoted=item in quoted,
            )
            own.weight = own.weight_at(factor, settings.delta)
            classes.append(own)
        figures.put(ASSET_WEIGHTS, classes)

    def _note_quotes(self, day: TradingDay) -> None:
        if (vix := control_of(day, "vix")) is not None:
            self._vix = _Quote(day.date, vix)
        by_date: dict[dt.date, dict[str, float]] = {}
        for record in day.haircuts:
            by_date.setdefault(record.date, {}).update(record.values)
        for date, values in sorted(by_date.items()):
            fresh = {name: _Quote(date, value) for name, value in values.items() if self._is_news(name, date, value)}
            self._quotes |= fresh
            if fresh.keys() - {"factor"}:
                current = self._current(date)
                self._history.append([current.get(item, np.nan) for item in COLLATERAL])

    def _is_news(self, name: str, date: dt.date, value: float) -> bool:
        known = self._quotes.get(name)
        return known is None or (date >= known.date and known != _Quote(date, value))

    def _current(self, date: dt.date) -> dict[str, float]:
        return {
            name: value for name, (on, value) in self._quotes.items() if (date - on).days <= self._settings.haircut_days
        }

    def _structure(self, quoted: dict[str, float], date: dt.date) -> _Structure:
        settings = self._settings
        means, loadings = MEAN_HAIRCUT | settings.mean_haircut, LOADING | settings.loading
        factor, source = settings.assumed_factor, "assumed"
        if classes := [item for item in COLLATERAL if item in quoted]:
            history = self._history.rows[:, [COLLATERAL.index(item) for item in classes]]
            history[-1] = [quoted[item] for item in classes]
            mean, loading, factor = factor_structure(
                history, np.array([loadings[item] for item in classes]), settings.assumed_factor
            )
            means |= dict(zip(classes, mean.tolist(), strict=True))
            loadings |= dict(zip(classes, loading.tolist(), strict=True))
            source = "estimated"
        elif settings.haircut_proxy == "vix" and self._vix and (date - self._vix.date).days <= _VIX_DAYS:
            factor, source = factor_from_vix(self._vix.value), "vix"
        if "factor" in quoted:
            factor, source = quoted["factor"], "feed"
        return _Structure(means, loadings, factor, source)
