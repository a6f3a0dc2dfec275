"""The top of the page: the current state in a sentence, the key figures, and any reason to doubt them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from liqmon.desk.pages.alert_tables import day_cell, worst_of
from liqmon.desk.pages.blocks import Cell, Text, Tile, as_of, bank_cell, count_of, listed, number, steady, words
from liqmon.desk.pages.news import MARKET_VERDICTS, Item, is_event, news, open_day_news
from liqmon.desk.pages.notices import doubts, remarks
from liqmon.desk.pages.open_day import OpenDay, open_day
from liqmon.desk.pages.sections.watchlist import LISTS, best_founded
from liqmon.desk.pages.thresholds import in_force, shows_mu
from liqmon.feeds import MARKETS
from liqmon.live.status import Status
from liqmon.outputs.cautions import never_moves
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection
from liqmon.records import Alert, Page

_OLD_AFTER_DAYS = 5
_CLOSING_SECONDS = 300
_ITEMS_SHOWN = 4


@dataclass(frozen=True)
class Headline:
    tone: str
    """critical, warning, calm, or unknown."""
    verdict: str
    lines: list[Text]
    tiles: list[Tile]
    notices: list[str]
    remarks: list[str]
    standing: Text = ()


def headline(results: Results, status: Status | None, now: dt.datetime, before: Results | None = None) -> Headline:
    """`before` is the close before the last, from which changes are counted."""
    today = open_day(results, status)
    notices = [*(page.message for page in today.wild_prints), *doubts(results, status, now)]
    if results.last_date is None:
        return Headline(
            "unknown",
            "Warming up.",
            [["No trading day has closed yet, so there are no figures."]],
            today.tiles,
            notices,
            list(remarks(results)),
        )
    told, provisional = news(results, before), list(open_day_news(today.pages))
    age = _days_out_of_date(results.last_date, results, status, now)
    tone, verdict = _verdict(results, today, age)
    if age is None or today.pages:
        verdict = _with_bank_news(verdict, provisional or told.today, told.ongoing)
    sentences: list[Text] = [
        [today.sentence] if today.sentence else [],
        [_index_sentence(results, at_close=bool(today.sentence))],
        _since_sentence(results),
        _watch_sentence(results),
    ]
    lines = [
        _line("Provisional, on the open day", provisional),
        _line(f"New on {results.last_date}", told.today),
        _line("Still going on", told.ongoing),
        [part for text in sentences if text for part in (" ", *text)][1:],
    ]
    tones = {item.tone for item in (*told.today, *told.ongoing)} | {page.severity for page in today.pages}
    return Headline(
        next((each for each in ("critical", "warning") if each in tones), tone),
        verdict,
        list(filter(None, lines)),
        [*today.tiles, *_tiles(results, before), _alerts_tile(results, [*today.pages, *today.wild_prints])],
        notices,
        list(remarks(results)),
        _line("Standing for over a month", told.standing),
    )


def _line(label: str, items: list[Item]) -> Text:
    sentences = [part for item in items[:_ITEMS_SHOWN] for part in (" ", *item.text)]
    more = " There is more under Alerts firing." if len(items) > _ITEMS_SHOWN else ""
    return [Cell(f"{label}:", "label"), *sentences, more] if items else []


def _with_bank_news(verdict: str, today: list[Item], ongoing: list[Item]) -> str:
    """A bank's collapse leads on its day, and later follows the markets. Words that tell of no trouble give way to it."""
    new, older = ([item.verdict for item in items if item.verdict] for items in (today, ongoing))
    trouble = [verdict] if verdict in MARKET_VERDICTS.values() else []
    return " ".join([*new[: 2 - len(trouble)], *trouble] if new else [*trouble, *older[:1]]) or verdict


def _days_out_of_date(last: dt.date, results: Results, status: Status | None, now: dt.datetime) -> int | None:
    age = (now.date() - last).days
    overdue = status and status.next_close_due and now.timestamp() > status.next_close_due + _CLOSING_SECONDS
    return age if results.run.mode == "live" and not results.is_past and (age > _OLD_AFTER_DAYS or overdue) else None


def _verdict(results: Results, today: OpenDay, age: int | None) -> tuple[str, str]:
    """The first that holds, with its tone while nothing is firing."""
    firing, index = [alert for alert in results.firing if is_event(results, alert)], results.latest("slri")
    broken = sum((a.rule, a.severity, a.since) == ("run_capital", "critical", results.last_date) for a in firing)
    if today.pages:
        return "warning", _market_verdict([*today.pages, *firing]) or "The open day is past an alert level."
    if age is not None:
        return "unknown", f"The last figures are {age:,} days old."
    if index is None and (verdict := _market_verdict(firing)):
        return "warning", verdict
    if index is None and broken:
        return "critical", f"A run would leave {count_of(broken, 'bank')} with next to no capital."
    if index is None and _sees_every_share(results):
        return "unknown", "No bank's shares are collapsing. There is no index to tell of the markets."
    if index is None or index.stale or index.rows[0]["slri"] is None:
        warming = index is not None and index.rows[0]["status"] == "warming_up"
        return "unknown", "Warming up." if warming else "There is no current index."
    if verdict := _market_verdict(firing):
        return "warning", verdict
    if any(tile.tone for tile in today.tiles):
        return "warning", "The open day's provisional figures are past an alert level."
    onset = results.latest("onset")
    if index.rows[0]["series_lost"] or (onset and onset.rows[0]["series_lost"]):
        return "unknown", "Spreads that were stressed have stopped quoting, which is no sign of calm."
    if never_moves(results):
        return "unknown", "The index never moves, so it says nothing."
    if worst_of(firing):
        return "warning", "The index is in its normal range, but other alerts are firing."
    return "calm", "No sign of a liquidity squeeze."


