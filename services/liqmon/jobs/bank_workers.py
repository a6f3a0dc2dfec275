"""Runs a replay's bank stage in child processes, so that it uses every core.

They are plain subprocesses, not `multiprocessing`, which would run the caller's own script again.
"""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

import msgspec

from liqmon.config import Config
from liqmon.engine.running.stages import BankStage, MarketStage, SystemStage
from liqmon.errors import LiqmonError
from liqmon.records import BankWork, ClosedDay, DayResult, StagePart

_WORTH_IT = 30_000
"""Bank-days under which starting the workers costs more than it saves."""
_BATCH_ROWS = 1000
_BATCHES_AHEAD = 4
_MOST_WORKERS = 4


def worker_count(banks: int, days: int) -> int:
    """0 where the replay is best run in one process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS) if cores > 1 and banks * days >= _WORTH_IT else 0


def run_in_workers(config: Config, days: Iterable[ClosedDay], workers: int, banks: int) -> Iterator[DayResult]:
    """The same results as `Pipeline`, in order."""
    market, system, source = MarketStage(config, workers), SystemStage(config, workers), iter(days)
    waiting: deque[list[Future[bytes]]] = deque()
    with ExitStack() as stack:
        pool = [stack.enter_context(_Worker(config)) for _ in range(workers)]
        while (batch := list(islice(source, max(1, _BATCH_ROWS // banks)))) or waiting:
            if batch:
                parts, work = zip(*map(market.apply, batch), strict=True)
                for part in parts:
                    system.apply(part)
                waiting.append([worker.submit(own) for worker, own in zip(pool, zip(*work, strict=True), strict=True)])
            if not batch or len(waiting) > _BATCHES_AHEAD:
                for answer in waiting.popleft():
                    for part in msgspec.json.decode(answer.result(), type=list[StagePart]):
                        yield from system.apply(part)


class _Worker:
    """One line of JSON goes in for each batch of days, and one comes back."""

    def __init__(self, config: Config) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env, start_new_session=True
        )
        self._thread = ThreadPoolExecutor(1)
        self._thread.submit(self._exchange, msgspec.json.encode(config.result_settings()))

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._thread.shutdown(cancel_futures=True)
        with suppress(OSError):
            self._process.__exit__(None, None, None)

    def submit(self, work: Iterable[BankWork]) -> "Future[bytes]":
        return self._thread.submit(self._exchange, msgspec.json.encode(list(work)))

    def _exchange(self, line: bytes) -> bytes:
        with suppress(OSError):
            self._process.stdin.write(line + b"\n")
            self._process.stdin.flush()
            if (answer := self._process.stdout.readline()).endswith(b"\n"):
                return bytes(answer)
        raise LiqmonError(f"A bank worker stopped with status {self._process.wait()}. It may have run out of memory.")


def serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    stage = BankStage(msgspec.json.decode(sys.stdin.buffer.readline(), type=Config))
    parts: list[StagePart] = []
    while True:
        answers.write(msgspec.json.encode(parts) + b"\n")
        answers.flush()
        if not (line := sys.stdin.buffer.readline()):
            return
        parts = [stage.apply(work) for work in msgspec.json.decode(line, type=list[BankWork])]
