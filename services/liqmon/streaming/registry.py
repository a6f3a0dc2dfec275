"""Records a run and its upgrades in Kafka, and refuses to go on with one under other settings."""

import asyncio
import logging

from msgspec.structs import replace

from liqmon.config import Config
from liqmon.engine.running.runs import forbidden_changes, in_force, upgrade_notes
from liqmon.errors import InputError
from liqmon.records import Run
from liqmon.streaming.log import Log, partition
from liqmon.streaming.topics import Topics, ensure_topics

logger = logging.getLogger(__name__)


def join_run(config: Config, proposed: Run) -> Run:
    """Create the topics, and return the run that they hold: `proposed`, unless one was there before."""
    topics = Topics(config.kafka)
    ensure_topics(config.kafka, [*topics.inputs.values(), *topics.own])
    return asyncio.run(_register(config, topics, proposed))


async def _register(config: Config, topics: Topics, proposed: Run) -> Run:
    log = Log(config.kafka)

    async def recorded() -> Run:
        source = partition(topics.run)
        end = (await log.ends([source]))[source]
        run = in_force([entry.decode(Run) async for entry in log.read(source, 0, end)])
        _refuse_changes(run, proposed)
        return run

    async def record(run: Run) -> Run:
        await log.send(topics.run, "run", run)
        await log.confirm()
        return await recorded()

    try:
        await log.start()
        run = await recorded() if await log.tail(partition(topics.run), 1) else await record(proposed)
        if (run.version, run.settings) == (proposed.version, proposed.settings):
            return run
        upgraded = await record(replace(proposed, id=run.id))
        for note in upgrade_notes(run, upgraded):
            logger.info(note)
        return upgraded
    finally:
        await log.stop()


def _refuse_changes(run: Run, proposed: Run) -> None:
    if changes := forbidden_changes(run, proposed.settings):
        raise InputError(
            f"The run {run.name!r} has published figures under other settings: {'; '.join(changes)}. "
            "Set them back, or start a new run beside it with --run NAME and another --out. "
            "It recomputes all history from the input topics under the new settings."
        )
