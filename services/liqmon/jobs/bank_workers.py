"""Runs a replay's bank stage in child processes, so that it uses every core.

They are loky's, which unlike `multiprocessing` does not run the caller's own script again. A partition's state lives in
its process, so each has an executor to itself. Batches travel as files: an executor waits for ever on a worker that
dies half-way through a message, and one as short as a file's name is written whole.
"""

import gc
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path

import loky
import msgspec
from loky.backend import get_context

from liqmon.config import Config
from liqmon.engine.running.stages import BankStage, MarketStage, SystemStage
from liqmon.errors import LiqmonError
from liqmon.records import BankWork, ClosedDay, DayResult, StagePart

_WORTH_IT = 30_000
"""Bank-days under which starting the workers costs more than it saves."""
_BATCH_ROWS = 1000
_BATCHES_AHEAD = 4
_MOST_WORKERS = 4
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",  # a file in the current folder must not stand in for a library
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # or a worker would be replaced, and its state lost, as its windows fill
}

_stage: BankStage
"""In a worker: its partition."""


def worker_count(banks: int, days: int) -> int:
    """0 where the replay is best run in one process, or may start no other."""
    cores: int = loky.cpu_count()
    if cores < 2 or banks * days < _WORTH_IT or multiprocessing.current_process().daemon:
        return 0
    return min(cores, _MOST_WORKERS) if _has_semaphores() else 0


def _has_semaphores() -> bool:
    """Some sandboxes have none. The first one starts the processes that clean them up, which need a safe path too."""
    given = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = given or "1"
    try:
        get_context().Lock()
        if os.name == "posix":
            resource_tracker.ensure_running()
    except (OSError, ImportError):
        return False
    finally:
        if given is None:
            del os.environ["PYTHONSAFEPATH"]
    return True


def run_in_workers(
    config: Config, days: Iterable[ClosedDay], workers: int, banks: int
) -> Generator[DayResult, None, None]:
    """The same results as `Pipeline`, in order."""
    market, system = MarketStage(config, workers), SystemStage(config, workers)
    remaining, batch_days = iter(days), max(1, _BATCH_ROWS // banks)
    waiting: deque[list[Future[Path]]] = deque()
    with _pool(config, workers) as pool:
        while (batch := list(islice(remaining, batch_days))) or waiting:
            if batch:
                parts, work_by_day = zip(*map(market.apply, batch), strict=True)
                for part in parts:
                    system.apply(part)
                work_by_partition = zip(*work_by_day, strict=True)
                waiting.append([worker.submit(work) for worker, work in zip(pool, work_by_partition, strict=True)])
            if not batch or len(waiting) > _BATCHES_AHEAD:
                for answer in waiting.popleft():
                    for part in msgspec.json.decode(_taken(answer.result()), type=list[StagePart]):
                        yield from system.apply(part)


class _Worker:
    def __init__(self, config: Config, scratch: Path) -> None:
        self._scratch = scratch
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=_start,
            initargs=(config.result_settings(), os.getpid(), scratch),
            env=_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )

    def submit(self, work: Sequence[BankWork]) -> Future[Path]:
        path = self._scratch / f"{work[0].partition}-{work[0].seq}.json"
        path.write_bytes(msgspec.json.encode(work))
        answer: Future[Path] = self._executor.submit(_apply, path)
        return answer

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)


@contextmanager
def _pool(config: Config, workers: int) -> Iterator[list[_Worker]]:
    try:
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="liqmon-workers-")))
            pool = [_Worker(config, scratch) for _ in range(workers)]
            for worker in pool:
                stack.callback(worker.stop)
            yield pool
    except loky.BrokenProcessPool:
        raise LiqmonError("A bank worker died, so the replay has stopped. It may have run out of memory.") from None
    except OSError as error:
        raise LiqmonError(f"The bank workers cannot go on: {error}. Check the temporary folder's free space.") from None


def _taken(path: Path) -> bytes:
    content = path.read_bytes()
    path.unlink()
    return content


def _start(settings: dict[str, object], parent: int, scratch: Path) -> None:
    global _stage
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()
    _stage = BankStage(msgspec.convert(settings, Config))
    gc.freeze()  # loky collects garbage every second, and need not go through the libraries each time


def _end_with(parent: int, scratch: Path) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _apply(path: Path) -> Path:
    """Replace a file of work with its results."""
    work = msgspec.json.decode(_taken(path), type=list[BankWork])
    path.write_bytes(msgspec.json.encode([_stage.apply(day) for day in work]))
    return path
