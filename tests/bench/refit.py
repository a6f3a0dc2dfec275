"""The daily refit and a whole replay, against `arch`."""

import shutil
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from arch import arch_model

from bench._timing import against, command_cost
from liqmon import api
from liqmon.jobs.replaying import open_dataset
from liqmon.jobs.research import bank_windows
from liqmon.measures import archx_model
from liqmon.measures.sensitivity import fit
from support.needs import shared

BANKS, DAYS, WINDOW = ("JPM", "C", "DB", "MUFG", "RY", "ZION"), range(500, 1700, 25), 1260


def cpu_ms(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return 1000 * (time.process_time() - started), result


def same_model(rows, start):
    ones = np.ones((len(rows), 1))
    model = archx_model.build(rows[:, 0], np.hstack([ones, rows[:, 1:]]), np.hstack([ones, rows[:, 2:]]))
    return np.array(model.fit(disp="off", show_warning=False, starting_values=start).params)


def stock_model(rows, start):
    model = arch_model(rows[:, 0], x=rows[:, 1:], mean="LS", vol="ARCH", rescale=False)
    return np.array(model.fit(disp="off", show_warning=False, starting_values=start).params)


def measure():
    data, config = open_dataset(shared("gfc"), None, {"sensitivity": {"window": 2520}})
    ours, same, stock, gaps = [], [], [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for rows in bank_windows(data, config, BANKS).values():
            for end in DAYS:  # each is started from its own estimate of the day before
                before, today = (rows[max(0, stop - WINDOW) : stop] for stop in (end, end + 1))
                start = fit(before, None).params
                for _ in range(2):  # the first call warms the processor's caches, as a run of refits would
                    ms, estimate = cpu_ms(fit, today, start)
                ours.append(ms)
                ms, params = cpu_ms(same_model, today, start)
                same.append(ms)
                gaps.append(abs(params[4] - estimate.omega_l))
                stock.append(cpu_ms(stock_model, today, stock_model(before, None))[0])
    ours, same, stock = map(statistics.fmean, (ours, same, stock))
    yield f"A refit: {ours:.3f} ms; the same model through arch: {same:.2f} ms"
    yield f"  {same / ours:.0f}x ({against(same / ours, 30, True)})"
    yield f"  omega_l differs by a median of {statistics.median(gaps):.1e} and at most {max(gaps):.1e}, over {len(gaps)} refits"
    with tempfile.TemporaryDirectory() as scratch:
        lean, out = Path(scratch) / "lean", Path(scratch) / "out"
        lean.mkdir()
        for path in shared("gfc").iterdir():
            if path.stem not in ("market_caps", "balance_sheets"):
                shutil.copyfile(path, lean / path.name)
        wall, _, megabytes = command_cost("replay", shared("gfc"), "--out", out)
        yield f"The whole crisis replay: {wall:.0f} s ({against(wall, 120)}), {megabytes:.0f} MB ({against(megabytes, 1000)})"
        wall, cpu, _ = command_cost("replay", lean, "--out", out)
        refits = sum(row["status"] == "ok" for row in api.read_table(out, "sensitivity"))
    share = cpu / (refits * stock / 1000)
    yield f"Without caps and balance sheets: {cpu:.1f} s of processor in {wall:.1f} s, on {cpu / wall:.1f} cores"
    yield f"  {refits:,} refits of stock arch at {stock:.2f} ms take {refits * stock / 1000:.0f} s"
    yield f"  ours is {share:.3f} of it ({against(share, 0.1)})"
