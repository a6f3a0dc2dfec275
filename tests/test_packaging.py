import os
import subprocess
import sys

import pytest

from support.needs import ROOT
from support.runs import read_csv
from support.service import liqmon


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, ROOT], check=True)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = subprocess.check_output(
        [sys.executable, "-c", "import liqmon; print(liqmon.__file__)"], text=True, **options
    )
    assert where.startswith(str(site))
    assert (site / "liqmon" / "shipped" / "deploy" / "prometheus" / "rules.yml").exists()
    liqmon("demo", "--exit", "--speed", 10_000, "--port", 0, "--out", "demo", **options)
    liqmon("replay", "demo/dataset", "--out", "replay", **options)
    assert read_csv(tmp_path / "replay" / "slri.csv") == read_csv(tmp_path / "demo" / "slri.csv") != []
