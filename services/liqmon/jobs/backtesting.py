"""Scores a run's alerts against episodes of stress, and sets its index beside an outside series."""

import dataclasses
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from statistics import StatisticsError, correlation, median
from typing import Any

import msgspec

from liqmon.engine.alerting.book import AlertBook
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.columns import Columns
from liqmon.errors import InputError, suggest
from liqmon.jobs.scorecard import scorecard
from liqmon.measures import scoring
from liqmon.measures.calendar_effects import is_turn_day
from liqmon.measures.scoring import Episode, Spell
from liqmon.outputs.results import Results
from liqmon.records import Row, RowsByTable

Days = list[tuple[dt.date, list[Row]]]

_NO_WARNINGS = ("watchlist", "share_halt", "bank_failed")
"""Some bank is always first on the watchlist, and the other two report what has already happened."""
_STEPS = (-1, -0.5, 0, 0.5, 1, 2)


class Backtest:
    def __init__(self, results: Results, episodes: Sequence[Episode], lead_days: int) -> None:
        self._results, self._lead = results, dt.timedelta(days=lead_days)
        first, last = results.first_date, results.last_date
        if not (first and last):
            raise InputError("The run has no closed day yet.")
        self.episodes = [episode for episode in episodes if episode.end >= first and episode.start <= last]
        self._alerts = list(results.rows("alerts"))
        self._config = results.config
        self._has_cip = any(row["family"] == "cip" for row in results.rows("slri_families"))

    def score(self, names: Sequence[str]) -> RowsByTable:
        """The named rules, or all that are about the market. A rule on banks is firing when it is for any bank."""
        rules = {rule.name: rule for rule in configured_rules(self._config, self._results.catalog)}
        for name in names:
            if name not in rules:
                raise InputError(f"The run has no rule {name!r}. {suggest(name, rules)}")
        market = [name for name, rule in rules.items() if rule.about != "data" and name not in _NO_WARNINGS]
        chosen = {name: rules[name] for name in names} or rules
        tables = scorecard(self._alerts, chosen, self.episodes, self._lead, self._is_turn_day)
        tables |= {"rules": [], "episodes": [], "false_alarms": [], "thresholds": []}
        for label, rule in (variant for name in names or market for variant in self._variants(rules[name])):
            days = self._days(rule)
            covered = [date for date, rows in days if any(row[rule.column] is not None for row in rows)]
            for severity in rule.levels if covered else ():
                own = [
                    a
                    for a in self._alerts
                    if (a["rule"], a["severity"]) == (rule.name, severity) and rule.watches(a["subject"])
                ]
                key, spells = {"rule": label, "severity": severity}, _spells(own)
                tables["rules"].append(key | {"threshold": rule.levels[severity][0]} | self._summary(spells, covered))
                tables["episodes"] += [key | e._asdict() | vars(self._catch(e, spells, covered)) for e in self.episodes]
                tables["false_alarms"] += [
                    key | {"fired": spell.fired, "resolved": None if spell.resolved == dt.date.max else spell.resolved}
                    for spell in scoring.false_alarms(spells, self.episodes, self._lead)
                ]
            if covered and not rule.during:
                tables["thresholds"] += [{"rule": label} | row for row in self._other_thresholds(rule, days, covered)]
        return tables

    def _is_turn_day(self, date: dt.date) -> bool:
        return self._has_cip and is_turn_day(date, self._config.onset.cip_tenor_months)

    def _catch(self, episode: Episode, spells: Sequence[Spell], covered: Sequence[dt.date]) -> scoring.Catch:
        """The calendar alone can set off an alert on a turn day, so that earns no credit."""
        credited = [spell for spell in spells if not self._is_turn_day(spell.fired)]
        return scoring.catch(episode, credited, covered, self._lead)

    def _variants(self, rule: Rule) -> Iterator[tuple[str, Rule]]:
        """Each named index is scored on its own."""
        if rule.table.name != "indices":
            yield rule.name, rule
            return
        for name in rule.subjects or self._results.run.settings.get("indices", {}):
            yield f"{rule.name}: {name}", dataclasses.replace(rule, subjects=(name,))

    def _days(self, rule: Rule) -> Days:
        kept = [*rule.table.key, rule.column, *filter(None, (rule.only_if, rule.held_by, rule.clears_on))]

        def watched(row: Row) -> Row:
            cells = {name: row[name] for name in kept}
            if rule.former_column and cells[rule.column] is None:
                cells[rule.column] = row[rule.former_column]
            return cells

        return [
            (dt.date.fromisoformat(date), [watched(row) for row in rows if rule.watches(rule.table.subject(row))])
            for date, rows in groupby(self._results.rows(rule.table.name), key=lambda row: row["date"])
        ]

    def _summary(self, spells: Sequence[Spell], covered: Sequence[dt.date]) -> Row:
        catches = [self._catch(episode, spells, covered) for episode in self.episodes]
        leads = [catch.lead_days for catch in catches if catch.lead_days is not None]
        calm, firing = scoring.calm_days(spells, self.episodes, covered)
        return {
            **{
                name: sum(catch.outcome == name for catch in catches) for name in ("caught", "already_firing", "missed")
            },
            "median_lead_days": median(leads) if leads else None,
            "false_alarms": len(scoring.false_alarms(spells, self.episodes, self._lead)),
            "calm_days": calm,
            "calm_days_firing": firing,
        }

    def _other_thresholds(self, rule: Rule, days: Days, covered: Sequence[dt.date]) -> Iterator[Row]:
        """The rule's mildest level, with both thresholds moved in steps of the gap between them."""
        fire, clear = next(iter(rule.levels.values()))
        step = (fire - clear) or (1 if rule.direction == "above" else -1) * (abs(fire) / 4 or 1)
        tables = [(date, {rule.table.name: Columns.of_stored(rule.table, rows)}) for date, rows in days]
        for shift in (count * step for count in _STEPS):
            trial = dataclasses.replace(rule, levels={"warning": (fire + shift, clear + shift)}, drivers="")
            book = AlertBook()
            alerts = [alert for date, day in tables for alert in book.update([trial], date, day)]
            yield {"threshold": round(fire + shift, 10)} | self._summary(_spells(msgspec.to_builtins(alerts)), covered)

    def compare(self, outside: Mapping[dt.date, float], name: str) -> RowsByTable:
        """The main index against the outside series, on the dates that have both."""
        index = {
            dt.date.fromisoformat(row["date"]): row["slri"]
            for row in self._results.rows("slri")
            if row["slri"] is not None
        }
        dates = sorted(index.keys() & outside.keys())
        ours, theirs = [index[date] for date in dates], [outside[date] for date in dates]
        try:
            moves = (
                [now - before for before, now in zip(values, values[10:], strict=False)] for values in (ours, theirs)
            )
            figures = {"correlation": correlation(ours, theirs), "correlation_of_10_day_changes": correlation(*moves)}
        except StatisticsError:
            raise InputError(
                f"{name} and the index share {len(dates)} dates, too few or too flat to compare."
            ) from None
        extremes = [
            {"name": episode.name, "lowest_slri": min(map(index.__getitem__, inside))}
            | {f"outside_{end.__name__}": end(map(outside.__getitem__, inside)) for end in (min, max)}
            for episode in self.episodes
            if (inside := [date for date in dates if episode.start <= date <= episode.end])
        ]
        return {"comparison": [{"series": name, "dates": len(dates), **figures}], "extremes": extremes}


def _spells(alerts: Iterable[Mapping[str, Any]]) -> list[Spell]:
    """The times during which any of these alerts was firing."""
    spells: list[Spell] = []
    firing: set[str] = set()
    for date, changes in groupby(alerts, key=lambda alert: dt.date.fromisoformat(alert["date"])):
        was = bool(firing)
        for alert in changes:
            (firing.add if alert["state"] == "firing" else firing.discard)(alert["id"])
        if firing and not was:
            spells.append(Spell(date, dt.date.max))
        elif was and not firing:
            spells[-1] = spells[-1]._replace(resolved=date)
    return spells
