"""The top of the page: the current state in a sentence, the key figures, and any reason to doubt them."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from liqmon.engine.alerting.configured import SEVERITIES
from liqmon.engine.running.releases import corrections_after
from liqmon.engine.running.status import Status
from liqmon.engine.steps.watchlist import BASES
from liqmon.feeds import MARKETS
from liqmon.outputs.cautions import cautions, never_moves
from liqmon.outputs.page.blocks import Tile, as_of, bank_label, number, steady, words
from liqmon.outputs.page.open_day import OpenDay, open_day
from liqmon.outputs.page.sections.watchlist import LISTS, lately_stopped, ranked
from liqmon.outputs.page.thresholds import shows_mu
from liqmon.outputs.results import Results
from liqmon.records import Alert, Page

_OLD_AFTER_DAYS = 5
_CLOSING_SECONDS = 300
_NAMED_BANKS = 3
_NOTES_SHOWN = 3
_VERDICTS = {
    ("slri_level", "critical"): "Liquidity is drying up.",
    ("slri_level", "warning"): "Liquidity is strained.",
    ("stress_breadth", "warning"): "Stress is spreading across markets.",
    ("market_shock", "warning"): "A market has had a shock.",
    ("slri_fall", "warning"): "Liquidity is getting worse fast.",
}


@dataclass(frozen=True)
class Headline:
    tone: str
    """critical, warning, calm, or unknown."""
    verdict: str
    sentence: str
    tiles: list[Tile]
    notices: list[str]


def headline(results: Results, status: Status | None, now: dt.datetime) -> Headline:
    firing, today = results.firing, open_day(results, status)
    notices = [*(page.message for page in today.wild_prints), *_notices(results, status, now)]
    if results.last_date is None:
        return Headline(
            "unknown", "Warming up.", "No trading day has closed yet, so there are no figures.", today.tiles, notices
        )
    tone, verdict = _verdict(results, today, _days_out_of_date(results.last_date, results, status, now))
    sentences = [
        today.sentence,
        _index_sentence(results, at_close=bool(today.sentence)),
        _stopped_sentence(results),
        _watch_sentence(results),
        _bank_sentence(firing),
    ]
    tone = _worst([*firing, *today.pages]) or tone
    return Headline(
        tone,
        verdict,
        " ".join(filter(None, sentences)),
        [*today.tiles, *_tiles(results, firing), _alerts_tile([*firing, *today.pages, *today.wild_prints])],
        notices,
    )


def _days_out_of_date(last: dt.date, results: Results, status: Status | None, now: dt.datetime) -> int | None:
    age = (now.date() - last).days
    overdue = status and status.next_close_due and now.timestamp() > status.next_close_due + _CLOSING_SECONDS
    return age if results.run.mode == "live" and (age > _OLD_AFTER_DAYS or overdue) else None


def _verdict(results: Results, today: OpenDay, age: int | None) -> tuple[str, str]:
    """The first that holds, with its tone while nothing is firing."""
    firing, index = results.firing, results.latest("slri")
    broken = sum((alert.rule, alert.severity) == ("run_capital", "critical") for alert in firing)
    if today.pages:
        return "warning", _market_verdict([*today.pages, *firing]) or "The open day is past an alert level."
    if age is not None:
        return "unknown", f"The last figures are {age:,} days old."
    if index is None and broken:
        return "critical", f"A run would leave {_count(broken, 'bank')} with next to no capital."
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
    if _worst(firing):
        return "warning", "The index is in its normal range, but other alerts are firing."
    return "calm", "No sign of a liquidity squeeze."


def _market_verdict(alerts: Sequence[Alert | Page]) -> str:
    active = {(alert.rule, alert.severity) for alert in alerts}
    return next((verdict for key, verdict in _VERDICTS.items() if key in active), "")


def _worst(alerts: Sequence[Alert | Page]) -> str:
    worst = max((alert.severity for alert in alerts), key=SEVERITIES.index, default="")
    return "" if worst == "info" else worst


def _index_sentence(results: Results, at_close: bool) -> str:
    index, families = results.latest("slri"), results.latest("slri_families")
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


def _stopped_sentence(results: Results) -> str:
    names = [row["bank"] for row in lately_stopped(results)]
    return f"Stopped trading: {_first_few(names)}." if names else ""


def _first_few(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED_BANKS} more" if len(names) > _NAMED_BANKS else ""
    return ", ".join(names[:_NAMED_BANKS]) + more


def _watch_sentence(results: Results) -> str:
    """The head of the best-founded list."""
    watchlist = results.latest("watchlist")
    for basis in BASES:
        if watchlist and (worst := ranked(watchlist.rows, basis)[:_NAMED_BANKS]):
            names = ", ".join(map(bank_label, worst))
            return (
                f"First on the watchlist: {names}."
                if basis == "both"
                else f"First on the watchlist, by {LISTS[basis]}: {names}."
            )
    return ""


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def _bank_sentence(firing: list[Alert]) -> str:
    exposed = sorted(
        (alert for alert in firing if alert.rule == "bank_exposure"), key=lambda alert: -(alert.value or 0)
    )
    return f"Exposed banks: {_first_few([alert.subject for alert in exposed])}." if exposed else ""


def _tiles(results: Results, firing: list[Alert]) -> list[Tile]:
    def tile(label: str, table: str, column: str, spec: str, rule: str, unit: str = "") -> Tile:
        snapshot = results.latest(table)
        if snapshot is None or snapshot.stale:
            return Tile(label, number(None), "stale" if snapshot else "no value")
        row = snapshot.rows[0] if column == "spread_bp" else steady(snapshot.rows[0])
        if row[column] is None:
            return Tile(label, number(None), "no value")
        clamped = ", clamped" if column == "mu" and row["clamped"] else ""
        tone = _worst([alert for alert in firing if alert.rule == rule])
        return Tile(label, number(row[column], spec) + unit, f"{snapshot.date}{clamped}", tone)

    breadth = results.latest("onset")
    onset = [tile("Breadth of stress", "onset", "breadth", ".1f", "stress_breadth")]
    funding = [
        tile("OIS less T-bill", "funding", "spread_bp", ".0f", "funding_spread", " bp"),
        tile("Funding state mu, steady", "funding", "mu", ".2f", "funding_spread"),
    ]
    mismatch = [tile("Banks' shortfall (LMI-minus)", "lmi_system", "lmi_minus", ",.0f", "lmi_minus", " m")]
    return [
        tile("Liquidity index", "slri", "slri", ".2f", "slri_level"),
        *(onset if breadth and breadth.rows[0]["markets"] > 1 else []),
        *(funding if shows_mu(results.run) else []),
        *(mismatch if results.latest("lmi_system") else []),
    ]


def _alerts_tile(alerts: Sequence[Alert | Page]) -> Tile:
    critical = sum(alert.severity == "critical" for alert in alerts)
    return Tile("Alerts firing", str(len(alerts)), f"{critical} critical", _worst(alerts))


def _notices(results: Results, status: Status | None, now: dt.datetime) -> list[str]:
    live = status and results.run.mode == "live"
    notices = (
        [f"The service is not ready: {problem}." for problem in status.problems(now.timestamp())]
        if status and live
        else []
    )
    notices += [] if status else cautions(results)
    if notes := results.run.notes:
        more = f" And {len(notes) - _NOTES_SHOWN:,} more, in run.json." if len(notes) > _NOTES_SHOWN else ""
        notices.append(f"In reading the files: {' '.join(notes[:_NOTES_SHOWN])}{more}")
    notices += _amendment_notices(results, status)
    if corrections_after(results.run.version):
        notices.append(
            f"liqmon {results.run.version} made these results, and some of its methods have been corrected. Replay them."
        )
    if results.run.settings["index"].get("proxy"):
        notices.append("This is a funding-spread proxy built from stand-in series, not the index of arbitrage spreads.")
    if (quality := results.latest("quality_summary")) and (suspects := quality.rows[0]["suspects"]):
        notices.append(f"Series that look like bad data: {suspects:,}. See Data, below.")
    if switched_off := results.switched_off():
        notices.append(" ".join(switched_off))
    if refused := sum(results.counters("dead_letters").values()):
        notices.append(f"Input records refused: {refused:,}. dead_letters.csv gives the reasons.")
    if late := sum(results.counters("late_values").values()):
        notices.append(
            f"Values that came after their day had closed: {late:,}. late.csv lists them; they count only if amended."
        )
    return notices


def _amendment_notices(results: Results, status: Status | None) -> Iterator[str]:
    if status and status.recomputing is not None:
        yield f"History is being computed again ({status.recomputing:.0%}). New closes wait for it."
    for row in results.rows("amendments"):
        if row["after"] >= str(results.last_date):
            yield f"Amended since the last close, which the figures here do not show yet: {row['summary']} ({row['reason']})."
