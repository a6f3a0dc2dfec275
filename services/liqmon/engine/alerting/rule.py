"""What a step declares to have its figures watched."""

from dataclasses import dataclass
from typing import Literal

from liqmon.engine.running.tables import Table
from liqmon.records import FIRST_RELEASE, Severity


@dataclass(frozen=True)
class Rule:
    """An alert rule with hysteresis, applied to each row of a table."""

    name: str
    table: Table
    column: str
    direction: Literal["above", "below"]
    levels: dict[Severity, tuple[float, float]]
    """The fire and clear thresholds by severity."""
    what: str
    """The watched figure in words; {subject} stands for the row's key, and {name} for its name."""
    drivers: str = ""
    """What lies behind the figure: a format string over the row's columns."""
    unit: str = ""
    """With "%", the figure is a share, and is shown as a percentage."""
    only_if: str | None = None
    """A column that must be true for the alert to fire."""
    at_least_if: str | None = None
    """A column that, while true, makes the figure a lower bound."""
    during: str | None = None
    """A rule that must be firing for this one to fire."""
    held_by: str | None = None
    """A column that, while true, keeps the alert from being resolved: lost data may be what improved the figure."""
    departed: str | None = None
    """What to say when a subject leaves the table, if that is how it recovers."""
    shown_down_to: float | None = None
    """Under this, the text says only that the figure is under it."""
    former_column: str | None = None
    """What it watched on the days that an earlier release published, which lack `column`."""
    former_levels: dict[Severity, tuple[float, float]] | None = None
    """An earlier release's `levels`. They complete a setting of one threshold that today's other one does not fit."""
    subjects: tuple[str, ...] | None = None
    added_in: str = FIRST_RELEASE
