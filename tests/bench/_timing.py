import statistics
import time


def median_ms(work, items):
    """The median wall time of `work` on each item."""
    times = []
    for item in items:
        started = time.perf_counter()
        work(item)
        times.append(1000 * (time.perf_counter() - started))
    return statistics.median(times)


def against(value, target, at_least=False):
    return f"target {'at least' if at_least else 'under'} {target:g}: {'met' if (value >= target) == at_least else 'MISSED'}"
