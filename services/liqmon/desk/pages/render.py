"""Renders pages from a store: a view for the server, or all of them as one file."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from liqmon.desk.pages import markup, sections
from liqmon.desk.pages.bank.page import bank_page
from liqmon.desk.pages.bank.peers import reader
from liqmon.desk.pages.blocks import Chart, PageSection, Points
from liqmon.desk.pages.ends import ends_section, lately_ended
from liqmon.desk.pages.headline import headline
from liqmon.desk.pages.moves import MOVE_TABLES
from liqmon.desk.pages.overview import current, overview
from liqmon.desk.pages.places import OVERVIEW, VIEWS, FileLinks, Links, Place, ServedLinks
from liqmon.desk.pages.plain import plain_section
from liqmon.desk.pages.sections.watchlist import ranked
from liqmon.desk.pages.signs import WarningSigns
from liqmon.engine.steps.watchlist import BASES
from liqmon.live.status import Status
from liqmon.outputs.ends import end_label
from liqmon.outputs.past import Past, close_before
from liqmon.outputs.results import Results

REPORTED_BANKS = 20
"""The one file holds the pages of this many."""
_RANKING_VIEWS = ("watchlist", "exposure", "mismatch", "costs")
PLOTLY = Path(str(files("plotly"))) / "package_data" / "plotly.min.js"


def render_view(results: Results, status: Status | None, links: ServedLinks) -> str:
    """With a status it is a live page, which refreshes itself. One of a past day has none."""
    place, dates = links.here, results.dates
    if place.date:
        results, status = Past(results, place.date), None
    context, closed = _context(results, status, links), results.day_count
    if place.bank is None:
        context |= {"views": {place.view: _view(results, place.view, context["before"])}, "title": VIEWS[place.view]}
    else:
        page = bank_page(results, place.bank)
        context |= {"bank": page, "title": page.title}
    earlier, later = (dt.date.fromisoformat(dates[n]) if 0 <= n < len(dates) else None for n in (closed - 2, closed))
    steps = {"earlier": earlier, "later": later, "newest": dates[-1] if dates else None}
    return _page("desk.html", **context, **steps, place=place, root=links.root, assets=asset_names())


def render_report(results: Results) -> str:
    """It loads nothing from anywhere."""
    watchlist = current(results, "watchlist")
    signs = WarningSigns(results)
    falling = [alert.subject for alert in results.firing if alert.rule in MOVE_TABLES]
    listed = [*(row for basis in BASES for row in ranked(watchlist, basis)), *watchlist]
    in_the_news = [*(end["bank"] for end in lately_ended(results)), *falling][: REPORTED_BANKS // 2]
    banks = list(dict.fromkeys([*in_the_news, *(row["bank"] for row in listed), *signs.worst_first()]))[:REPORTED_BANKS]
    context = _with_every_view(results, None, FileLinks(banks))
    past = reader(results)
    pages = {name: bank_page(results, name, past, signs) for name in banks}
    return _file("desk.html", **context, title=results.run.name, banks=pages)


def render_desk(results: Results, status: Status | None) -> str:
    """Every view in a row, as a part of a page."""
    return _templates().get_template("desk.html").render(_with_every_view(results, status, ServedLinks(Place())))


def render_study(title: str, notice: str, parts: Sequence[PageSection]) -> str:
    """The report of a one-off study."""
    return _file("study.html", title=title, notice=notice, sections=parts, links=FileLinks())


def render_text(title: str, markup: str) -> str:
    """A page of the manual. It has no script."""
    return _page("text.html", title=title, markup=markup)


def render_refusal(message: str, root: str) -> str:
    return _page("refusal.html", title="No such page", message=message, root=root)


@cache
def script() -> str:
    return _templates().get_template("page.js").render()


@cache
def asset_names() -> dict[str, str]:
    """A name changes with its content, so a browser may keep it for good."""
    digest = hashlib.sha256(script().encode()).hexdigest()[:12]
    return {"script": f"page-{digest}.js", "plotly": f"plotly-{version('plotly')}.js"}


def _file(body: str, **context: Any) -> str:
    return _page(body, **context, plotly=PLOTLY.read_text(encoding="utf-8"))


def _page(body: str, **context: Any) -> str:
    return _templates().get_template("page.html").render(context, body=body)


def _context(results: Results, status: Status | None, links: Links) -> dict[str, Any]:
    before = close_before(results)
    return {
        "results": results,
        "before": before,
        "run": results.run,
        "live": status is not None,
        "headline": headline(results, status, dt.datetime.now(dt.UTC), before),
        "links": replace(links, marks={bank: end_label(end) for bank, end in results.ends.items()}),
    }


def _with_every_view(results: Results, status: Status | None, links: Links) -> dict[str, Any]:
    context = _context(results, status, links)
    return context | {"views": {name: _view(results, name, context["before"]) for name in VIEWS}}


def _view(results: Results, name: str, before: Results | None) -> list[PageSection]:
    if name == OVERVIEW:
        return overview(results, before)
    built = list(filter(None, _built(results, name)))
    ended = ends_section(results, name) if built and name in _RANKING_VIEWS else None
    return [*built, ended] if ended else built


def _built(results: Results, view: str) -> Iterator[PageSection | None]:
    yield from (module.build(results) for module in sections.modules() if view == module.VIEW)
    shown = {name for module in sections.modules() for name in module.SHOWS}
    for table in (table for name, table in results.catalog.tables.items() if name not in shown):
        if view == ("exposure" if "bank" in table.key else "markets"):
            yield plain_section(results, table)


@cache
def _templates() -> Environment:
    loader = PackageLoader("liqmon.desk.pages", "assets")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.tests |= {"chart": lambda b: isinstance(b, Chart), "points": lambda b: isinstance(b, Points)}
    environment.filters |= {"text": markup.text, "rows": markup.rows}
    environment.globals |= {"VIEWS": VIEWS, "OVERVIEW": OVERVIEW}
    return environment
