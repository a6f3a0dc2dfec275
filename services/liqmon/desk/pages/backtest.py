"""The backtest's report."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence

from liqmon.desk.pages.blocks import Cell, Chart, Grid, PageSection, histories, history, line, number, words
from liqmon.desk.pages.thresholds import levels
from liqmon.measures.scoring import Episode
from liqmon.outputs.results import Results
from liqmon.records import Row

_WORST_LOSERS = 5
SCORE_HEADER = (
    "Threshold",
    "Caught",
    "Already firing",
    "Missed",
    "Median lead, days",
    "False alarms",
    "Calm days firing",
)


def score_cells(row: Row) -> list[str]:
    counts = (str(row[name]) for name in ("caught", "already_firing", "missed"))
    share = row["calm_days_firing"] / row["calm_days"] if row["calm_days"] else None
    return [
        number(row["threshold"], ",.10g"),
        *counts,
        number(row["median_lead_days"], "g"),
        str(row["false_alarms"]),
        number(share, ".1%"),
    ]


def first_page_table(tables: Mapping[str, Sequence[Row]]) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            row["name"],
            str(row["start"]),
            str(row["first_page"] or "missed"),
            number(row["delay_days"], ".0f"),
            row["rules"] or "",
        ]
        for row in tables["first_pages"]
    ]
    return ["Episode", "Start", "First page", "Delay, days", "By"], rows


def scorecard_notice(tables: Mapping[str, Sequence[Row]]) -> str:
    paged = sum(row["first_page"] is not None for row in tables["first_pages"])
    days = Counter(row["about"] for row in tables["pages_outside"])
    return (
        f"Episodes paged: {paged} of {len(tables['first_pages'])}. Days paged outside them: {days['market']} about the "
        f"markets, {days['bank']} more about single banks, and {days['data']} more about data. A negative delay is a page "
        "before the start. A page on a turn day of the year earns no credit."
    )


def _scorecard(tables: Mapping[str, Sequence[Row]]) -> PageSection:
    outside = [[str(row["date"]), row["about"], row["rules"]] for row in tables["pages_outside"]]
    outside.sort(key=lambda row: (row[1] != "market", row[1]))
    grids = [
        Grid("first-pages", "The first page of any rule", *first_page_table(tables), shown=20, numeric=(3,)),
        Grid("pages-outside", "Days paged outside all episodes", ("Date", "About", "Rules"), outside),
    ]
    return PageSection("Pages", scorecard_notice(tables), [grid for grid in grids if grid.rows])


def ranking_table(tables: Mapping[str, Sequence[Row]]) -> tuple[list[str], list[list[str]]]:
    """Each measure's score, and the places that it gave to the worst losers."""
    losers = tables["losses"][:_WORST_LOSERS]
    header = ["Measure", "Banks", "Rank correlation", *(f"{row['bank']} ({-row['loss']:+.0%})" for row in losers)]
    rows = [
        [row["measure"], str(row["banks"]), number(row["rank_correlation"])]
        + [number(loser[row["measure"]], ".0f") for loser in losers]
        for row in tables["rankings"]
    ]
    return header, rows


def ranking_notice(tables: Mapping[str, Sequence[Row]]) -> str:
    first = tables["rankings"][0]
    notice = (
        f"Each measure's ranking on {first['date']}, against {len(tables['losses']):,} banks' share losses up to "
        f"{first['until']}. A correlation of 1 is perfect. Under each of the worst losers is its place; 1 is the worst."
    )
    if failed := [row["bank"] for row in tables["losses"] if row["stopped"] and row["loss"] == 1]:
        notice += (
            f" Stopped trading, and so counted as a total loss: {', '.join(failed)}. If one merged, give --merged."
        )
    return notice


def _rankings(tables: Mapping[str, Sequence[Row]]) -> list[PageSection]:
    if "rankings" not in tables:
        return []
    header, rows = ranking_table(tables)
    grid = Grid("rankings", "Each measure", header, rows, numeric=range(1, len(header)))
    return [PageSection("Bank rankings", ranking_notice(tables), [grid])]


def sections(
    results: Results, episodes: Sequence[Episode], tables: Mapping[str, Sequence[Row]], outside: Mapping[dt.date, float]
) -> list[PageSection]:
    spans = [(str(episode.start), str(episode.end)) for episode in episodes]
    lines = [history("SLRI", list(results.rows("slri")), "slri"), *histories(results.rows("indices"), "name", "slri")]
    charts = [
        Chart(
            "indices",
            "The indices; episodes are shaded",
            lines,
            "standard deviations",
            levels(results, "slri_level"),
            wide=True,
            spans=spans,
        )
    ]
    for row in tables.get("comparison", ()):
        shown = {
            str(date): value
            for date, value in sorted(outside.items())
            if str(results.first_date) <= str(date) <= str(results.last_date)
        }
        title = f"{row['series']}; its correlation with the SLRI is {number(row['correlation'])}"
        charts.append(
            Chart("outside", title, [line(row["series"], shown, shown.values())], "as given", wide=True, spans=spans)
        )
    rules = [[f"{row['rule']} ({row['severity']})", *score_cells(row)] for row in tables["rules"]]
    catches: list[list[Cell | str]] = [
        [
            row["name"],
            f"{row['rule']} ({row['severity']})",
            Cell(words(row["outcome"]), "critical" if row["outcome"] == "missed" else ""),
            str(row["fired"] or ""),
            number(row["lead_days"], ".0f"),
        ]
        for row in sorted(tables["episodes"], key=lambda row: row["start"])
    ]
    trials = [[row["rule"], *score_cells(row)] for row in tables["thresholds"]]
    drawn = [chart for chart in charts if any(trace["y"] for trace in chart.traces)]
    timeline = PageSection(
        "Episodes", "A good rule is firing when an episode starts, and quiet between episodes.", drawn
    )
    return [
        _scorecard(tables),
        *_rankings(tables),
        *([timeline] if drawn else []),
        PageSection(
            "Scores",
            "A negative lead is an alert after the start. A threshold chosen from these tables is chosen with hindsight.",
            [
                Grid("rules", "Each rule", ("Rule", *SCORE_HEADER), rules, shown=20, numeric=range(1, 8)),
                Grid(
                    "catches",
                    "Each episode",
                    ("Episode", "Rule", "Outcome", "Fired", "Lead, days"),
                    catches,
                    numeric=(4,),
                ),
                Grid("trials", "Other thresholds", ("Rule", *SCORE_HEADER), trials, shown=12, numeric=range(1, 8)),
            ],
        ),
    ]
