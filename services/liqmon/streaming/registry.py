"""Records a run in Kafka, and refuses to go on with one under other settings."""

import asyncio

from liqmon.config import Config
from liqmon.engine.running.runs import changed_settings
from liqmon.errors import InputError
from liqmon.records import Run
from liqmon.streaming.log import Log, partition
from liqmon.streaming.topics import Topics, ensure_topics


def join_run(config: Config, proposed: Run) -> Run:
    """Create the topics, and return the run that they hold: `proposed`, unless one was there before."""
    topics = Topics(config.kafka)
    ensure_topics(config.kafka, [*topics.inputs.values(), *topics.own])
    return asyncio.run(_register(config, topics, proposed))


async def _register(config: Config, topics: Topics, proposed: Run) -> Run:
    log, source = Log(config.kafka), partition(topics.run)
    try:
        await log.start()
        if not await log.tail(source, 1):
            await log.send(topics.run, "run", proposed)
            await log.confirm()
        runs = [entry.decode(Run) async for entry in log.read(source, 0, (await log.ends([source]))[source])]
        run = runs[0]  # of workers that start together, the first wins
        _refuse_changes(run, proposed)
        if all(earlier.version != proposed.version for earlier in runs):
            proposed.id = run.id
            await log.send(topics.run, "run", proposed)
            await log.confirm()
        return run
    finally:
        await log.stop()


def _refuse_changes(run: Run, proposed: Run) -> None:
    if changes := list(changed_settings(run.settings, proposed.settings)):
        raise InputError(
            f"The run {run.name!r} has published figures under other settings: {'; '.join(changes)}. "
            "Set them back, or start a new run beside it with --run NAME and another --out. "
            "It recomputes all history from the input topics under the new settings."
        )
