import time
from pathlib import Path
from typing import Annotated

import typer

from liqmon.cli.options import STACK_FOLDER, ConfigFile, ResultFolder
from liqmon.cli.terminal import say
from liqmon.config import load_config
from liqmon.outputs.gauges import midnight
from liqmon.outputs.history import import_blocks, run_label, write_openmetrics
from liqmon.outputs.results import open_results


def backfill(
    folder: ResultFolder,
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Prometheus's data folder; by default that of `liqmon stack`.")
    ] = STACK_FOLDER / "prometheus",
    openmetrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only write the samples here, to import elsewhere.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Load a run's history into Prometheus at its trading dates.

    Example: liqmon backfill out/2008 --data out/stack/prometheus
    """
    load_config(config)
    with open_results(folder) as results:
        label, first, last = run_label(results.run), results.first_date, results.last_date
        say(f"Exporting the run {label}...")
        if openmetrics:
            say(f"Wrote {write_openmetrics(results, openmetrics, time.time()):,} samples to {openmetrics}.")
        else:
            say(f"Added {import_blocks(results, data, time.time()):,} samples to {data}.")
            say("Prometheus shows them within a minute. It needs --storage.tsdb.retention.time=100y to keep them.")
    assert first and last
    say(
        f"In Grafana: /d/liqmon-replay?var-run={label}&from={midnight(first) * 1000:.0f}&to={midnight(last) * 1000:.0f}"
    )
