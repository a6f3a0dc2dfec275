import contextlib
import resource
import statistics
import subprocess
import threading
import time

import psutil

from support.service import LIQMON


def median_ms(work, items):
    """The median wall time of `work` on each item."""
    times = []
    for item in items:
        started = time.perf_counter()
        work(item)
        times.append(1000 * (time.perf_counter() - started))
    return statistics.median(times)


@contextlib.contextmanager
def meanwhile(work):
    """Runs it in a thread. It is given an event, and must return once that is set."""
    stop = threading.Event()
    (thread := threading.Thread(target=work, args=[stop])).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def against(value, target, at_least=False):
    return f"target {'at least' if at_least else 'under'} {target:g}: {'met' if (value >= target) == at_least else 'MISSED'}"


def command_cost(*arguments, env=None):
    """A liqmon command's wall seconds, its processor seconds with its children's, and its peak MB summed over them."""
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    with psutil.Popen([*LIQMON, *map(str, arguments)], stdout=subprocess.DEVNULL, env=env) as process:
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in (process, *process.children())))
            time.sleep(0.1)
    assert process.returncode == 0
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, sum(after[:2]) - sum(before[:2]), peak / 1e6
