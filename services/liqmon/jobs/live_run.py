"""Puts a live run together: its journal, its store and its runner."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from liqmon.config import Config
from liqmon.engine.catalog import catalog_of
from liqmon.engine.runs import new_run
from liqmon.errors import InputError
from liqmon.jobs.process_pool import play
from liqmon.journal.forms import journal_of
from liqmon.journal.interface import Journal
from liqmon.journal.registry import join_run
from liqmon.journal.seeding import seed_from
from liqmon.live.runner import Alone, Dispatcher, Runner
from liqmon.live.status import Status
from liqmon.outputs.store import open_store
from liqmon.records import Run


@dataclass(frozen=True)
class LiveRun:
    record: Run
    status: Status
    runner: Runner
    dispatcher: Dispatcher

    def work(self, should_stop: Callable[[], bool]) -> None:
        self.runner.run(self.dispatcher, should_stop)


@contextmanager
def live_run(config: Config, folder: Path | None, banks: bool = True, from_run: str | None = None) -> Iterator[LiveRun]:
    """Without a `folder` for the store it is a bank worker, and without `banks` it leaves the bank stage to those."""
    if config.journal.file and not (folder and banks):
        raise InputError(
            "Only a run on Kafka can share its stages among processes. Leave out --stage, or journal.file."
        )
    journal, catalog, status = journal_of(config), catalog_of(config), Status()
    source = (
        f"The journal {Path(file).name}" if (file := config.journal.file) else f"Kafka topics {config.kafka.prefix}.*"
    )
    proposed = new_run(config.kafka.run, "live", source, config, time.time())
    proposed.seed = seed_from(journal, from_run) if from_run else None
    with journal.running(), ExitStack() as stack:
        record = join_run(journal, proposed, catalog, sets_rules=folder is not None)
        store = stack.enter_context(open_store(folder, record, catalog)) if folder else None
        yield LiveRun(
            record, status, Runner(journal, record, catalog, status, store, banks, play), _dispatcher(journal)
        )


def _dispatcher(journal: Journal) -> Dispatcher:
    if journal.config.journal.file:
        return Alone()
    from liqmon.streaming.dispatcher import FaustDispatcher  # Faust is slow to import

    return FaustDispatcher(journal.config.kafka)
