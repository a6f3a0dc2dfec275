import re
import socket
import time
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from liqmon import api
from liqmon.cli.options import DEFAULT_PORT, Broker, ConfigFile, Host, Port, kafka_overrides
from liqmon.cli.terminal import print_summary, say, stop_event
from liqmon.config import load_config
from liqmon.config.settings import LinkSettings
from liqmon.engine.running.runs import new_run
from liqmon.engine.running.status import Status
from liqmon.errors import InputError
from liqmon.outputs.server import routes, serving
from liqmon.outputs.store import open_store


class Stages(StrEnum):
    all = "all"
    core = "core"
    bank = "bank"


def run(
    broker: Broker = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The store's folder; a bank worker has none.")] = None,
    port: Port = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    stage: Annotated[Stages, typer.Option(help="bank runs only bank partitions; core runs all the rest.")] = Stages.all,
    name: Annotated[str | None, typer.Option("--run", metavar="NAME", help="The run; by default kafka.run.")] = None,
    config: ConfigFile = None,
) -> None:
    """Run the service on Kafka until Ctrl-C, creating absent topics.

    Example: liqmon run --broker 127.0.0.1:9092 --out out/live --port 9464
    """
    from liqmon.streaming.registry import join_run
    from liqmon.streaming.service import Service

    settings = load_config(*filter(None, [config]), overrides=kafka_overrides(broker=broker, run=name))
    folder = None if stage is Stages.bank else out
    if folder is None and stage is not Stages.bank:
        raise InputError("Give --out DIR, the folder for the store.")
    kafka = settings.kafka
    joined = join_run(settings, new_run(kafka.run, "live", f"Kafka topics {kafka.prefix}.*", settings, time.time()))
    stop, status = stop_event(), Status()
    with ExitStack() as stack:
        store = stack.enter_context(open_store(folder, joined)) if folder else None
        address = stack.enter_context(serving(host, port, routes(joined, status, folder)))
        if folder:
            status.links = _links(settings.links, address)
        say(f"Run {joined.name!r} is reading {kafka.prefix}.* on {kafka.broker}. Serving {address}")
        Service(settings, status, store, banks=stage is not Stages.core, live=True).run(stop.is_set)
    if folder:
        print_summary(api.export(folder))


def _links(settings: LinkSettings, address: str) -> tuple[str, str]:
    """Nobody can follow a link to "every interface", so that becomes this machine's name."""
    reachable = re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", address)
    desk = (settings.desk or reachable).rstrip("/")
    return f"{desk}/", settings.runbook or f"{desk}/docs/alerts.md"
