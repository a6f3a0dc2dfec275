import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from liqmon.cli.options import DEFAULT_PORT, DRILL_PORT, STACK_FOLDER, ConfigFile
from liqmon.cli.terminal import say, stop_event
from liqmon.config import load_config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.errors import InputError, LiqmonError
from liqmon.outputs import monitoring
from liqmon.outputs.monitoring import Program
from liqmon.processes import ALERTMANAGER_PORT, HOST, check_port, spawn

_START_SECONDS = 180
_STOP_SECONDS = 30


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
    config: ConfigFile = None,
) -> None:
    """Run Kafka, liqmon, Prometheus, Alertmanager and, if installed, Grafana until Ctrl-C.

    Example: liqmon stack --data out/stack --webhook http://127.0.0.1:8080/pages
    """
    from liqmon.streaming.broker import LocalBroker
    from liqmon.streaming.kafka_install import classpath

    configured_rules(load_config(*filter(None, [config])))
    folder = data.resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {data}: {error.strerror}.") from None
    address = broker or f"{HOST}:{kafka_port}"
    service = [sys.executable, "-m", "liqmon", "run"]
    service += ["--broker", address, "--out", str(folder / "live"), "--port", str(port)]
    if config:
        service += ["--config", str(config.resolve())]
    targets = {"liqmon": port, "drill": drill_port, "alertmanager": alertmanager_port}
    prometheus = monitoring.prometheus(folder, prometheus_port, targets)
    grafana = monitoring.grafana(folder, grafana_port, prometheus.url)
    programs = [
        Program("liqmon", service, port, "/healthz"),
        monitoring.alertmanager(folder, alertmanager_port, receivers, webhook),
        prometheus,
        *filter(None, [grafana]),
    ]
    for program in programs:
        check_port(program.port)
    stop = stop_event()
    with ExitStack() as started:
        kafka = None
        if not broker:
            classpath(say)
            kafka = started.enter_context(LocalBroker(kafka_port, folder / "kafka"))
        say(f"{'Kafka':13} {address}")
        running = [(program, started.enter_context(_running(program, folder, stop))) for program in programs]
        say(f"Sign in to Grafana as admin; see {data / 'grafana-password'}" if grafana else "Grafana is not installed.")
        if not (webhook or receivers):
            say("Alerts notify nobody until you give --webhook or --receivers.")
        say(f"Data and logs are in {data}. Ctrl-C stops everything.")
        while not stop.wait(0.2):
            if kafka and not kafka.running:
                raise LiqmonError(f"Kafka stopped by itself. Its log is {kafka.log}.")
            for program, process in running:
                _check_alive(program, process, folder)
    say("Everything has stopped.")


@contextmanager
def _running(program: Program, folder: Path, stop: threading.Event) -> Iterator[subprocess.Popen[bytes]]:
    process = spawn(program.command, _log(program, folder), program.env or None)
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(program) and not stop.wait(0.2):
            _check_alive(program, process, folder)
            if time.monotonic() > deadline:
                raise LiqmonError(f"{program.name} does not answer. Its log is {_log(program, folder)}.")
        say(f"{program.name:13} {program.url}")
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _answers(program: Program) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(program.url + program.ready_path, timeout=5):
            return True
    except OSError:
        return False


def _check_alive(program: Program, process: subprocess.Popen[bytes], folder: Path) -> None:
    if process.poll() is not None:
        log = _log(program, folder)
        _, _, last = log.read_text(errors="replace").strip().rpartition("\n")
        raise LiqmonError(f"{program.name} stopped with status {process.returncode}: {last}\nIts log is {log}.")


def _log(program: Program, folder: Path) -> Path:
    return folder / f"{program.name.lower()}.log"
