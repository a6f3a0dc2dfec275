"""How a running process is doing: written by whatever drives the engine, read by the metrics and the page."""

import datetime as dt
from dataclasses import dataclass, field

from liqmon.feeds import OPEN_DAY_FEEDS
from liqmon.records import Provisional

STALL_SECONDS = 60.0


@dataclass
class Status:
    """Other threads read it, so each field is replaced whole, never changed in place. Times are Unix seconds."""

    provisional: Provisional | None = None
    open_days: int | None = None
    next_close_due: float | None = None
    """The deadline of the business day after the last closed one."""
    lag: dict[tuple[str, str, int], int] = field(default_factory=dict)
    """Records not yet processed, by stage, topic and partition."""
    received_at: dict[str, float] = field(default_factory=dict)
    """When each feed's last record reached the journal."""
    tick_latency: float | None = None
    """Seconds from the last tick's arrival in the journal to its provisional figures."""
    close_latency: float | None = None
    """Seconds from the last day's close to its figures being stored."""
    checked_at: float | None = None
    """When the process last looked at its own progress; None while it starts."""
    recomputing: float | None = None
    """The share of the journal that has been computed again, while that goes on."""
    stalled: tuple[str, ...] = ()
    links: tuple[str, str] | None = None
    """The addresses of the desk page and the runbook."""

    @property
    def last_tick_at(self) -> float | None:
        return max((at for feed, at in self.received_at.items() if feed in OPEN_DAY_FEEDS), default=None)

    def provisional_after(self, closed: dt.date | None) -> Provisional | None:
        """The provisional figures, unless their day has final ones."""
        provisional = self.provisional
        return provisional if provisional and (closed is None or provisional.date > closed) else None

    def problems(self, now: float) -> list[str]:
        """Why the process is not ready; empty when it is making progress or has nothing to do."""
        if self.checked_at is None:
            return ["starting"]
        if now - self.checked_at > STALL_SECONDS / 2:
            return [f"no answer from the journal for {now - self.checked_at:.0f} s"]
        return list(self.stalled)
