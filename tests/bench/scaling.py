"""A replay's time and memory at one and ten times the banks, series and years."""

import tempfile
from pathlib import Path

from bench._timing import command_cost
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator import simulate

USUAL = {"banks": 12, "series": 19, "days": 4 * 252}


def measure():
    for grown in (None, *USUAL):
        size = {name: value * (10 if name == grown else 1) for name, value in USUAL.items()}
        with tempfile.TemporaryDirectory() as scratch:
            write_dataset(simulate(**size).dataset, Path(scratch) / "data")
            wall, cpu, megabytes = command_cost("replay", Path(scratch) / "data", "--out", Path(scratch) / "out")
        described = ", ".join(f"{value:,} {name}" for name, value in size.items())
        yield f"{described}: {wall:.0f} s, {cpu:.0f} s of processor, {megabytes:.0f} MB"
