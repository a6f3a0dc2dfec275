from collections import deque

from liqmon.engine.alerting.configured import SEVERITIES
from liqmon.outputs.page.blocks import Cell, Grid, Section
from liqmon.outputs.results import Results

ORDER = 1000
SHOWS = ("alerts",)
_LOGGED = 1000


def build(results: Results) -> Section | None:
    if results.last_date is None:
        return None
    firing = sorted(results.firing, key=lambda alert: (-SEVERITIES.index(alert.severity), alert.subject != "system"))
    now: list[list[Cell | str]] = [[str(a.since), Cell(a.severity, a.severity), a.message] for a in firing]
    log: list[list[Cell | str]] = [
        [
            row["date"],
            Cell(row["severity"], row["severity"]) if row["state"] == "firing" else "resolved",
            row["message"],
        ]
        for row in reversed(deque(results.rows("alerts"), _LOGGED))
    ]
    pages: list[list[Cell | str]] = [
        [
            row["time"].replace("T", " ").removesuffix("Z"),
            Cell(row["severity"], row["severity"]) if row["state"] == "firing" else row["state"],
            row["message"],
        ]
        for row in reversed(deque(results.rows("open_day_pages"), _LOGGED))
    ]
    grids = [
        Grid("open-day-pages", "Pages on open days, newest first", ("Time, UTC", "State", "Page"), pages, shown=4),
        Grid("firing", "Firing now", ("Since", "Severity", "Alert"), now, shown=6),
        Grid(
            "log",
            "Log, newest first (the rest is in alerts.csv)" if len(log) == _LOGGED else "Log, newest first",
            ("Date", "State", "Alert"),
            log,
        ),
    ]
    text = "Each alert fires once an episode, at a day's close." if log else "No alert has fired at a close."
    return Section("Alerts", text, [grid for grid in grids if grid.rows])
