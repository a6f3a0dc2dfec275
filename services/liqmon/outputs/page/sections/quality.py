from liqmon.outputs.page.blocks import Grid, Section, as_of
from liqmon.outputs.results import Results

ORDER = 900
SHOWS = ("feeds", "quality", "quality_summary")


def build(results: Results) -> Section | None:
    feeds, quality = results.latest("feeds"), results.latest("quality")
    if feeds is None:
        return None
    coverage = [
        [row["feed"], str(row["series"]), row["last_value"] or "never", "missed its deadline" if row["missing"] else ""]
        for row in feeds.rows
    ]
    suspects = [
        [row["feed"], row["series"], row["finding"]] for row in (quality.rows if quality else []) if row["finding"]
    ]
    grids = [
        Grid("suspects", "Series that look wrong", ("Feed", "Series", "Finding"), suspects),
        Grid("feeds", f"Feeds {as_of(feeds)}", ("Feed", "Series", "Last value", ""), coverage, shown=15, numeric=(1,)),
    ]
    text = (
        "Unless its finding says that it is left out, a suspicious value counts in the figures above: check it."
        if suspects
        else "No series looks wrong."
    )
    return Section("Data", text, [grid for grid in grids if grid.rows])
