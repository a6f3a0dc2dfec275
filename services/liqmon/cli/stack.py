import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from liqmon.cli.options import DEFAULT_PORT, DRILL_PORT, STACK_FOLDER, ConfigFile, LogJson, RunName, kafka_overrides
from liqmon.cli.supervising import Child, Restartable, supervise
from liqmon.cli.terminal import say, stop_event
from liqmon.config import load_config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.catalog import catalog_of
from liqmon.errors import InputError
from liqmon.jobs import monitoring_stack
from liqmon.jobs.monitoring_stack import Program
from liqmon.processes import ALERTMANAGER_PORT, HOST, check_port


def _port(what: str) -> Any:
    return typer.Option(min=1, max=65535, help=f"The port of {what}.")


def stack(
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder for all data and logs.")] = STACK_FOLDER,
    broker: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use this Kafka; start none.")] = None,
    webhook: Annotated[str | None, typer.Option(metavar="URL", help="Send critical alerts and warnings here.")] = None,
    receivers: Annotated[Path | None, typer.Option(metavar="FILE", help="Alertmanager receivers, in YAML.")] = None,
    port: Annotated[int, _port("the desk page and /metrics")] = DEFAULT_PORT,
    drill_port: Annotated[int, _port("a paced replay, which Prometheus scrapes too")] = DRILL_PORT,
    kafka_port: Annotated[int, _port("Kafka")] = 9092,
    prometheus_port: Annotated[int, _port("Prometheus")] = 9090,
    alertmanager_port: Annotated[int, _port("Alertmanager")] = ALERTMANAGER_PORT,
    grafana_port: Annotated[int, _port("Grafana")] = 3000,
    name: RunName = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The store's folder; by default under --data.")
    ] = None,
    log_json: LogJson = False,
    config: ConfigFile = None,
) -> None:
    """Run Kafka, liqmon, Prometheus, Alertmanager and, if installed, Grafana until Ctrl-C. It restarts any that dies.

    Example: liqmon stack --data out/stack --webhook http://127.0.0.1:8080/pages
    """
    from liqmon.streaming.broker import LocalBroker
    from liqmon.streaming.kafka_install import classpath

    settings = load_config(config, overrides=kafka_overrides(run=name))
    configured_rules(settings, catalog_of(settings))
    folder = data.resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {data}: {error.strerror}.") from None
    address = broker or f"{HOST}:{kafka_port}"
    service = [sys.executable, "-m", "liqmon", "run"]
    service += ["--broker", address, "--out", str(out.resolve() if out else _store(folder, name)), "--port", str(port)]
    service += [*(["--run", name] if name else []), *(["--log-json"] if log_json else [])]
    if config:
        service += ["--config", str(config.resolve())]
    targets = {"liqmon": port, "drill": drill_port, "alertmanager": alertmanager_port}
    prometheus = monitoring_stack.prometheus(folder, prometheus_port, targets)
    grafana = monitoring_stack.grafana(folder, grafana_port, prometheus.url)
    programs = [
        Program("liqmon", service, port, "/healthz"),
        monitoring_stack.alertmanager(folder, alertmanager_port, receivers, webhook),
        prometheus,
        *filter(None, [grafana]),
    ]
    for program in programs:
        check_port(program.port)
    stop = stop_event()
    with ExitStack() as started:
        running: list[tuple[str, Restartable]] = []
        if not broker:
            classpath(say)
            running.append(("Kafka", started.enter_context(LocalBroker(kafka_port, folder / "kafka"))))
        say(f"{'Kafka':13} {address}")
        running += [(program.name, started.enter_context(Child(program, folder, stop))) for program in programs]
        say(f"Sign in to Grafana as admin; see {data / 'grafana-password'}" if grafana else "Grafana is not installed.")
        if not (webhook or receivers):
            say("Alerts notify nobody until you give --webhook or --receivers.")
        say(f"Data and logs are in {data}. Ctrl-C stops everything.")
        supervise(running, stop)
    say("Everything has stopped.")


def _store(folder: Path, name: str | None) -> Path:
    return folder / ("live" if name in (None, "live") else f"run-{name}")
