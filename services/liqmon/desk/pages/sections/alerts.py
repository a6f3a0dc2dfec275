from liqmon.desk.pages.alert_tables import LOGGED, log_grid, state_cell
from liqmon.desk.pages.blocks import Cell, Grid, PageSection, moment
from liqmon.outputs.results import Results
from liqmon.outputs.selection import Selection

VIEW = "alerts"
ORDER = 1000
SHOWS = ("alerts",)


def build(results: Results) -> PageSection | None:
    if results.last_date is None:
        return None
    pages: list[list[Cell | str]] = [
        [Cell(moment(row["time"]), "date"), state_cell(row), row["message"]]
        for row in results.chosen("open_day_pages", Selection(newest_first=True, limit=LOGGED))
    ]
    header, log = ("Time, UTC", "State", "Page"), log_grid(results)
    grids = [Grid("open-day-pages", "Pages on open days, newest first", header, pages, shown=4, prose=True), log]
    text = "Each alert fires once an episode, at a day's close. The Overview has those that are firing."
    return PageSection(
        "Alerts", text if log.rows else "No alert has fired at a close.", [grid for grid in grids if grid.rows]
    )
