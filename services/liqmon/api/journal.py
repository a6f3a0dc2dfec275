"""Replays a live run's own history from Kafka."""

import dataclasses
import datetime as dt
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from liqmon.api.reading import Summary, export
from liqmon.api.replaying import Progress
from liqmon.config import load_config
from liqmon.engine.pipeline import Pipeline
from liqmon.engine.restating import Change, changes, restated
from liqmon.engine.runs import changed_settings, new_run
from liqmon.errors import InputError
from liqmon.outputs.files import write_csv
from liqmon.outputs.store import open_store
from liqmon.records import DayResult


def replay_journal(
    out: str | Path,
    *,
    run: str | None = None,
    broker: str | None = None,
    start: dt.date | None = None,
    until: dt.date | None = None,
    restate: bool = False,
    config: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Compute a live run's closed days again, from Kafka, and write the results to `out`. Kafka is only read.

    The settings are those that the run recorded, overridden by `config` and `settings`. With `restate`, late values count
    on their own dates. changes.csv lists each published figure or alert that comes out differently. The other arguments
    are those of `replay`.
    """
    from liqmon.streaming.archive import open_archive

    if start and until and start > until:
        raise InputError(f"The range of dates is empty: {start} is after {until}.")
    given = {name: value for name, value in (("run", run), ("broker", broker)) if value}
    overrides = {**(settings or {}), "kafka": {**(settings or {}).get("kafka", {}), **given}}
    folder, files = Path(out), [config] if config else []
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
    summary = export(folder)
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
