"""A bank's figures, now and through time, against the banks nearest to it in size."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import median, quantiles
from typing import Any, NamedTuple

from liqmon.desk.pages.blocks import Cell, Chart, PageSection, Tile, line, listed, number, steady, words
from liqmon.desk.pages.headline import worst_of
from liqmon.desk.pages.thresholds import levels
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection
from liqmon.records import Alert, Row

_PEERS = 12
_FEWEST = 3
_PEER_POINTS = 400
"""The peers' lines skip days evenly beyond this many, so that a page's cost does not grow with history."""
_SIZES = (("run_risk", "total_assets", "assets"), ("tail_risk", "market_value", "market value"))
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


FiguresOf = Callable[[str, str, tuple[str, ...] | None], list[Row]]
"""Gives a table's shown figures for a bank, on some dates or on all."""


def reader(results: Results) -> FiguresOf:
    """It remembers, since the pages of one report share most of their peers."""

    @lru_cache(maxsize=256)
    def past(table: str, bank: str, dates: tuple[str, ...] | None) -> list[Row]:
        own = [shown.column for shown in SHOWN if shown.table == table]
        columns = ["date", *own, *(f"{column}_steady" for column in own if table == "lmi")]
        rows = results.chosen(table, Selection(bank=bank, dates=dates, columns=columns))
        return list(map(steady, rows) if table == "lmi" else rows)

    return past


class Peers:
    def __init__(self, results: Results, bank: str, past: FiguresOf) -> None:
        self._results, self._bank, self._past = results, bank, past
        self._names, self._chosen_as = self._nearest()

    def _nearest(self) -> tuple[list[str], str]:
        for table, column, label in _SIZES:
            past = self._results.select(table, Selection(bank=self._bank, columns=("date", column), newest_first=True))
            if (date := next((date for date, size in past if size), None)) is None:
                continue
            rows = self._results.select(table, Selection(dates=[date], columns=("bank", column)))
            sizes = {bank: math.log(size) for bank, size in rows if size and size > 0}
            if (own := sizes.pop(self._bank, None)) is not None and len(sizes) >= _FEWEST:
                return sorted(sizes, key=lambda name: abs(sizes[name] - own))[:_PEERS], f"nearest in {label}"
        watchlist = self._results.latest("watchlist")
        others = [row["bank"] for row in (watchlist.rows if watchlist else ()) if row["bank"] != self._bank]
        return others[:: math.ceil(len(others) / _PEERS) or 1], "taken evenly from all, as its size is unknown"

    def tiles(self, firing: Sequence[Alert]) -> list[Tile]:
        tiles = []
        for shown in SHOWN[1:]:
            own = self._results.latest(shown.table, self._bank)
            if own is None or own.stale or not own.rows or (value := steady(own.rows[0])[shown.column]) is None:
                continue
            rows = (row for name in self._names for row in self._past(shown.table, name, (str(own.date),)))
            others = [row[shown.column] for row in rows if row[shown.column] is not None]
            detail = f"peers {_text(median(others), shown)}" if len(others) >= _FEWEST else "too few peers"
            if own.rows[0].get("status", "ok") != "ok":
                detail += f"; {words(own.rows[0]['status'])}"
            elif shown.column == "omega_l" and not own.rows[0]["significant"]:
                detail += "; not significant"
            tone = worst_of([alert for alert in firing if alert.rule == shown.rule])
            tiles.append(Tile(shown.label, _text(value, shown), detail, tone))
        return tiles

    def section(self) -> PageSection:
        charts = []
        for table in dict.fromkeys(shown.table for shown in SHOWN):
            own = self._past(table, self._bank, None)
            dates = [row["date"] for row in own[:: -math.ceil(len(own) / _PEER_POINTS) or 1]]
            others = (
                [row for name in self._names for row in self._past(table, name, tuple(dates))]
                if own and table != "watchlist"
                else []
            )
            charts += [self._chart(shown, own, others) for shown in SHOWN if shown.table == table]
        watchlist = self._results.latest("watchlist")
        names = {row["bank"]: row["name"] for row in (watchlist.rows if watchlist else ())}
        peers = [Cell(names[bank] if bank.isdigit() and bank in names else bank, bank=bank) for bank in self._names]
        text = [f"Its peers are the {len(peers)} banks {self._chosen_as}: ", *listed(peers, _PEERS), "."]
        text += [" The band holds the middle half of them."]
        return PageSection("Through time", text if len(peers) >= _FEWEST else "", list(filter(None, charts)))

    def _chart(self, shown: Shown, own: list[dict[str, Any]], others: list[dict[str, Any]]) -> Chart | None:
        known = [row["date"] for row in own if row[shown.column] is not None]
        if not known:
            return None
        own = [row for row in own if row["date"] >= known[0]]
        days: dict[str, list[float]] = {row["date"]: [] for row in others if row["date"] >= known[0]}
        for row in (row for row in others if row[shown.column] is not None and row["date"] in days):
            days[row["date"]].append(shown.scale * row[shown.column])
        cuts = {date: quantiles(days[date], method="inclusive") for date in sorted(days) if len(days[date]) >= _FEWEST}
        values = (None if row[shown.column] is None else shown.scale * row[shown.column] for row in own)
        traces = [
            line(
                self._bank, (row["date"] for row in own), values, line={"width": 2, "dash": "solid", "color": "#1f5fa8"}
            )
        ]
        if cuts:
            low, middle, high = zip(*cuts.values(), strict=True)
            traces[:0] = [
                line("peers, lower quartile", cuts, low, **_BAND),
                line("peers, upper quartile", cuts, high, **_BAND, fill="tonexty", fillcolor="#e3e6ea"),
                line("peers' median", cuts, middle, line={"width": 1.5, "dash": "dot", "color": "#5b6675"}),
            ]
        marks = [(shown.scale * level, tone) for level, tone in levels(self._results, shown.rule)] if shown.rule else []
        return Chart(f"bank-{shown.column}", f"{shown.label}: {shown.meaning}", traces, shown.unit, marks)


def _text(value: float, shown: Shown) -> str:
    suffix = {"%": "%", "USD billions": " bn", "": ""}[shown.unit]
    return number(shown.scale * value, ",.1f" if suffix else ".2f") + suffix
