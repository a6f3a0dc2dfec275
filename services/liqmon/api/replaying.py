"""Replays a dataset folder, or a live run's own history."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from liqmon.errors import InputError
from liqmon.jobs.exporting import Summary
from liqmon.jobs.journal_replay import replay_archive
from liqmon.jobs.replaying import Progress, open_dataset, replaying


def replay(
    dataset: str | Path,
    out: str | Path,
    *,
    start: dt.date | None = None,
    until: dt.date | None = None,
    broker: str | None = None,
    hindsight: bool = False,
    config: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Run a dataset folder through the engine, and write the store and the result files to `out`.

    Days before `start` only warm up the windows, and `until` cuts the input after that date. With `broker` (HOST:PORT)
    the records go through Kafka and Faust. `hindsight` also writes the paper's full-sample index, which uses the future.
    `config` is a TOML file, and `settings` override it, as in
    {"index": {"window": 1260}}. `progress` is called with the days done and the days in all. Raises InputError for a
    bad file or setting.
    """
    overrides = dict(settings or {})
    if broker:
        overrides["kafka"] = {**overrides.get("kafka", {}), "broker": broker}
    data, loaded = open_dataset(Path(dataset), config, overrides, until, Path(out))
    with replaying(data, loaded, Path(out), Path(dataset).resolve().name, start) as job:
        return job.play(through_kafka=bool(broker), hindsight=hindsight, progress=progress)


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
    """Compute a live run's closed days again, and write the results to `out`. Its journal is only read.

    The settings are those that the run recorded, overridden by `config` and `settings`. With `restate`, amendments and
    late values count on their own dates. changes.csv lists each published figure or alert that comes out differently. The
    other arguments are those of `replay`.
    """
    if start and until and start > until:
        raise InputError(f"The range of dates is empty: {start} is after {until}.")
    given = {name: value for name, value in (("run", run), ("broker", broker)) if value}
    overrides = {**(settings or {}), "kafka": {**(settings or {}).get("kafka", {}), **given}}
    if broker:
        overrides["journal"] = {"file": None}
    return replay_archive(Path(out), config, overrides, start=start, until=until, restate=restate, progress=progress)
