from pathlib import Path
from typing import Annotated

import typer

from liqmon.cli.options import ConfigFile
from liqmon.cli.terminal import say, stop_event
from liqmon.config import load_config
from liqmon.errors import LiqmonError


def broker(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 9092,
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder for Kafka's data and log.")] = Path("out/kafka"),
    config: ConfigFile = None,
) -> None:
    """Run a local, single-node Apache Kafka until Ctrl-C.

    It needs Java 17. Kafka comes from KAFKA_HOME, or else once through Maven.

    Example: liqmon broker --port 9092 --data out/kafka
    """
    from liqmon.streaming.broker import LocalBroker
    from liqmon.streaming.kafka_install import classpath

    load_config(config)
    classpath(say)
    stop = stop_event()
    with LocalBroker(port, data) as kafka:
        say(f"Apache Kafka is listening on {kafka.address}, with its data in {data}. Ctrl-C stops it.")
        while not stop.wait(0.2):
            if not kafka.running:
                raise LiqmonError(f"Kafka stopped by itself. Its log is in {data}.")
    say("Kafka has stopped.")
