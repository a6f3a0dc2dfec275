"""Alerts as tables, and in groups by rule."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from liqmon.desk.pages.blocks import Cell, Grid, Text, count_of, listed, words
from liqmon.engine.alerting.configured import SEVERITIES
from liqmon.engine.alerting.rule import Rule
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection
from liqmon.records import Alert, Page, Row

LOGGED = 1000
TITLES = {
    "bank_exposure": "bank: exposed",
    "bank_failed": "bank: failed",
    "cds_widening": "bank: with a sharply wider CDS spread",
    "share_fall": "bank: with collapsing shares",
    "share_halt": "bank: halted",
    "default_risk": "bank: priced as at risk of insolvency",
    "filing_refused": "problem: in refused balance sheets",
    "liquidity_gap": "bank: with assets that would sell at a deep discount",
    "lmi_negative": "bank: short of cash in a run",
    "run_capital": "bank: left with little capital by a run",
    "watchlist": "bank: among the worst few",
    "market_shock": "market: in shock",
    "index_watch": "index: wide against the recent past",
    "feed_missing": "feed: missing at the close",
    "feed_silent": "feed: silent",
    "data_code": "series: with a value like a code",
    "data_contradicted": "series: with a doubtful market value",
    "data_frozen": "series: frozen",
    "data_gap": "series: stopped",
    "data_shifted": "series: misdated",
    "data_sign": "series: with the wrong sign",
    "data_spike": "series: with a bad print",
    "data_split": "series: with a jump like a split",
    "data_unit": "series: in the wrong unit",
    "data_unmatched": "name: matching nothing",
    "slri_distorted": "index: muted by an extreme value",
}
"""For a group of a rule's alerts: what is counted, and what is the matter with them."""
_ABOUT = ("market", "bank", "data")


class Group(NamedTuple):
    rule: str
    severity: str
    """The worst."""
    alerts: list[Alert]
    """Worst first, and of each subject only the worst."""
    built_in: Rule | None
    """None for a rule of the user's own."""

    @property
    def about(self) -> str:
        return self.built_in.about if self.built_in else "bank"

    @property
    def title(self) -> str:
        if self.rule in TITLES:
            noun, _, matter = TITLES[self.rule].partition(":")
            worst = sum(alert.severity == self.severity for alert in self.alerts)
            title = count_of(len(self.alerts), noun) + matter
            return f"{title}, {worst:,} {self.severity}" if worst < len(self.alerts) else title
        if self.built_in and not self.built_in.table.key:
            return self.built_in.event
        return f"{count_of(len(self.alerts), 'alert')} of the rule {words(self.rule)}"


def grouped(results: Results, alerts: Iterable[Alert]) -> list[Group]:
    """The most severe first, and then markets before banks before data."""
    built_in = results.catalog.rules

    def badness(alert: Alert) -> tuple[int, float]:
        """An alert goes on firing for a while after its value is back inside the threshold."""
        past = (alert.value or 0) - alert.threshold
        way = built_in[alert.rule].direction if alert.rule in built_in else None
        return SEVERITIES.index(alert.severity), {"above": past, "below": -past, None: abs(past)}[way]

    rules: dict[str, dict[str, Alert]] = {}
    for alert in sorted(alerts, key=badness, reverse=True):
        rules.setdefault(alert.rule, {}).setdefault(alert.subject, alert)
    groups = (
        Group(rule, next(iter(own.values())).severity, list(own.values()), built_in.get(rule))
        for rule, own in rules.items()
    )
    return sorted(groups, key=lambda g: (-SEVERITIES.index(g.severity), _ABOUT.index(g.about), g.rule))


def worst_of(alerts: Sequence[Alert | Page]) -> str:
    worst = max((alert.severity for alert in alerts), key=SEVERITIES.index, default="")
    return "" if worst == "info" else worst


def firing_grids(results: Results) -> list[Grid]:
    return [
        firing_grid(
            results, f"rule-{group.rule if group.built_in else number}", group.title, group.alerts, group.severity
        )
        for number, group in enumerate(grouped(results, results.firing))
    ]


def firing_grid(results: Results, id: str, title: str, alerts: Sequence[Alert], closed_as: str = "") -> Grid:
    rows = [
        [
            day_cell(str(a.since)),
            Cell(a.severity, a.severity),
            _subject(results, a.rule, a.subject),
            _message(results, a.rule, a.message),
        ]
        for a in alerts
    ]
    header = ("Since", "Severity", "About", "Alert, as it fired" if results.is_past else "Alert")
    return Grid(id, title, header, rows, prose=True, closed_as=closed_as)


def log_grid(results: Results, bank: str | None = None) -> Grid:
    """The banks that a rule with a digest caught on one day share a row."""
    logged = list(results.chosen("alerts", Selection(bank=bank, newest_first=True, limit=LOGGED)))
    batches: dict[object, list[Row]] = {}
    for number, row in enumerate(logged):
        rule = results.catalog.rules.get(row["rule"])
        together = rule and rule.digest and row["state"] == "firing"
        batches.setdefault((row["date"], row["rule"], row["severity"]) if together else number, []).append(row)
    rows = [_log_row(results, batch) for batch in batches.values()]
    title = "Log, newest first (the rest is in alerts.csv)" if len(logged) == LOGGED else "Log, newest first"
    return Grid("log", title, ("Date", "State", "About", "Alert"), rows, shown=3 if bank else 20, prose=True)


def _log_row(results: Results, batch: list[Row]) -> list[Cell | str]:
    worst, *others = batch = sorted(batch, key=lambda row: -(row["value"] or 0))
    about, message = (
        _subject(results, worst["rule"], worst["subject"]),
        _message(results, worst["rule"], worst["message"]),
    )
    if others:
        lead = results.catalog.rules[worst["rule"]].digest.format(count=f"{len(batch):,}")
        banks = listed([Cell(row["subject"], bank=row["subject"]) for row in batch], len(batch))
        parts: Text = [f"{lead}: ", *banks, f". For {worst['subject']}: {worst['message']}"]
        about = Cell(count_of(len(batch), "bank"))
        message = Cell("".join(part.text if isinstance(part, Cell) else part for part in parts), parts=parts)
    return [day_cell(worst["date"]), state_cell(worst), about, message]


def day_cell(date: str) -> Cell:
    return Cell(date, "date", day=date)


def state_cell(row: Row) -> Cell:
    if row["state"] == "firing":
        return Cell(row["severity"], row["severity"])
    return Cell("closed, no recovery" if row["recovered"] is False else row["state"])


def _subject(results: Results, rule: str, subject: str) -> Cell:
    return Cell(
        "the system" if subject == "system" else subject,
        bank=results.schema.bank_of(rule, subject) if rule in results.catalog.rules else None,
    )


def _message(results: Results, rule: str, message: str) -> Cell:
    """That on the banks' summed shortfall names some of them, each before an amount."""
    if rule != "lmi_minus" or not (banks := results.latest("lmi")):
        return Cell(message)
    named = {row["name"]: row["bank"] for row in banks.rows if f"{row['name']} -" in message}
    parts: Sequence[str] = re.split(rf"(?<!\w)({'|'.join(map(re.escape, named))})(?= -\d)", message) if named else ()
    return Cell(message, parts=[Cell(part, bank=named[part]) if part in named else part for part in parts])
