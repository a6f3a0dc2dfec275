from pathlib import Path
from typing import Annotated

import typer

from liqmon.cli.terminal import say
from liqmon.config import Config
from liqmon.errors import InputError
from liqmon.feeds import SPREAD_FEEDS
from liqmon.jobs.init.measures import measure_lines
from liqmon.jobs.init.plan import make_plan
from liqmon.jobs.init.survey import survey
from liqmon.jobs.init.writing import line_for, spread_lines, toml_text
from liqmon.jobs.replaying import open_dataset
from liqmon.sources.dataset import Dataset


def init(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of downloads.")]) -> None:
    """Work out what each file in a folder is, and write its liqmon.toml. It asks nothing, and overwrites nothing.

    Example: liqmon init my-data
    """
    target = folder / "liqmon.toml"
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the one that holds your downloads.")
    if target.exists():
        raise InputError(f"{target} exists, and is left as it is. Move it away to have a new one written.")
    if not (files := survey(folder)):
        raise InputError(f"{folder} has no data files. Put your downloads in it.")
    taken: dict[str, set[str]] = {}
    for feed, names in (item for file in files for item in file.named.items()):
        taken.setdefault(feed, set()).update(names)
    plan = make_plan(files, taken)
    feeds = {*taken, *(s["feed"] for s in plan.spreads.values()), *(use.feed for file in files for use in file.uses)}
    is_proxy = feeds.intersection(SPREAD_FEEDS) == {"money_market"} and "money_market" not in taken
    try:
        with target.open("x", encoding="utf-8") as out:
            out.write(toml_text(plan, is_proxy))
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    for line in (*map(line_for, files), "", *spread_lines(plan)):
        say(line)
    try:
        data, config = open_dataset(folder, None, {})
        after = f"Next: liqmon replay {folder}"
    except InputError as error:
        data, config, after = Dataset(), Config(), f"It cannot be replayed yet. {error}"
    for line in (*(f"Note: {note}" for note in data.notes), *(measure_lines(data, config) if data.dates else ())):
        say(line)
    unsettled = sum(len(file.to_complete) for file in files) + len(plan.doubtful)
    say("")
    say(f"Wrote {target}{f', with {unsettled} commented to complete' if unsettled else ''}. {after}")
