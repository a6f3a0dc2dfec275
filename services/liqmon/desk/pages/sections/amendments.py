from liqmon.desk.pages.blocks import Cell, Grid, PageSection, moment
from liqmon.outputs.results import Results

VIEW = "data"
ORDER = 950
SHOWS = ("amendments",)


def build(results: Results) -> PageSection | None:
    rows: list[list[Cell | str]] = [
        [moment(row["sent"]), row["after"], row["summary"], row["reason"]] for row in results.rows("amendments")
    ]
    if not rows:
        return None
    return PageSection(
        "Amendments",
        "The charts show each day as it was published, so a line may step at the first close after an amendment.",
        [Grid("amendments", "Newest first", ("Sent, UTC", "Counts after", "What", "Reason"), rows[::-1], shown=5)],
    )
