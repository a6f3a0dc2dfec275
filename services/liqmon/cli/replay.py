from pathlib import Path
from typing import Annotated

import typer

from liqmon import api
from liqmon.cli.options import ConfigFile, DatasetFolder, Until
from liqmon.cli.terminal import print_summary, progress_bar


def replay(
    dataset: DatasetFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the store and the result files.")],
    until: Until = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Go through Kafka and Faust, on topics of its own.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Run history through the engine and write the result files.

    Example: liqmon replay my-data --out out/2008 --until 2008-12-31
    """
    with progress_bar("Replaying") as progress:
        summary = api.replay(dataset, out, until=until, broker=broker, config=config, progress=progress)
    print_summary(summary)
