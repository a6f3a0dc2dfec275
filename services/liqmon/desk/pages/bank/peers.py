"""A bank's figures, now and through time, against the banks nearest to it in size."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import median, quantiles
from typing import Any, NamedTuple

from liqmon.desk.pages.alert_tables import worst_of
from liqmon.desk.pages.blocks import Cell, Chart, PageSection, Tile, line, listed, number, steady, words
from liqmon.desk.pages.thresholds import levels
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection
from liqmon.records import Alert

_PEERS = 12
_FEWEST = 3
_PEER_POINTS = 400
"""The peers' lines skip days evenly beyond this many, so that a page's cost does not grow with history."""
_SIZES = (("run_risk", "total_assets", "assets"), ("tail_risk", "market_value", "market value"))
_AMONG_THE_SIGNS = ("score", "run_capital", "mes")
_PRICE_CLOSES = 126
_OWN = {"width": 2, "dash": "solid", "color": "#1f5fa8"}
_BAND = {"line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}


class Shown(NamedTuple):
    table: str
    column: str
    label: str
    meaning: str
    unit: str
    scale: float = 100
    rule: str = ""


SHOWN = (
    Shown("watchlist", "score", "Watchlist score", "its percentile among all banks; higher is worse", "%"),
    Shown(
        "run_risk",
        "run_capital",
        "Run capital",
        "equity left after a run, over assets; lower is worse",
        "%",
        rule="run_capital",
    ),
    Shown("tail_risk", "mes", "MES", "its loss on the market's worst days; higher is worse", "%"),
    Shown("tail_risk", "srisk", "SRISK", "the capital lacking after a crash; over 0 is bad", "USD billions", 1e-3),
    Shown("lmi", "scaled", "LMI", "its mismatch over assets; under 0 is bad", "%", rule="lmi_negative"),
    Shown("sensitivity", "volatility_forecast", "Volatility", "the forecast for the next day; higher is worse", "%", 1),
    Shown("sensitivity", "omega_l", "omega_l", "its exposure to the index; lower is worse", "", 1),
)


FigureByDate = dict[str, float | None]
FiguresOf = Callable[[str, str, tuple[str, ...] | None], dict[str, FigureByDate]]
"""Gives a table's shown figures for a bank by their columns, on some dates or on all."""


def reader(results: Results) -> FiguresOf:
    """It remembers, since the pages of one report share most of their peers."""

    @lru_cache(maxsize=256)
    def past(table: str, bank: str, dates: tuple[str, ...] | None) -> dict[str, FigureByDate]:
        own = [shown.column for shown in SHOWN if shown.table == table]
        if table == "lmi":
            wanted = Selection(bank=bank, dates=dates, columns=["date", *own, *(f"{name}_steady" for name in own)])
            steadied = [steady(row) for row in results.chosen(table, wanted)]
            return {name: {row["date"]: row[name] for row in steadied} for name in own}
        rows = list(results.select(table, Selection(bank=bank, dates=dates, columns=["date", *own])))
        return {name: {row[0]: row[place] for row in rows} for place, name in enumerate(own, 1)}

    return past


