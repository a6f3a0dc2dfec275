"""Chooses among the series found, and builds each spread whose legs are there."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Any

import msgspec

from liqmon.config.quotes import QuoteSettings, SpreadSettings
from liqmon.engine.days import TradingDay
from liqmon.engine.spreads import with_spreads
from liqmon.jobs.init.survey import File, Use, note_doubts
from liqmon.sources.dataset import FeedValues
from liqmon.sources.files.fields import ADJUSTED, key_of

_FROZEN_DAYS = 30
_IDLE_YEARS = 5
_STANDING_RATES = ("iorb", "effr", "effr_99", "sofr", "sofr_99")
_WIDEST_USUAL_BP = 150
_DOLLARS_A_UNIT = ("EUR", "GBP", "AUD", "NZD")
_365_DAYS = {"ois": ("GBP", "AUD", "NZD", "CAD", "JPY"), "libor": ("GBP",)}
_MONEY_MARKETS = {
    "libor_ois": ("libor_usd_3m", "ois_usd_3m"),
    "cp_financial_1m": ("cp_financial_usd_1m", "cp_aa_usd_1m"),
    "cp_financial_3m": ("cp_financial_usd_3m", "cp_aa_usd_3m"),
    "cp_a2p2": ("cp_a2p2_usd_1m", "cp_aa_usd_1m"),
    "abcp": ("cp_asset_backed_usd_1m", "cp_aa_usd_1m"),
    "sofr_iorb": ("sofr_usd", "iorb_usd"),
    "sofr_tail": ("sofr_99_usd", "sofr_usd"),
    "effr_tail": ("effr_99_usd", "effr_usd"),
}

Spread = dict[str, Any]


@dataclass
class Plan:
    files: list[File]
    spreads: dict[str, Spread] = field(default_factory=dict)
    doubtful: dict[str, tuple[str, Spread]] = field(default_factory=dict)
    """Spreads whose values cannot be right, with the reason."""
    discount_days: dict[str, int] = field(default_factory=dict)

    @property
    def quotes(self) -> dict[str, Use]:
        return {use.name: use for file in self.files for use in file.uses if use.feed == "quotes"}


def make_plan(files: list[File], taken: dict[str, set[str]]) -> Plan:
    """`taken` has the series of the files that are named after their feeds."""
    for file in files:
        _settle_quotes(file)
    _keep_one_of_each(files, taken)
    plan = Plan(files)
    quotes = plan.quotes
    plan.discount_days = dict.fromkeys(quotes.keys() & {"bill_usd_3m"}, 91)
    for name, spread in _possible(quotes):
        if name not in plan.spreads and name not in taken.get(spread["feed"], ()):
            _try(plan, name, spread)
    legs = {
        leg for spread in (*plan.spreads.values(), *(s for _, s in plan.doubtful.values())) for leg in spread.values()
    }
    for file in files:
        _drop(
            file,
            [use for use in file.uses if use.feed == "quotes" and use.name not in legs],
            "no spread has its other legs",
        )
        prices = FeedValues()
        for use in (use for use in file.uses if use.feed in ("prices", "market")):
            for date, value in use.series.values.items():
                prices.setdefault(date, {})[use.name] = value
        note_doubts(file, "prices", prices)
    plan.discount_days = {name: days for name, days in plan.discount_days.items() if name in legs}
    _trim_starts(plan)
    return plan


def _trim_starts(plan: Plan) -> None:
    """Treasury yields go back to 1962, and decades without the other legs would only slow the replay."""
    quotes, needed_from = plan.quotes, dict[str, dt.date]()
    starts = {
        name: max(min(quotes[leg].series.values) for leg in spread.values() if leg in quotes)
        for name, spread in plan.spreads.items()
    }
    others = [min(use.series.values) for file in plan.files for use in file.uses if use.feed != "quotes"]
    others += [start for name, start in starts.items() if plan.spreads[name]["feed"] != "ois_tbill" or name == "ois_3m"]
    is_whole = others and not any(file.named for file in plan.files)
    for name, spread in plan.spreads.items():
        start = max(starts[name], min(others)) if is_whole else starts[name]
        needed_from |= {leg: min(start, needed_from.get(leg, start)) for leg in spread.values() if leg in quotes}
    for leg, start in needed_from.items():
        dates = quotes[leg].series.values
        if start.year - min(dates).year > _IDLE_YEARS and start <= max(dates):
            quotes[leg].options["since"] = dt.date(start.year, 1, 1)


def _settle_quotes(file: File) -> None:
    quotes = [(use, use.known) for use in file.uses if use.feed == "quotes" and use.known]
    tenors = {known.tenor for _, known in quotes} - {"", "?"}
    for use, known in quotes:
        values = [value for _, value in sorted(use.series.values.items())]
        if known.tenor == "?" and len(tenors) == 1:
            use.known = known._replace(tenor=min(tenors))
            use.name = use.known.name
            note = f"rates without a tenor are taken for {min(tenors).upper()}, its only one"
            if note not in file.said:
                file.said.append(note)
        elif known.tenor == "?":
            _unsettle(file, use, "has no tenor; if it is three months, name it like ois_usd_3m")
        elif known.kind not in ("spot", "forward") and not _is_percent(use, values):
            _unsettle(file, use, "does not look like a rate in percent, which a quote must be")
        repeats = next((count for count, value in enumerate(reversed(values)) if value != values[-1]), 0)
        if repeats >= _FROZEN_DAYS and known.kind not in _STANDING_RATES and use in file.uses:
            use.options["until"] = sorted(use.series.values)[-repeats]


def _is_percent(use: Use, values: list[float]) -> bool:
    moves = [abs(later - earlier) for earlier, later in pairwise(values) if later != earlier]
    is_decimal = max(values) < 0.25 and len(moves) > 20 and median(moves) < 0.0006
    return use.series.unit in (None, "percent") and median(values) < 25 and not is_decimal


def _unsettle(file: File, use: Use, why: str) -> None:
    file.uses.remove(use)
    file.said.append(f"{use.series.name} {why}")
    file.to_complete.append((f"{use.series.name} {why}", {"feed": "quotes", "columns": {use.series.name: "?"}}))


def _keep_one_of_each(files: list[File], taken: dict[str, set[str]]) -> None:
    """Two sources of one series seldom agree to the digit. The adjusted or the longer is kept."""

    def slot(use: Use) -> tuple[str, str]:
        return ("prices", use.name) if use.feed == "returns" else (use.feed, "" if use.feed == "market" else use.name)

    def merit(use: Use, file: File) -> tuple[int, bool, int]:
        known, first = use.known, 0
        if known and use.feed == "market":
            first = -known.rank
        elif known and known.kind in ("spot", "forward"):  # a basis needs legs that were quoted at one moment
            first = sum(each.known.currency == known.currency for each in file.uses if each.known)
        return first, key_of(use.series.column.title) in ADJUSTED, len(use.series.values)

    best: dict[tuple[str, str], tuple[Use, File]] = {}
    for file in files:
        for use in file.uses:
            if slot(use) not in best or merit(use, file) > merit(*best[slot(use)]):
                best[slot(use)] = (use, file)
    for file in files:
        dropped: dict[str, list[Use]] = {}
        for use in file.uses:
            feed, name = slot(use)
            named = taken.get(feed, set()) | (taken.get("returns", set()) if feed == "prices" else set())
            if name in named or (named and feed == "market"):
                dropped.setdefault("the file named after its feed serves", []).append(use)
            elif best[feed, name][0] is not use:
                dropped.setdefault(f"{best[feed, name][1].path} serves better", []).append(use)
        for why, uses in dropped.items():
            _drop(file, uses, why)


def _drop(file: File, uses: list[Use], why: str) -> None:
    if uses:
        first = uses[0].known.words if uses[0].known else uses[0].name
        what = f"{len(uses):,} series" if len(uses) > 1 else first
        file.said.append(f"{what} left out ({why})")
        file.uses = [use for use in file.uses if not any(use is each for each in uses)]


def _possible(quotes: dict[str, Use]) -> Iterator[tuple[str, Spread]]:
    """Of two with one name, the better comes first."""
    known = [use.known for use in quotes.values() if use.known]
    for swap in sorted((each for each in known if each.kind == "swap"), key=lambda each: int(each.tenor[:-1])):
        yield (
            f"swap_usd_{swap.tenor}",
            {"feed": "swap_spread", "swap": swap.name, "treasury": f"treasury_usd_{swap.tenor}"},
        )
    for forward in (each for each in known if each.kind == "forward"):
        yield from _bases(forward.currency, quotes)
    for name, (rate, benchmark) in _MONEY_MARKETS.items():
        yield name, {"feed": "money_market", "rate": rate, "benchmark": benchmark}
    rates = [("ois_3m", "ois_usd_3m"), ("tbill_3m", "bill_usd_3m"), ("tbill_3m", "treasury_usd_3m")]
    if {"ois_usd_10y", "treasury_usd_10y"} <= quotes.keys():
        rates += [("ois_10y", "ois_usd_10y"), ("treasury_10y", "treasury_usd_10y")]
    yield from ((name, {"feed": "ois_tbill", "rate": rate}) for name, rate in rates)


def _bases(currency: str, quotes: dict[str, Use]) -> Iterator[tuple[str, Spread]]:
    code = currency.lower()
    legs = {"spot": f"spot_{code}", "forward": f"forward_{code}_3m"}
    if legs["spot"] not in quotes:
        return
    spot, forward = (quotes[leg].series.values for leg in legs.values())
    gaps = [abs(forward[date] / spot[date] - 1) for date in forward.keys() & spot.keys() if spot[date]]
    is_outright = bool(gaps) and median(gaps) < 0.03
    for kind in ("ois", "libor"):
        spread: Spread = {"feed": "cip", **legs, "rate": f"{kind}_{code}_3m", "usd_rate": f"{kind}_usd_3m"}
        spread["quoted"] = "usd_per_unit" if currency in _DOLLARS_A_UNIT else "units_per_usd"
        if is_outright:
            spread["points"] = 0
        else:
            spread["points"] = 100 if currency == "JPY" else 10_000
        yield f"cip_{code}_3m", spread | ({"day_count": 365} if currency in _365_DAYS[kind] else {})


def _try(plan: Plan, name: str, spread: Spread) -> None:
    """Build it, to see that its legs meet and that its values are a spread's."""
    settings, quotes = msgspec.convert(spread, SpreadSettings), plan.quotes
    if not set(settings.legs.values()) <= quotes.keys():
        return
    legs = {leg: quotes[leg] for leg in settings.legs.values()}
    last = min(use.options.get("until", dt.date.max) for use in legs.values())
    dates = set.intersection(*(set(use.series.values) for use in legs.values()))
    days = [
        TradingDay(date=date, values={"quotes": {leg: use.series.values[date] for leg, use in legs.items()}})
        for date in dates
        if date <= last
    ]
    built = (with_spreads(day, {name: settings}, QuoteSettings(discount_days=plan.discount_days)) for day in days)
    sizes = [abs(day.values.get(settings.feed, {}).get(name, float("inf"))) for day in built]
    if sizes and median(sizes) > _WIDEST_USUAL_BP:
        plan.doubtful[name] = (
            f"It would usually be over {_WIDEST_USUAL_BP} bp: check its legs' units and quoting.",
            spread,
        )
    elif sizes:
        plan.spreads[name] = spread
        plan.doubtful.pop(name, None)
