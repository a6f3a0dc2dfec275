"""What a measure declares to join the engine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from liqmon.config import Config
from liqmon.engine.tables import Figures, Table
from liqmon.records import ClosedDay, Severity

StageName = Literal["market", "bank", "system"]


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
    """The watched figure in words; {subject} stands for the row's key."""
    drivers: str = ""
    """What lies behind the figure: a format string over the row's columns."""
    unit: str = ""
    only_if: str | None = None
    """A column that must be true for the alert to fire."""
    during: str | None = None
    """A rule that must be firing for this one to fire."""
    held_by: str | None = None
    """A column that, while true, keeps the alert from being resolved: lost data may be what improved the figure."""
    departed: str | None = None
    """What to say when a subject leaves the table, if that is how it recovers."""
    subjects: tuple[str, ...] | None = None


class Step(ABC):
    """A measure's state and its daily update. Every subclass in `engine/steps/` is found and run.

    A step must be a pure function of the days it is given. A bank step sees only its partition's banks, and must put the
    same tables on the same days in every partition.
    """

    title: ClassVar[str]
    stage: ClassVar[StageName]
    order: ClassVar[int]
    """Steps run in this order, and each sees the figures of those before it."""
    tables: ClassVar[tuple[Table, ...]]
    rules: ClassVar[tuple[Rule, ...]] = ()
    needs: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of feeds. Without a feed of each group, the measure is off."""
    provisional: ClassVar[bool] = False
    """Whether a market step also runs on open days."""

    @abstractmethod
    def __init__(self, config: Config) -> None: ...

    @abstractmethod
    def update(self, day: ClosedDay, figures: Figures) -> None: ...