def _sees_every_share(results: Results) -> bool:
    rule = in_force(results, "share_fall")
    return bool(rule and rule.subjects is None) and results.current_date_of("share_moves") == results.last_date


def _market_verdict(alerts: Sequence[Alert | Page]) -> str:
    active = {(alert.rule, alert.severity) for alert in alerts}
    return next((verdict for key, verdict in MARKET_VERDICTS.items() if key in active), "")


def _index_sentence(results: Results, at_close: bool) -> str:
    index, families = results.latest("slri"), results.latest("slri_families")
    if index is None and "index" in results.catalog.off:
        return "The index is turned off."
    if index is None or families is None:
        return "No arbitrage spread has arrived, so there is no index."
    row = index.rows[0]
    if row["slri"] is None:
        needs = results.run.settings["index"]
        return (
            f"The index has no value {as_of(index)} ({words(row['status'])}): it needs {needs['min_series']} moving "
            f"spreads with {needs['min_history']} days of history, and has {row['series_used']}."
        )
    worst = min(families.rows, key=lambda family: family["contribution"])
    cause = f", pulled down most by {MARKETS[worst['family']]}" if row["slri"] < 0 else ""
    carried = ""
    if row["series_carried"]:
        carried = f" {row['series_carried']} of its {row['series_used']} spreads are carried from earlier days."
    lead = "At the last close the index was" if at_close else "The index is"
    return f"{lead} {number(row['slri'])} {as_of(index)}{cause}.{carried}"


def _since_sentence(results: Results) -> Text:
    rules = results.catalog.rules.values()
    market_rules = {rule.name for rule in rules if rule.about == "market" and rule.levels.keys() != {"info"}}
    alerts = [alert for alert in results.firing if alert.rule in market_rules]
    if not (severity := worst_of(alerts)):
        log = results.select("alerts", Selection(columns=("date", "rule"), newest_first=True))
        ended = next((date for date, rule in log if rule in market_rules), None)
        return ["The last market alert ended on ", day_cell(ended), "."] if ended else []
    since, began = min(a.since for a in alerts if a.severity == severity), min(alert.since for alert in alerts)
    earlier: Text = [", after a warning from ", day_cell(str(began))] if began < since else []
    return ["Critical since " if severity == "critical" else "A warning since ", day_cell(str(since)), *earlier, "."]


def _watch_sentence(results: Results) -> Text:
    watchlist = results.latest("watchlist")
    if not (watchlist and (worst := best_founded(watchlist.rows)[:3])):
        return []
    basis = worst[0]["basis"]
    by = "" if basis == "both" else f", by {LISTS[basis]}"
    return [f"First on the watchlist{by}: ", *listed(list(map(bank_cell, worst))), "."]


def _tiles(results: Results, before: Results | None) -> list[Tile]:
    def tile(label: str, table: str, column: str, spec: str, rule: str, unit: str = "", scale: float = 1) -> Tile:
        snapshot, earlier = results.latest(table), before and before.latest(table)
        if snapshot is None and results.catalog.off_measure(table):
            return Tile(label, number(None), "turned off")
        if snapshot is None or snapshot.stale:
            return Tile(label, number(None), "stale" if snapshot else "no value")
        row, *old = (s.rows[0] if column == "spread_bp" else steady(s.rows[0]) for s in (snapshot, earlier) if s)
        if row[column] is None:
            return Tile(label, number(None), "no value")
        detail = str(snapshot.date)
        if old and old[0][column] is not None and not snapshot.age_days:
            detail = f"was {number(scale * old[0][column], spec)}"
        detail += ", clamped" if column == "mu" and row["clamped"] else ""
        tone = worst_of([alert for alert in results.firing if alert.rule == rule])
        return Tile(label, number(scale * row[column], spec) + unit, detail, tone)

    breadth = results.latest("onset")
    onset = [tile("Breadth of stress", "onset", "breadth", ".1f", "stress_breadth")]
    funding = [
        tile("OIS less T-bill", "funding", "spread_bp", ".0f", "funding_spread", " bp"),
        tile("Funding state mu, steady", "funding", "mu", ".2f", "funding_spread"),
    ]
    mismatch = [tile("Banks' shortfall (LMI-minus)", "lmi_system", "lmi_minus", ",.1f", "lmi_minus", " bn", 1e-3)]
    return [
        tile("Liquidity index", "slri", "slri", ".2f", "slri_level"),
        *(onset if breadth and breadth.rows[0]["markets"] > 1 else []),
        *(funding if shows_mu(results) else []),
        *(mismatch if results.latest("lmi_system") else []),
    ]


def _alerts_tile(results: Results, pages: Sequence[Page]) -> Tile:
    """A standing weakness is counted, and gives no colour."""
    recent: list[Alert | Page] = [*(alert for alert in results.firing if is_event(results, alert)), *pages]
    count, worst = len(results.firing) + len(pages), worst_of(recent)
    if worst:
        detail = f"{sum(alert.severity == worst for alert in recent):,} of them"
    else:
        detail = "none is new this month" if len(recent) < count else "none needs action" if count else ""
    return Tile("Alerts firing", f"{count:,}", detail, worst)
