"""Scores spells of alert against episodes of stress."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Episode(NamedTuple):
    name: str
    start: dt.date
    end: dt.date


class Spell(NamedTuple):
    fired: dt.date
    resolved: dt.date
    """date.max while it is still firing."""


@dataclass(frozen=True)
class Catch:
    outcome: str
    """caught; already_firing, since before the lead time; missed; or no_data."""
    fired: dt.date | None = None
    lead_days: int | None = None
    """Calendar days before the episode's start; negative is after it."""


def catch(episode: Episode, spells: Sequence[Spell], covered: Sequence[dt.date], lead: dt.timedelta) -> Catch:
    """Only an alert that is firing during the episode counts. One that came and went before it warned nobody."""
    if not any(episode.start <= date <= episode.end for date in covered):
        return Catch("no_data")
    during = sorted(spell.fired for spell in spells if spell.fired <= episode.end and spell.resolved > episode.start)
    if fresh := [fired for fired in during if fired >= episode.start - lead]:
        return Catch("caught", fresh[0], (episode.start - fresh[0]).days)
    return Catch("already_firing", during[-1]) if during else Catch("missed")


def false_alarms(spells: Sequence[Spell], episodes: Sequence[Episode], lead: dt.timedelta) -> list[Spell]:
    """The spells that fired outside every episode, and were not still firing when one began within the lead time."""
    return [
        spell
        for spell in spells
        if not any(e.start - lead <= spell.fired <= e.end and spell.resolved > e.start for e in episodes)
    ]


def calm_days(spells: Sequence[Spell], episodes: Sequence[Episode], covered: Sequence[dt.date]) -> tuple[int, int]:
    """The days outside every episode, and how many of them ended with the alert firing."""
    calm = [date for date in covered if not any(e.start <= date <= e.end for e in episodes)]
    return len(calm), sum(any(spell.fired <= date < spell.resolved for spell in spells) for date in calm)
