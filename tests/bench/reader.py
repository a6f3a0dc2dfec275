"""The reader's time and memory on a usual file, and on one ten times as long."""

import datetime as dt
import random
import tempfile
import time
import tracemalloc
from pathlib import Path

from liqmon.config import FileSettings
from liqmon.sources.files.series import read_series

DAYS, SERIES = 2_500, 20


def _lines(layout, days):
    draw = random.Random(1)
    dates = [dt.date(1950, 1, 1) + dt.timedelta(days=day) for day in range(days)]
    names = [f"s{number}" for number in range(SERIES)]
    if layout == "wide":
        yield ",".join(["date", *names])
        yield from (",".join([str(date), *(f"{draw.gauss(0, 50):.4f}" for _ in names)]) for date in dates)
    else:
        yield "Date;Ticker;PX_LAST"
        for date in dates:
            yield from (f"{date:%d/%m/%Y};{name};{draw.gauss(0, 50):.4f}".replace(".", ",") for name in names[:4])


def _cost(path):
    settings = FileSettings(path=path.name)
    start = time.process_time()
    read_series(path, settings)
    seconds = time.process_time() - start
    tracemalloc.start()
    read_series(path, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 1e6, seconds, peak / 1e6


def measure() -> list[str]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for layout in ("wide", "long"):
            costs = []
            for days in (DAYS, 10 * DAYS):
                path.write_text("\n".join(_lines(layout, days)))
                costs.append(_cost(path))
            (size, seconds, peak), (size10, seconds10, peak10) = costs
            results.append(
                f"Reading a {layout} file: {size:.1f} MB in {seconds:.2f} s of CPU and {peak:.0f} MB of memory; "
                f"{size10:.1f} MB in {seconds10:.2f} s ({seconds10 / seconds:.1f}x) and {peak10:.0f} MB ({peak10 / peak:.1f}x)"
            )
    return results


if __name__ == "__main__":
    print("\n".join(measure()))
