"""The top of the page: the current state in a sentence, the key figures, and any reason to doubt them."""

import datetime as dt
from dataclasses import dataclass

from liqmon.engine.alerting.configured import SEVERITIES
from liqmon.engine.running.catalog import RULES
from liqmon.engine.running.releases import corrections_after
from liqmon.engine.running.status import Status
from liqmon.engine.steps.watchlist import BASES
from liqmon.outputs.page.blocks import MARKETS, as_of, bank_label, number, steady, words
from liqmon.outputs.page.sections.watchlist import LISTS, lately_stopped, ranked
from liqmon.outputs.page.thresholds import levels
from liqmon.outputs.results import Results
from liqmon.records import Alert

_OLD_AFTER_DAYS = 5
_CLOSING_SECONDS = 300
_NAMED_BANKS = 3


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str
    tone: str = ""


@dataclass(frozen=True)
class Headline:
    tone: str
    """critical, warning, calm, or unknown."""
    verdict: str
    sentence: str
    tiles: list[Tile]
    notices: list[str]


def headline(results: Results, status: Status | None, now: dt.datetime) -> Headline:
    firing, last = results.firing, results.last_date
    notices, provisional = _notices(results, status, now), _provisional(results, status)
    if last is None:
        return Headline(
            "unknown",
            "Warming up.",
            "No trading day has closed yet, so there are no figures.",
            provisional,
            notices,
        )
    index = results.latest("slri")
    known = index is not None and not index.stale and index.rows[0]["slri"] is not None
    broken = sum((alert.rule, alert.severity) == ("run_capital", "critical") for alert in firing)
    age = (now.date() - last).days
    tone = _worst([alert for alert in firing if alert.rule == "slri_level"])
    verdict = {"critical": "Liquidity is drying up.", "warning": "Liquidity is strained."}.get(tone, "")
    overdue = status and status.next_close_due and now.timestamp() > status.next_close_due + _CLOSING_SECONDS
    if results.run.mode == "live" and (age > _OLD_AFTER_DAYS or overdue):
        tone, verdict = "unknown", f"The last figures are {age:,} days old."
    elif index is None and broken:
        tone, verdict = "critical", f"A run would leave {_count(broken, 'bank')} with next to no capital."
    elif not known:
        warming = index is not None and index.rows[0]["status"] == "warming_up"
        tone, verdict = "unknown", "Warming up." if warming else "There is no current index."
    elif not tone and any(tile.tone for tile in provisional):
        tone, verdict = "warning", "The open day's provisional figures are past an alert level."
    elif not tone:
        verdict = (
            "The index is in its normal range, but other alerts are firing."
            if _worst(firing)
            else "No sign of a liquidity squeeze."
        )
    tone = _worst(firing) or tone or "calm"
    sentence = " ".join(
        filter(
            None,
            [_index_sentence(results), _stopped_sentence(results), _watch_sentence(results), _bank_sentence(firing)],
        )
    )
    return Headline(tone, verdict, sentence, [*_tiles(results, firing), *provisional], notices)


def _worst(alerts: list[Alert]) -> str:
    worst = max((alert.severity for alert in alerts), key=SEVERITIES.index, default="")
    return "" if worst == "info" else worst


def _index_sentence(results: Results) -> str:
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
    return f"The index is {number(row['slri'])} {as_of(index)}{cause}.{carried}"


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

    mismatch = [tile("Banks' shortfall (LMI-minus)", "lmi_system", "lmi_minus", ",.0f", "lmi_minus", " m")]
    critical = sum(alert.severity == "critical" for alert in firing)
    return [
        tile("Liquidity index", "slri", "slri", ".2f", "slri_level"),
        tile("OIS less T-bill", "funding", "spread_bp", ".0f", "funding_spread", " bp"),
        tile("Funding state mu, steady", "funding", "mu", ".2f", "funding_spread"),
        *(mismatch if results.latest("lmi_system") else []),
        Tile("Alerts firing", str(len(firing)), f"{critical} critical", _worst(firing)),
    ]


def _provisional(results: Results, status: Status | None) -> list[Tile]:
    provisional = status.provisional_after(results.last_date) if status else None
    tiles = []
    for name, column, label in (("slri_level", "slri", "index"), ("funding_spread", "mu", "mu")):
        rule = RULES[name]
        for row in provisional.tables.get(rule.table.name, []) if provisional else []:
            if row[column] is not None:
                sign = 1 if rule.direction == "above" else -1
                passed = [tone for level, tone in levels(results.run, name) if sign * row[rule.column] > sign * level]
                detail = f"{row['date']}, still open{', clamped' if steady(row).get('clamped') else ''}"
                tiles.append(
                    Tile(f"Provisional {label}", number(steady(row)[column]), detail, passed[-1] if passed else "")
                )
    return tiles


def _notices(results: Results, status: Status | None, now: dt.datetime) -> list[str]:
    live = status and results.run.mode == "live"
    notices = (
        [f"The service is not ready: {problem}." for problem in status.problems(now.timestamp())]
        if status and live
        else []
    )
    if corrections_after(results.run.version):
        notices.append(
            f"liqmon {results.run.version} made these results, and some of its methods have been corrected. Replay them."
        )
    if results.run.settings["index"].get("proxy"):
        notices.append("This is a funding-spread proxy built from stand-in series, not the index of arbitrage spreads.")
    if (quality := results.latest("quality_summary")) and (suspects := quality.rows[0]["suspects"]):
        notices.append(f"Series that look like bad data: {suspects:,}. See Data, below.")
    notices += results.switched_off()
    if refused := sum(results.counters("dead_letters").values()):
        notices.append(f"Input records refused: {refused:,}. dead_letters.csv gives the reasons.")
    if late := sum(results.counters("late_values").values()):
        notices.append(f"Values that came after their day had closed: {late:,}. They are in late.csv.")
    return notices
