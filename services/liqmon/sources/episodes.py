"""Reads a file of stress episodes: name, start and end."""

import logging
from importlib.resources import as_file, files
from pathlib import Path

from liqmon.config import FileSettings
from liqmon.errors import InputError
from liqmon.measures.scoring import Episode
from liqmon.sources.files.dates import Dates
from liqmon.sources.table import read_table

logger = logging.getLogger(__name__)

_FIELDS = ("name", "start", "end")


def read_episodes(path: Path | None) -> list[Episode]:
    """A file's episodes, or the model-labelled ones that ship with liqmon."""
    if path is None:
        with as_file(files("liqmon") / "presets" / "episodes.csv") as shipped:
            return read_episodes(shipped)
    table = read_table(path, FileSettings(path=path.name))
    for warning in table.grid.warnings:
        logger.warning("%s: %s", path, warning)
    titles = [title.lower() for title in table.header.cells]
    if any(titles.count(field) != 1 for field in _FIELDS) or not table.rows:
        raise InputError(f"{path} needs one column each of {', '.join(_FIELDS)}, and a row for each episode.")
    name, start, end = map(titles.index, _FIELDS)
    dates = Dates(table.grid.where, (row.cells[column] for row in table.rows for column in (start, end)), None)
    episodes = []
    for row in table.rows:
        episode = Episode(
            name=table.name(row, name),
            start=table.date(row, start, dates),
            end=table.date(row, end, dates, days_ahead=366),
        )
        if episode.end < episode.start:
            raise table.error(row, end, f"is before the episode's start, {episode.start}.")
        episodes.append(episode)
    return sorted(episodes, key=lambda episode: episode.start)
