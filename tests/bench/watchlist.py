"""The watchlist and MES against later share losses, on the episodes that they were not chosen on."""

import datetime as dt
import tempfile
from pathlib import Path

import pandas as pd

from liqmon import api
from liqmon.jobs.rankings import score_rankings
from liqmon.outputs.results import open_results
from support.engine import only
from support.needs import shared

EPISODES = {
    "survivors": [
        ("2007-06-29", "2008-12-31"),
        ("2008-09-12", "2009-03-09"),
        ("2011-07-22", "2011-10-03"),
        ("2015-12-31", "2016-02-11"),
    ],
    "us-2023": [("2023-04-21", "2023-05-04")],
    "us-2024": [("2024-01-30", "2024-03-06")],
}
"""The day of the ranking, and the last day of the losses."""


def survivors(folder):
    """Their prices, with the fund SPY as the market."""
    prices = pd.read_csv(shared("reference/us_bank_prices_2006_2020.csv.gz"), index_col=0)[:"2016-03"]
    folder.mkdir()
    prices[["SPY"]].to_csv(folder / "market.csv")
    prices.drop(columns="SPY").to_csv(folder / "prices.csv")
    return folder


def correlations(folder, start, end):
    """By measure, with the number of banks."""
    start, end = dt.date.fromisoformat(start), dt.date.fromisoformat(end)
    with open_results(folder) as results:
        rows = score_rankings(results, start, (end - start).days, ())["rankings"]
    return {row["measure"]: (row["rank_correlation"], row["banks_scored"]) for row in rows if row["banks_scored"]}


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        for name, episodes in EPISODES.items():
            data = survivors(Path(scratch, name)) if name == "survivors" else shared(name)
            out = api.replay(data, Path(scratch, f"{name}-replay"), settings=only("watchlist")).folder
            for start, end in episodes:
                found = correlations(out, start, end)
                shown = (
                    f"{key} {found[key][0]:.2f} ({found[key][1]})"
                    for key in ("watchlist", "run_capital", "mes")
                    if key in found
                )
                yield f"{start} to {end}: {', '.join(shown)}"