class Peers:
    def __init__(self, results: Results, bank: str, past: FiguresOf) -> None:
        self._results, self._bank, self._past = results, bank, past
        self._names, self._chosen_as = self._nearest()
        columns = ("date", "price", "change", "price_index", "status")
        recent = Selection(bank=bank, columns=columns, newest_first=True, limit=_PRICE_CLOSES)
        self._closes = list(results.select("share_moves", recent))

    def _nearest(self) -> tuple[list[str], str]:
        for table, column, label in _SIZES:
            past = self._results.select(table, Selection(bank=self._bank, columns=("date", column), newest_first=True))
            if (date := next((date for date, size in past if size), None)) is None:
                continue
            rows = self._results.select(table, Selection(dates=[date], columns=("bank", column)))
            sizes = {bank: math.log(size) for bank, size in rows if size and size > 0}
            if (own := sizes.pop(self._bank, None)) is not None and len(sizes) >= _FEWEST:
                return sorted(sizes, key=lambda name: abs(sizes[name] - own))[:_PEERS], f"nearest in {label}"
        watchlist = self._results.latest("watchlist") or self._results.latest("share_moves")
        others = [row["bank"] for row in (watchlist.rows if watchlist else ()) if row["bank"] != self._bank]
        return others[:: math.ceil(len(others) / _PEERS) or 1], "taken evenly from all, as its size is unknown"

    def tiles(self, firing: Sequence[Alert]) -> list[Tile]:
        """The figures that are no warning signs, each beside its peers' median."""
        tiles = self._price_tiles()
        for shown in (shown for shown in SHOWN if shown.column not in _AMONG_THE_SIGNS):
            own = self._results.latest(shown.table, self._bank)
            if own is None or own.stale or not own.rows or (value := steady(own.rows[0])[shown.column]) is None:
                continue
            date = str(own.date)
            others = _known_on(date, self._of_peers(shown, (date,)))
            detail = f"peers {_text(median(others), shown)}" if len(others) >= _FEWEST else "too few peers"
            if own.rows[0].get("status", "ok") != "ok":
                detail += f"; {words(own.rows[0]['status'])}"
            elif shown.column == "omega_l" and not own.rows[0]["significant"]:
                detail += "; not significant"
            tone = worst_of([alert for alert in firing if alert.rule == shown.rule])
            tiles.append(Tile(shown.label, _text(value, shown), detail, tone))
        return tiles

    def _price_tiles(self) -> list[Tile]:
        if not (priced := [row for row in self._closes if row[1] is not None]):
            return []
        date, price, change, *_ = priced[0]
        move = "" if change is None else f"{number(change, '+.1%')} "
        label = "Share price" if date == str(self._results.last_date) else "Last share price"
        return [Tile(label, number(price, ",.2f"), f"{move}on {date}")]

    def section(self) -> PageSection:
        charts = [self._chart(shown) for shown in SHOWN]
        watchlist = self._results.latest("watchlist")
        names = {row["bank"]: row["name"] for row in (watchlist.rows if watchlist else ())}
        peers = [Cell(names[bank] if bank.isdigit() and bank in names else bank, bank=bank) for bank in self._names]
        text = [f"Its peers are the {len(peers)} banks {self._chosen_as}: ", *listed(peers, _PEERS), "."]
        text += [" The band holds the middle half of them."]
        return PageSection("Through time", text if len(peers) >= _FEWEST else "", list(filter(None, charts)))

    def price_chart(self) -> Chart | None:
        """Its last half year of prices, and its peers' over the same days, each from 100."""
        own = {date: level for date, _, _, level, status in self._closes if status == "ok"}
        if not own:
            return None
        dates = sorted(own)
        peers = [self._rebased(name, dates) for name in self._names]
        cuts = _quartiles_on(dates, peers)
        traces = [*_band(cuts), line(self._bank, dates, (100 * own[date] / own[dates[0]] for date in dates), line=_OWN)]
        title = f"Its share price against its peers', from 100 on {dates[0]} to its last price on {dates[-1]}"
        return Chart("bank-price", title, traces, "without splits", wide=True)

    def _rebased(self, bank: str, dates: list[str]) -> FigureByDate:
        levels = dict(
            self._results.select("share_moves", Selection(bank=bank, dates=dates, columns=("date", "price_index")))
        )
        return {date: 100 * level / levels[dates[0]] for date, level in levels.items()} if levels.get(dates[0]) else {}

    def _of_peers(self, shown: Shown, dates: tuple[str, ...]) -> list[FigureByDate]:
        return [self._past(shown.table, name, dates)[shown.column] for name in self._names]

    def _quartiles(self, shown: Shown, dates: list[str], first: str) -> dict[str, list[float]]:
        """The peers' quartiles on some of these dates from `first` on. A watchlist score is a rank among them already."""
        if shown.table == "watchlist":
            return {}
        sampled = tuple(dates[:: -math.ceil(len(dates) / _PEER_POINTS)])
        dates = [date for date in reversed(sampled) if date >= first]
        return _quartiles_on(dates, self._of_peers(shown, sampled), shown.scale)

    def _chart(self, shown: Shown) -> Chart | None:
        own = self._past(shown.table, self._bank, None)[shown.column]
        first = next((date for date, value in own.items() if value is not None), None)
        if first is None:
            return None
        drawn = {date: None if value is None else shown.scale * value for date, value in own.items() if date >= first}
        traces = [*_band(self._quartiles(shown, list(own), first)), line(self._bank, drawn, drawn.values(), line=_OWN)]
        marks = [(shown.scale * level, tone) for level, tone in levels(self._results, shown.rule)] if shown.rule else []
        return Chart(f"bank-{shown.column}", f"{shown.label}: {shown.meaning}", traces, shown.unit, marks)


def _quartiles_on(dates: list[str], peers: list[FigureByDate], scale: float = 1) -> dict[str, list[float]]:
    """On those of the dates on which enough peers have a figure."""
    days = {date: [scale * value for value in _known_on(date, peers)] for date in dates}
    return {date: quantiles(values, method="inclusive") for date, values in days.items() if len(values) >= _FEWEST}


def _band(cuts: dict[str, list[float]]) -> list[dict[str, Any]]:
    """The peers' quartiles by date, as a band with their median in it."""
    if not cuts:
        return []
    low, middle, high = zip(*cuts.values(), strict=True)
    return [
        line("peers, lower quartile", cuts, low, **_BAND),
        line("peers, upper quartile", cuts, high, **_BAND, fill="tonexty", fillcolor="#e3e6ea"),
        line("peers' median", cuts, middle, line={"width": 1.5, "dash": "dot", "color": "#5b6675"}),
    ]


def _known_on(date: str, peers: list[FigureByDate]) -> list[float]:
    return [value for series in peers if (value := series.get(date)) is not None]


def _text(value: float, shown: Shown) -> str:
    suffix = {"%": "%", "USD billions": " bn", "": ""}[shown.unit]
    return number(shown.scale * value, ",.1f" if suffix else ".2f") + suffix
