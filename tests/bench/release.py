"""Replays of the real data against release 0.2, which is taken from git: their cost, and the figures that differ."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bench._timing import against, command_cost
from support.needs import ROOT, shared

RELEASE = "85199c9"
ROUNDS = 3


def differing(ours, theirs):
    """The release's columns that differ by more than 1e-9, each with the number of such cells."""
    for path in sorted(theirs.glob("*.csv")):
        old, new = (
            pd.read_csv(folder / path.name, low_memory=False, float_precision="round_trip") for folder in (theirs, ours)
        )
        if len(old) != len(new):
            yield f"{path.name} has {len(new):,} rows, not {len(old):,}"
            continue
        for name in old:
            same = (old[name] == new[name]) | (old[name].isna() & new[name].isna())
            if old[name].dtype == new[name].dtype == float:
                same |= np.isclose(old[name], new[name], rtol=1e-9, atol=1e-9)
            if not same.all():
                yield f"{path.stem}.{name} in {(~same).sum():,} rows"


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.run(["git", "archive", RELEASE, "services"], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "x"], cwd=scratch, check=True, input=archive.stdout)
        environments = {"0.2": os.environ | {"PYTHONPATH": str(Path(scratch, "services"))}, "now": None}

        def replay(dataset, number=0):
            """The cost for each release, one straight after the other, and what differs."""
            folders = {name: Path(scratch, f"{dataset}-{name}-{number}") for name in environments}
            order = sorted(environments, reverse=number % 2 == 1)  # they take turns to go first
            costs = {
                name: command_cost("replay", shared(dataset), "--out", folders[name], env=environments[name])
                for name in order
            }
            return costs, ", ".join(differing(folders["now"], folders["0.2"])) or "nothing"

        for dataset in ("filings-2019", "us-2023", "gfc"):  # these also compile the kernels of both
            yield f"In {dataset}, what differs: {replay(dataset)[1]}"
        for number in range(1, ROUNDS + 1):
            costs, _ = replay("gfc", number)
            for name, (wall, cpu, megabytes) in costs.items():
                yield f"The crisis replay, {name}: {cpu:.1f} s of processor in {wall:.1f} s, {megabytes:.0f} MB"
            share = costs["now"][1] / costs["0.2"][1]
            yield f"  {share:.2f} of the release's processor time ({against(share, 0.75)})"
