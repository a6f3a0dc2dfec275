"""Builds the configured spreads from a day's raw quotes."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from msgspec.structs import replace

from liqmon.config import Config
from liqmon.config.quotes import LEGS, QuoteSettings, SpreadSettings
from liqmon.engine.days import TradingDay
from liqmon.errors import suggest
from liqmon.feeds import FEEDS
from liqmon.measures.spreads import cip_basis, money_market_yield


def with_spreads(day: TradingDay, spreads: Mapping[str, SpreadSettings], quotes: QuoteSettings) -> TradingDay:
    """A spread needs all its legs on the same date. A value that was sent for the series itself wins."""
    if not spreads:
        return day
    values = dict(day.values)
    for name, spread in sorted(spreads.items()):
        value = _build(spread, day.values.get("quotes", {}), quotes.discount_days)
        if value is not None:
            values[spread.feed] = {name: value} | values.get(spread.feed, {})
    return replace(day, values=values)


def control_of(day: TradingDay, name: str) -> float | None:
    """VIX is vix."""
    controls = day.values.get("controls", {})
    return controls.get(name, next((value for each, value in controls.items() if each.lower() == name.lower()), None))


def with_built_feeds(config: Config, feeds: Collection[str]) -> list[str]:
    built = {spread.feed for spread in config.spreads.values()} if "quotes" in feeds else set()
    return [feed for feed in FEEDS if feed in feeds or feed in built]


def problems(config: Config, series: Mapping[str, Mapping[Any, Mapping[str, float]]]) -> list[str]:
    """A sentence for each configured leg that a dataset's quotes never give."""
    known = {name for values in series.get("quotes", {}).values() for name in values}
    return [
        f"spreads.{name} cannot be built: there is no quote {quote!r} for its {leg}."
        + (f" {suggest(quote, known)}" if known else "")
        for name, spread in config.spreads.items()
        for leg, quote in spread.legs.items()
        if quote not in known
    ]


def _build(spread: SpreadSettings, quotes: Mapping[str, float], discount_days: Mapping[str, int]) -> float | None:
    if not all(quote in quotes for quote in spread.legs.values()):
        return None
    try:
        legs = {
            leg: money_market_yield(quotes[quote], discount_days[quote]) if quote in discount_days else quotes[quote]
            for leg, quote in spread.legs.items()
        }
        value = _formula(spread, legs)
    except ZeroDivisionError:
        return None
    feed = FEEDS[spread.feed]
    return value if math.isfinite(value) and feed.minimum <= value <= feed.maximum else None


def _formula(spread: SpreadSettings, legs: dict[str, float]) -> float:
    if spread.feed == "cip":
        spot = legs["spot"]
        forward = spot + legs["forward"] / spread.points if spread.points else legs["forward"]
        if min(spot, forward) <= 0:
            return math.nan
        if spread.quoted == "units_per_usd":
            spot, forward = 1 / spot, 1 / forward
        return cip_basis(spot, forward, legs["rate"], legs["usd_rate"], spread.days, spread.day_count)
    if spread.feed == "ois_tbill":
        return legs["rate"]
    if spread.feed == "cds_bond":
        bond_spread = 100 * (legs["bond"] - legs["risk_free"]) if "risk_free" in legs else legs["bond"]
        return legs["cds"] - bond_spread
    higher, lower = LEGS[spread.feed]
    return round(100 * (legs[higher] - legs[lower]), 10)  # so that equal quotes give equal spreads
