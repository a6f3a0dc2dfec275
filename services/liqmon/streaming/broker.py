"""A single-node Apache Kafka on loopback, as a child process."""

import atexit
import base64
import subprocess
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from liqmon.errors import InputError, LiqmonError
from liqmon.processes import HOST, check_port, free_port, spawn
from liqmon.streaming.kafka_install import classpath, java

START_SECONDS = 180
STOP_SECONDS = 30

# Names in the data folder. Kafka runs inside it, so no path has to survive the syntax of a properties file.
_LOCK = "liqmon-broker.lock"
_SETTINGS = "liqmon-broker.properties"
_LOG_SETTINGS = "log4j2.properties"
_STORAGE = "storage"

_DEFAULTS = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "log.dirs": _STORAGE,
    "auto.create.topics.enable": "false",
    "log.retention.ms": "-1",
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "offsets.topic.num.partitions": "2",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "2",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    # After a crash the new broker is refused until the old one's session runs out, by default in 9 s.
    "broker.session.timeout.ms": "4000",
    "broker.heartbeat.interval.ms": "500",
}
_LOGGING = {
    "appender.out.type": "Console",
    "appender.out.name": "out",
    "appender.out.layout.type": "PatternLayout",
    "appender.out.layout.pattern": "%d %p %c{1}: %m%n",
    "rootLogger.level": "WARN",
    "rootLogger.appenderRef.out.ref": "out",
    "logger.server.name": "kafka.server.KafkaRaftServer",
    "logger.server.level": "INFO",
}
_READY = "Kafka Server started"  # logged once every listener takes requests, whatever its security protocol
_JVM_OPTIONS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
    f"-Dlog4j2.configurationFile={_LOG_SETTINGS}",
)


class LocalBroker:
    """One KRaft node that keeps its topics and its log in `data`, and can be started again on them.

    `properties` override Kafka's settings. The controller's entry is added to any `listeners` or
    `listener.security.protocol.map` among them.
    """

    def __init__(self, port: int, data: Path, properties: Mapping[str, str] = {}) -> None:
        if not 0 < port < 2**16:
            raise InputError(f"The broker's port is {port}. Expected a number from 1 to 65535.")
        self.port = port
        self.address = f"{HOST}:{port}"
        self.data = data.absolute()
        self.log = self.data / "broker.log"
        self._properties = dict(properties)
        self._lock = FileLock(self.data / _LOCK, thread_local=False)
        self._process: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Returns once the broker takes requests."""
        check_port(self.port)
        jvm = [java(), *_JVM_OPTIONS, "-cp", classpath()]
        self._claim_data()
        atexit.register(self.stop)
        try:
            self._log_start = self.log.stat().st_size if self.log.exists() else 0
            _write_properties(self.data / _SETTINGS, self._settings())
            _write_properties(self.data / _LOG_SETTINGS, _LOGGING)
            if not (self.data / _STORAGE / "meta.properties").exists():
                self._format(jvm)
            self._process = spawn([*jvm, "kafka.Kafka", _SETTINGS], self.log)
            self._await_ready(self._process)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shuts the broker down cleanly, or kills it if that takes too long. Harmless when it is not running."""
        try:
            if self._process:
                self._process.terminate()
                self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()

    def kill(self) -> None:
        """Ends the broker at once, as a crash would."""
        if self._process:
            self._process.kill()
            self._process.wait()
        self._lock.release(force=True)
        atexit.unregister(self.stop)

    def wait(self) -> int:
        """Blocks until the broker ends, and returns its exit status."""
        if not self._process:
            raise RuntimeError("The broker was never started.")
        status = self._process.wait()
        self._lock.release(force=True)
        return status

    def _claim_data(self) -> None:
        try:
            self.data.mkdir(parents=True, exist_ok=True)
            names = {entry.name for entry in self.data.iterdir()} - {_LOCK, "lost+found"}
            if names and _SETTINGS not in names:
                raise InputError(
                    f"{self.data} holds other files, such as {min(names)!r}. "
                    "Give the broker a new or empty folder, or one that it used before."
                )
            self._lock.acquire(blocking=False)
        except Timeout as error:
            raise LiqmonError(f"Another broker is using {self.data}. Stop it, or choose another folder.") from error
        except OSError as error:
            raise InputError(
                f"Cannot keep the broker's data in {self.data}: {error.strerror}. Choose a folder you can write to."
            ) from error

    def _settings(self) -> dict[str, str]:
        while (controller_port := free_port()) == self.port:
            continue
        controller = f"{HOST}:{controller_port}"
        settings = {
            **_DEFAULTS,
            "listeners": f"PLAINTEXT://{self.address}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,"
            "SASL_SSL:SASL_SSL",
            "controller.quorum.voters": f"1@{controller}",
            **self._properties,
        }
        controller_entries = {"listeners": f"//{controller}", "listener.security.protocol.map": "PLAINTEXT"}
        for key, entry in controller_entries.items():
            if "CONTROLLER:" not in settings[key]:
                settings[key] += f",CONTROLLER:{entry}"
        return settings

    def _format(self, jvm: list[str]) -> None:
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", f"--config={_SETTINGS}"]
        self._process = spawn([*jvm, *tool], self.log)
        if self._process.wait() != 0:
            raise self._failure("could not format its storage")

    def _await_ready(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while _READY not in self._logged():
            if process.poll() is not None:
                raise self._failure(f"ended with status {process.returncode} while starting")
            if time.monotonic() > deadline:
                raise self._failure(f"did not start within {START_SECONDS} s")
            time.sleep(0.05)

    def _logged(self) -> str:
        """What Kafka has logged since `start`."""
        with self.log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def _failure(self, what: str) -> LiqmonError:
        messages = [line for line in self._logged().splitlines() if line and not line.startswith("\t")]
        return LiqmonError("\n  ".join([f"Kafka {what}. Its log, {self.log}, ends:", *messages[-4:]]))


def _write_properties(path: Path, settings: Mapping[str, str]) -> None:
    """Java reads these files as Latin-1 with backslash escapes."""

    def escaped(value: str) -> str:
        units = memoryview(value.encode("utf-16")).cast("H")[1:]  # without the byte order mark
        return "".join(chr(unit) if 32 <= unit < 127 and chr(unit) != "\\" else f"\\u{unit:04x}" for unit in units)

    path.touch(mode=0o600)  # listener settings can hold passwords
    path.write_text("".join(f"{key}={escaped(value)}\n" for key, value in settings.items()), encoding="ascii")
