"""Records a run, its upgrades and its alert rules in Kafka, and refuses to go on with one under other settings."""

import asyncio
import logging
from typing import NamedTuple

from kafka.errors import GroupAuthorizationFailedError, KafkaError
from msgspec.structs import replace

from liqmon.config import Config
from liqmon.config.settings import KafkaSettings
from liqmon.engine.runs import changed_rules, forbidden_changes, in_force, upgrade_notes
from liqmon.errors import InputError
from liqmon.journal.archive import open_archive
from liqmon.journal.kafka.clients import admin_client
from liqmon.journal.kafka.connection import Log, partition
from liqmon.journal.topics import Found, Topics, ensure_topics, group_name, missing_right, warn_of_lone_replicas
from liqmon.records import Run, Seed

logger = logging.getLogger(__name__)


class Joined(NamedTuple):
    run: Run
    topics: dict[str, Found]


def join_run(config: Config, proposed: Run, sets_rules: bool = True) -> Joined:
    """Create the topics, and return the run that they hold: `proposed`, unless one was there before."""
    topics = Topics(config.kafka)
    found = ensure_topics(config.kafka, [*topics.inputs.values(), *topics.own])
    _check_group(config.kafka)
    run = asyncio.run(_register(config, topics, proposed, sets_rules))
    if run.mode == "live":
        warn_of_lone_replicas(found)
    return Joined(run, found)


def seed_from(settings: KafkaSettings, name: str) -> Seed:
    if name == settings.run:
        raise InputError(f"A run cannot start from itself. Give the new one another name than {name!r} with --run.")
    with open_archive(replace(settings, run=name)) as archive:
        if not archive.journal_end:
            raise InputError(f"The run {name!r} has closed no day, so there is nothing to start from.")
        return Seed(name, archive.journal_end)


def _check_group(settings: KafkaSettings) -> None:
    """Faust would try to join for ever, without a word."""
    group = group_name(settings, "core")
    with admin_client(settings) as admin:
        try:
            admin.list_group_offsets({group: []})
        except GroupAuthorizationFailedError:
            raise missing_right("Read", f"the group {group}") from None
        except KafkaError:  # a new cluster has no coordinator yet, and Faust waits for one
            return


async def _register(config: Config, topics: Topics, proposed: Run, sets_rules: bool) -> Run:
    log = Log(config.kafka)

    async def recorded() -> Run:
        run = in_force([entry.decode(Run) async for entry in log.read_all(partition(topics.run))])
        _refuse_changes(run, proposed)
        return run

    async def record(run: Run) -> Run:
        await log.send(topics.run, "run", run)
        await log.confirm()
        return await recorded()

    try:
        await log.start()
        run = await recorded() if await log.tail(partition(topics.run), 1) else await record(proposed)
        settings = proposed.settings if sets_rules else proposed.settings | {"alerts": run.settings["alerts"]}
        if (run.version, run.settings) == (proposed.version, settings):
            return run
        later = await record(replace(proposed, id=run.id, seed=run.seed, settings=settings))
        for note in upgrade_notes(run, later) if run.version != later.version else ():
            logger.info(note)
        if changes := changed_rules(run.settings["alerts"], later.settings["alerts"]):
            logger.info("From the next close: %s.", "; ".join(changes))
        return later
    finally:
        await log.stop()


def _refuse_changes(run: Run, proposed: Run) -> None:
    if changes := forbidden_changes(run, proposed.settings):
        raise InputError(
            f"The run {run.name!r} has published figures under other settings: {'; '.join(changes)}. "
            f"Set them back, or start a new run beside it with --run NAME --from-run {run.name} and another --out. "
            "It computes all history again under the new settings."
        )
    if proposed.seed and proposed.seed.run != (run.seed and run.seed.run):
        raise InputError(
            f"The run {run.name!r} exists, and did not start from {proposed.seed.run!r}. "
            "Leave out --from-run, or give a new name with --run."
        )
