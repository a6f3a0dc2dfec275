import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from liqmon.cli.options import ConfigFile, ResultFolder, date_option
from liqmon.cli.terminal import print_table, say
from liqmon.config import FileSettings, load_config
from liqmon.desk.pages.backtest import (
    first_page_table,
    ranking_notice,
    ranking_table,
    score_cells,
    scorecard_notice,
    sections,
)
from liqmon.desk.pages.render import render_study
from liqmon.errors import InputError, suggest
from liqmon.jobs.backtesting import Backtest
from liqmon.jobs.rankings import score_rankings
from liqmon.outputs.files import write_study
from liqmon.outputs.results import open_results
from liqmon.sources.episodes import read_episodes
from liqmon.sources.files.series import read_series


def backtest(
    folder: ResultFolder,
    episodes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Columns name, start and end; by default a model-labelled list.")
    ] = None,
    rule: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this rule. Repeatable.")] = None,
    lead_days: Annotated[int, typer.Option(min=0, max=3660, help="How early an alert may fire and still count.")] = 30,
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An outside series to set beside the index.")
    ] = None,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Which of that file's series.")] = None,
    date: Annotated[
        dt.date | None, date_option(help="Also score each measure's ranking of the banks on this day.")
    ] = None,
    horizon: Annotated[
        int, typer.Option(min=1, max=36_500, metavar="DAYS", help="Calendar days after --date over which losses count.")
    ] = 30,
    merged: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A bank whose price ends though it did not fail. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the tables and the report; by default DIR.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Score a run's alerts against episodes of stress, and its bank rankings against the losses that followed.

    Example: liqmon backtest out/my-data-replay --compare stress-index.csv
    """
    load_config(config)
    if merged and not date:
        raise InputError("--merged goes with --date.")
    listed = read_episodes(episodes)
    name, outside = _outside(compare, series) if compare else ("", {})
    with open_results(folder) as results:
        test = Backtest(results, listed, lead_days)
        tables = test.score(rule or ()) | (test.compare(outside, name) if compare else {})
        if date:
            tables |= score_rankings(results, date, horizon, merged or ())
        notice = (
            f"{len(test.episodes)} of the {len(listed)} episodes {f'in {episodes.name}' if episodes else '(model-labelled)'} "
            f"fall within {results.first_date} to {results.last_date}. All other days count as calm."
        )
        page = render_study("Backtest", notice, sections(results, test.episodes, tables, outside))
    write_study(out or folder, "backtest", tables, page)
    say(notice)
    print_table(*first_page_table(tables))
    say(scorecard_notice(tables))
    header = ("Rule", "Level", "Caught", "Already", "Missed", "Lead", "False", "Calm on")
    print_table(header, [(row["rule"], *score_cells(row)) for row in tables["rules"]])
    for row in tables.get("comparison", ()):
        say(
            f"Correlation with {name}: {row['correlation']:.2f}; of 10-day changes, {row['correlation_of_10_day_changes']:.2f}."
        )
    if date:
        say(ranking_notice(tables))
        print_table(*ranking_table(tables))
    say(f"Each episode, each false alarm and other thresholds: {(out or folder) / 'backtest.html'}")


def _outside(path: Path, name: str | None) -> tuple[str, dict[dt.date, float]]:
    found = {series.name: series.values for series in read_series(path, FileSettings(path=path.name)).series}
    if name is None and len(found) == 1:
        (name,) = found
    if name is None or name not in found:
        raise InputError(f"Choose one series of {path} with --series. {suggest(name or '', found)}")
    return name, found[name]
