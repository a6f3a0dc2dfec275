"""Puts a bank's page together: where it stands and why, and then the detail."""

from dataclasses import dataclass

from liqmon.desk.pages.alert_tables import firing_grid, grouped, log_grid
from liqmon.desk.pages.bank.assumed import assumed
from liqmon.desk.pages.bank.peers import FiguresOf, Peers, reader
from liqmon.desk.pages.bank.sheet import lmi_grid, run_grid
from liqmon.desk.pages.blocks import PageSection, Tile, bank_label
from liqmon.desk.pages.headline import worst_of
from liqmon.desk.pages.sections.watchlist import LISTS, why
from liqmon.outputs.known_banks import last_row, require_bank
from liqmon.outputs.results import Results
from liqmon.records import Row


@dataclass(frozen=True)
class BankPage:
    title: str
    tone: str
    verdict: str
    reason: str
    tiles: list[Tile]
    sections: list[PageSection]


def bank_page(results: Results, bank: str, past: FiguresOf | None = None) -> BankPage:
    require_bank(results, bank)
    last, log = last_row(results, bank), log_grid(results, bank)
    firing = [alert for alert in results.firing if results.schema.bank_of(alert.rule, alert.subject) == bank]
    peers = Peers(results, bank, past or reader(results))
    now = firing_grid(results, "firing", "Firing", [group.alerts[0] for group in grouped(results, firing)])
    sheets = filter(None, [lmi_grid(results, bank), run_grid(results, bank)])
    sections = [
        peers.section(),
        PageSection(
            "Balance sheet", "What it could raise in a stress, against what could be demanded of it.", list(sheets)
        ),
        PageSection(
            "Alerts", "" if log.rows else "None has fired for this bank.", [grid for grid in (now, log) if grid.rows]
        ),
        assumed(results, bank),
    ]
    title = bank_label({"name": bank, "bank": bank} | (last or {}))
    shown = [section for section in sections if section.blocks or section.title == "Alerts"]
    return BankPage(title, worst_of(firing) or "unknown", *_place(results, bank, last), peers.tiles(firing), shown)


def _place(results: Results, bank: str, last: Row | None) -> tuple[str, str]:
    watchlist = results.latest("watchlist")
    row = next((row for row in watchlist.rows if row["bank"] == bank), None) if watchlist else None
    if watchlist is None or row is None:
        since = f"Its last figures are of {last['date']}." if last else "It has no figures."
        if (traded := last_row(results, bank, ("tail_risk",))) and traded["status"] == "stopped":
            since = f"Its shares have not traded since {traded['last_price']}."
        return "Not on the watchlist, which is not to say safe.", since
    if row["rank"] is None:
        return "Not ranked, which is not to say safe.", why(row)
    count = sum(other["basis"] == row["basis"] and other["rank"] is not None for other in watchlist.rows)
    return f"Place {row['rank']:,} of {count:,} on the watchlist, by {LISTS[row['basis']]}.", why(row)
