"""Replays a live run's own history from Kafka."""

import dataclasses
import datetime as dt
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from liqmon.config import load_config
from liqmon.engine.running.pipeline import Pipeline
from liqmon.engine.running.runs import changed_settings, new_run
from liqmon.engine.what_if.restating import Change, changes, restated
from liqmon.errors import InputError
from liqmon.jobs.exporting import Summary, export_folder
from liqmon.jobs.replaying import Progress
from liqmon.outputs.files import write_csv
from liqmon.outputs.store import open_store
from liqmon.records import DayResult


def replay_archive(
    folder: Path,
    files: Sequence[str | Path],
    overrides: Mapping[str, Any],
    *,
    start: dt.date | None,
    until: dt.date | None,
    restate: bool,
    progress: Progress | None,
) -> Summary:
    """The settings are the run's own, under those of the TOML `files` and then the `overrides`."""
    from liqmon.streaming.archive import open_archive

    counts: Counter[str] = Counter()
    with open_archive(load_config(*files, overrides=overrides).kafka) as archive:
        loaded = load_config(*files, overrides=overrides, base=archive.run.settings)
        source = f"{'Restated journal' if restate else 'Journal'} of the run {archive.run.name}"
        record = replace(new_run(folder.resolve().name, "replay", source, loaded, time.time()), start=start)
        days = restated(archive.journal(), archive.late()) if restate else archive.journal()
        with open_store(folder, record) as store:

            def replayed() -> Iterator[DayResult]:
                pipeline = Pipeline(loaded)
                for day in takewhile(lambda day: until is None or day.date <= until, days):
                    store.add(result := pipeline.apply(day))
                    if progress:
                        progress(day.seq + 1, max(archive.day_count, day.seq + 1))
                    if start is None or day.date >= start:
                        yield result

            path = write_csv(folder / "changes.csv", Change._fields, _compare(archive.results(), replayed(), counts))
    summary = export_folder(folder)
    if not summary.days:
        raise InputError("The run has no closed day in that range of dates.")
    by_table = ", ".join(f"{count:,} in {table}" for table, count in counts.most_common())
    notes = [
        *(f"Setting {change}." for change in changed_settings(archive.run.settings, record.settings)),
        f"Published figures that differ: {by_table}. See {path}." if counts else "No published figure differs.",
    ]
    return dataclasses.replace(summary, files=(*summary.files, path), notes=(*summary.notes, *notes))


def _compare(published: Iterator[DayResult], replayed: Iterable[DayResult], counts: Counter[str]) -> Iterator[Change]:
    old = next(published, None)
    for new in replayed:
        while old and old.date < new.date:
            old = next(published, None)
        for change in changes(old if old and old.date == new.date else None, new):
            counts[change.table] += 1
            yield change
