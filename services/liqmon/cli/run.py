import logging
import re
import socket
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from liqmon import api
from liqmon.cli import logs
from liqmon.cli.options import DEFAULT_PORT, Broker, ConfigFile, Host, LogJson, Port, RunName, kafka_overrides
from liqmon.cli.terminal import print_summary, say, stop_event
from liqmon.config import load_config
from liqmon.config.settings import LinkSettings
from liqmon.desk.server.hosting import serving
from liqmon.errors import InputError
from liqmon.jobs.live_run import live_run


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
    name: RunName = None,
    from_run: Annotated[
        str | None, typer.Option(metavar="NAME", help="Begin a new run with this run's closed days, as amended.")
    ] = None,
    log_json: LogJson = False,
    config: ConfigFile = None,
) -> None:
    """Monitor live until Ctrl-C. The run is on Kafka, or with the setting journal.file in an SQLite file.

    Example: liqmon run --broker 127.0.0.1:9092 --out out/live --port 9464
    """
    logs.start(log_json)
    settings = load_config(config, overrides=kafka_overrides(broker=broker, run=name))
    folder = None if stage is Stages.bank else out
    if folder is None and stage is not Stages.bank:
        raise InputError("Give --out DIR, the folder for the store.")
    with live_run(settings, folder, stage is not Stages.core, from_run) as live:
        stop = stop_event()
        with serving(host, port, live.record, folder, live.status) as address:
            if folder:
                live.status.links = _links(settings.links, address)
            inputs = settings.journal.file or f"{settings.kafka.prefix}.* on {settings.kafka.broker}"
            tell = logging.getLogger(__name__).info if log_json else say
            tell(f"Run {live.record.name!r} is reading {inputs}. Serving {address}")
            live.work(stop.is_set)
    if folder:
        summary = api.export(folder)
        if not log_json:
            print_summary(summary)


def _links(settings: LinkSettings, address: str) -> tuple[str, str]:
    """Nobody can follow a link to "every interface", so that becomes this machine's name."""
    reachable = re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", address)
    desk = (settings.desk or reachable).rstrip("/")
    return f"{desk}/", settings.runbook or f"{desk}/docs/alerts.md"
