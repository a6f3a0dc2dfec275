"""Runs history through the engine."""

import dataclasses
import datetime as dt
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from liqmon.api.reading import Summary, export
from liqmon.config import Config, load_config
from liqmon.engine.pipeline import Engine
from liqmon.engine.runs import new_run
from liqmon.engine.status import Status
from liqmon.errors import InputError, LiqmonError
from liqmon.outputs.store import Store, open_store
from liqmon.records import Run
from liqmon.sources.dataset import Dataset
from liqmon.sources.folder import read_dataset

T = TypeVar("T")
Progress = Callable[[int, int], None]


def replay(
    dataset: str | Path,
    out: str | Path,
    *,
    until: dt.date | None = None,
    broker: str | None = None,
    config: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Run a dataset folder through the engine, and write the store and the result files to `out`.

    `until` cuts the input after that date. With `broker` (HOST:PORT) the records go through Kafka and Faust. `config` is
    a TOML file, and `settings` override it, as in {"index": {"window": 1260}}. `progress` is called with the days done
    and the days in all. Raises InputError for a bad file or setting.
    """
    overrides = dict(settings or {})
    if broker:
        overrides["kafka"] = {**overrides.get("kafka", {}), "broker": broker}
    data, loaded = open_dataset(Path(dataset), config, overrides, until)
    if Path(out).resolve() == Path(dataset).resolve():
        raise InputError("The results need a folder of their own: their files would mix with the dataset's.")
    run = new_run(Path(out).resolve().name, "replay", Path(dataset).resolve().name, loaded, time.time())
    with open_store(Path(out), run) as store:
        play(data, loaded, run, store, Status(), through_kafka=bool(broker), progress=progress)
    summary = export(out)
    return dataclasses.replace(summary, notes=(*data.notes, *summary.notes))


def open_dataset(
    folder: Path, config: str | Path | None, overrides: Mapping[str, Any], until: dt.date | None = None
) -> tuple[Dataset, Config]:
    """A dataset and its configuration: the folder's own liqmon.toml, under the one given."""
    own = folder / "liqmon.toml"
    loaded = load_config(*([own] if own.is_file() else []), *([config] if config else []), overrides=overrides)
    data = read_dataset(folder, loaded.files)
    if until and data.dates and until < data.dates[0]:
        raise InputError(f"{folder} starts on {data.dates[0]}, so it has nothing up to {until}.")
    return data.until(until) if until else data, loaded


def play(
    data: Dataset,
    config: Config,
    run: Run,
    store: Store,
    status: Status,
    *,
    through_kafka: bool = False,
    speed: float | None = None,
    progress: Progress | None = None,
) -> None:
    # A dataset announces its own feeds, so those that a live service expects must not hold it up.
    config = replace(config, close=replace(config.close, expected=[]))
    total = len(data.dates)
    days = paced((events for _, events in data.days()), speed)

    def is_done() -> bool:
        if progress:
            progress(store.next_seq, total)
        return store.next_seq >= total

    # In process, a record that passes a limit raises. On Kafka it would be dead-lettered, so it is looked for first.
    if through_kafka:
        from liqmon.streaming.replay import replay_through_kafka  # Faust is slow to import

        check_acceptable(data, config)
        replay_through_kafka(config, run, days, store, status, is_done)
    else:
        engine = Engine(config, time.time())
        for events in days:
            for result in engine.push(events):
                store.add(result)
            status.checked_at = time.time()
            is_done()
    if not is_done():
        raise LiqmonError(f"Only {store.next_seq:,} of {total:,} days closed.")


def check_acceptable(data: Dataset, config: Config) -> None:
    """Raise InputError if the service would refuse one of the dataset's records."""
    engine = Engine(config, time.time())
    for _, events in data.days():
        engine.close(events)


def paced(items: Iterable[T], per_second: float | None, after: int = 0) -> Iterator[T]:
    """The first `after` items at once, and the rest no faster than `per_second`."""
    due = time.monotonic()
    for count, item in enumerate(items):
        if per_second and count >= after:
            time.sleep(max(0.0, due - time.monotonic()))
            due = max(due, time.monotonic() - 0.1) + 1 / per_second
        yield item
