"""The open day at the top of the page: its provisional figures, and what they have paged."""

import datetime as dt
from dataclasses import dataclass

from liqmon.desk.pages.blocks import Tile, number, steady
from liqmon.desk.pages.thresholds import levels, shows_mu
from liqmon.engine.alerting.market_ticks import reported
from liqmon.engine.alerting.open_day import WILD_PRINT
from liqmon.live.status import Status
from liqmon.outputs.results import Results
from liqmon.records import Page, RowsByTable

_TILES = (("slri_level", "slri", "index"), ("stress_breadth", "breadth", "breadth"), ("funding_spread", "mu", "mu"))


@dataclass(frozen=True)
class OpenDay:
    sentence: str
    tiles: list[Tile]
    pages: list[Page]
    """Those about the markets that no close has settled."""
    wild_prints: list[Page]


def open_day(results: Results, status: Status | None) -> OpenDay:
    standing = [page for page in results.open_day_pages if page.state == "firing"]
    wild_prints = [page for page in standing if page.rule == WILD_PRINT]
    pages = [page for page in standing if page.rule != WILD_PRINT]
    provisional = status.provisional_after(results.last_date) if status else None
    if status is None or provisional is None:
        return OpenDay("", [], pages, wild_prints)
    sentence = f"{provisional.date} is still open."
    index = next(iter(provisional.tables.get("slri", ())), None)
    if index and index["slri"] is not None:
        sentence = f"On the open day, {index['date']}, the provisional index is {number(index['slri'])}"
        sentence += f"{reported(provisional.tables)}."
    if status.last_tick_at:
        sentence += (
            f" The last tick came at {dt.datetime.fromtimestamp(status.last_tick_at, dt.UTC):%H:%M UTC on %Y-%m-%d}."
        )
    return OpenDay(sentence, _tiles(results, provisional.tables), pages, wild_prints)


def _tiles(results: Results, tables: RowsByTable) -> list[Tile]:
    tiles = []
    for name, column, label in (tile for tile in _TILES if tile[1] != "mu" or shows_mu(results)):
        rule = results.catalog.rules[name]
        for row in (row for row in tables.get(rule.table.name, ()) if row[column] is not None):
            passed = [tone for level, tone in levels(results, name) if rule.is_past(row[rule.column], level)]
            detail = f"{row['date']}, still open{', clamped' if steady(row).get('clamped') else ''}"
            tiles.append(
                Tile(f"Provisional {label}", number(steady(row)[column]), detail, passed[-1] if passed else "")
            )
    return tiles
