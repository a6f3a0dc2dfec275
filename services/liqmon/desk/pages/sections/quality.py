from liqmon.desk.pages.blocks import Cell, Grid, PageSection, as_of, number
from liqmon.outputs.results import Results

VIEW = "data"
ORDER = 900
SHOWS = ("feeds", "quality", "quality_summary")


def build(results: Results) -> PageSection | None:
    feeds, quality = results.latest("feeds"), results.latest("quality")
    if feeds is None:
        return None
    coverage: list[list[Cell | str]] = [
        [
            row["feed"],
            number(row["series"], "d"),
            Cell(row["last_value"] or "never", "date"),
            "missed its deadline" if row["missing"] else "",
        ]
        for row in feeds.rows
    ]
    suspects: list[list[Cell | str]] = [
        [
            row["feed"],
            Cell(row["series"], bank=results.schema.bank_of("data_gap", f"{row['feed']}/{row['series']}")),
            row["finding"],
        ]
        for row in (quality.rows if quality else [])
        if row["finding"]
    ]
    grids = [
        Grid(
            "suspects",
            f"Series that look wrong {as_of(quality or feeds)}",
            ("Feed", "Series", "Finding"),
            suspects,
            prose=True,
        ),
        Grid(
            "feeds",
            f"Feeds {as_of(feeds)}",
            ("Feed", "Series", "Last value", "Status"),
            coverage,
            shown=15,
            numeric=(1,),
        ),
    ]
    text = (
        "Unless its finding says that it is left out, a suspicious value counts in the figures: check it."
        if suspects
        else "No series looks wrong."
    )
    return PageSection("Data", text, [grid for grid in grids if grid.rows])
