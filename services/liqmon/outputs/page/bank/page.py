"""Puts a bank's page together: where it stands and why, and then the detail."""

from dataclasses import dataclass

from liqmon.errors import InputError, suggest
from liqmon.outputs.page.alert_tables import firing_grid, grouped, log_grid
from liqmon.outputs.page.bank.assumed import assumed
from liqmon.outputs.page.bank.peers import Peers
from liqmon.outputs.page.bank.sheet import lmi_grid, run_grid
from liqmon.outputs.page.blocks import Section, Tile, bank_label, sentence
from liqmon.outputs.page.headline import worst_of
from liqmon.outputs.page.sections.watchlist import LISTS
from liqmon.outputs.results import Results, Row
from liqmon.outputs.selection import Selection, bank_of

_NAMED_IN = ("watchlist", "lmi", "sensitivity", "filing_problems")


class UnknownBank(InputError):
    pass


@dataclass(frozen=True)
class BankPage:
    title: str
    tone: str
    verdict: str
    reason: str
    tiles: list[Tile]
    sections: list[Section]


def bank_page(results: Results, bank: str) -> BankPage:
    last, log = _last_row(results, bank), log_grid(results, bank)
    if last is None and not log.rows:
        known = [row["bank"] for name in _NAMED_IN if (rows := results.latest(name)) for row in rows.rows]
        hint = suggest(bank, set(known)) if known else ""
        raise UnknownBank(f"There is no bank {bank!r} up to {results.last_date}. {hint if '?' in hint else ''}".strip())
    firing = [alert for alert in results.firing if bank_of(alert.rule, alert.subject) == bank]
    peers = Peers(results, bank)
    now = firing_grid(results, "firing", "Firing", [group.alerts[0] for group in grouped(firing)])
    sheets = filter(None, [lmi_grid(results, bank), run_grid(results, bank)])
    sections = [
        peers.section(),
        Section(
            "Balance sheet", "What it could raise in a stress, against what could be demanded of it.", list(sheets)
        ),
        Section(
            "Alerts", "" if log.rows else "None has fired for this bank.", [grid for grid in (now, log) if grid.rows]
        ),
        assumed(results, bank),
    ]
    title = bank_label({"name": bank, "bank": bank} | (last or {}))
    shown = [section for section in sections if section.blocks or section.title == "Alerts"]
    return BankPage(title, worst_of(firing) or "unknown", *_place(results, bank, last), peers.tiles(firing), shown)


def _last_row(results: Results, bank: str) -> Row | None:
    newest = Selection(bank=bank, newest_first=True, limit=1)
    return next((row for name in _NAMED_IN for row in results.chosen(name, newest)), None)


def _place(results: Results, bank: str, last: Row | None) -> tuple[str, str]:
    watchlist = results.latest("watchlist")
    row = next((row for row in watchlist.rows if row["bank"] == bank), None) if watchlist else None
    if watchlist is None or row is None:
        since = f"Its last figures are of {last['date']}." if last else "It has no figures."
        return "Not on the watchlist, which is not to say safe.", since
    if row["rank"] is None:
        return "Not ranked, which is not to say safe.", sentence(row["reason"].removeprefix("not ranked: "))
    count = sum(other["basis"] == row["basis"] and other["rank"] is not None for other in watchlist.rows)
    return f"Place {row['rank']:,} of {count:,} on the watchlist, by {LISTS[row['basis']]}.", sentence(row["reason"])
