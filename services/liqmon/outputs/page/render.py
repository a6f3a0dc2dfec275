"""Renders the page from a store. With a status it is the live page, which refreshes itself."""

import datetime as dt
import importlib
import pkgutil
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from liqmon.engine.running.catalog import TABLES
from liqmon.engine.running.status import Status
from liqmon.outputs.page import sections
from liqmon.outputs.page.blocks import Chart, Section
from liqmon.outputs.page.headline import headline
from liqmon.outputs.page.plain import plain_section
from liqmon.outputs.results import Results


def render_page(results: Results, status: Status | None) -> str:
    return _document("desk.html", title=results.run.name, **_context(results, status))


def render_study(title: str, notice: str, parts: Sequence[Section]) -> str:
    """The report of a one-off study."""
    return _document("study.html", title=title, notice=notice, sections=parts, live=False)


def render_text(title: str, markup: str) -> str:
    """A page of the manual. It has no chart, and so no script."""
    return (
        _templates()
        .get_template("page.html")
        .render(title=title, markup=markup, body="text.html", live=False, plotly="")
    )


def _document(body: str, **context: Any) -> str:
    """A whole page. It loads nothing from anywhere."""
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _templates().get_template("page.html").render(context, body=body, plotly=plotly)


def render_desk(results: Results, status: Status | None) -> str:
    """The part that the live page fetches again."""
    return _templates().get_template("desk.html").render(_context(results, status))


def _context(results: Results, status: Status | None) -> dict[str, Any]:
    return {
        "run": results.run,
        "live": status is not None,
        "first": results.first_date,
        "last": results.last_date,
        "headline": headline(results, status, dt.datetime.now(dt.UTC)),
        "sections": list(filter(None, _built(results))),
    }


def _built(results: Results) -> Iterator[Section | None]:
    *measures, last = _sections()
    shown = {name for module in _sections() for name in module.SHOWS}
    yield from (module.build(results) for module in measures)
    yield from (plain_section(results, table) for name, table in TABLES.items() if name not in shown)
    yield last.build(results)


@cache
def _sections() -> list[Any]:
    names = (f"{sections.__name__}.{module.name}" for module in pkgutil.iter_modules(sections.__path__))
    return sorted(map(importlib.import_module, names), key=lambda module: module.ORDER)


@cache
def _templates() -> Environment:
    loader = PackageLoader("liqmon.outputs.page", "assets")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment
