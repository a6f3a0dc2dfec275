"""The manual's commands run, its settings load and its links lead somewhere."""

import datetime as dt
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer

from liqmon.cli.main import app
from liqmon.config import load_config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.closing.intake import decode
from liqmon.jobs.stress import read_scenarios
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator import simulate
from support.engine import CATALOG
from support.kafka import need_kafka
from support.needs import ROOT
from support.ports import free_port
from support.runs import SHORT
from support.service import eventually, get, liqmon, parse_metrics

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NAMES = [str(page.relative_to(ROOT)) for page in PAGES]
SHORT_WINDOWS = {
    f"LIQMON_{section}__{key}".upper(): str(value)
    for section in SHORT.keys() - {"indices"}
    for key, value in SHORT[section].items()
}
"""Variables with which the manual's commands have figures after months of data, and not only after years."""


def commands(name):
    return [
        shlex.split(line, comments=True)[1:]
        for line in re.findall(r"^(?:    )?(liqmon [a-z]+(?: +[-\w].*)?)$", (ROOT / name).read_text(), re.MULTILINE)
        if line.split()[1] in typer.main.get_command(app).commands
    ]


def toml_blocks(name):
    return re.findall(r"```toml\n(.*?)```", (ROOT / name).read_text(), re.DOTALL)


@pytest.mark.parametrize("name", NAMES)
def test_every_command_setting_record_and_link_is_valid(name, tmp_path):
    text, group = (ROOT / name).read_text(), typer.main.get_command(app)
    for command, *arguments in commands(name):
        group.commands[command].make_context(command, arguments)
    for block in toml_blocks(name):
        (tmp_path / "example.toml").write_text(block)
        if "scenario" in tomllib.loads(block):
            read_scenarios(tmp_path / "example.toml")
        else:
            configured_rules(load_config(tmp_path / "example.toml"), CATALOG)
    for feed, record in re.findall(r"^    liqmon\.(\w+) +(\{.*?\})$", text, re.MULTILINE | re.DOTALL):
        decode(feed, record.encode(), 1000)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", text):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)$", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
        ], anchor


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder with the files that the manual speaks of."""
    folder = tmp_path_factory.mktemp("desk")
    write_dataset(simulate(banks=3, days=170, end=dt.date(2019, 12, 31)).dataset, folder / "my-data")
    for path in (folder / "my-data").iterdir():
        path.write_text(path.read_text().replace("SIM01", "JPM"))
    (folder / "scenarios.toml").write_text(toml_blocks("docs/lmi.md")[0])
    shutil.copyfile(ROOT / "services/liqmon/presets/systems/ten-banks.toml", folder / "my-system.toml")
    shutil.copyfile(folder / "my-data" / "controls.csv", folder / "stress-index.csv")
    return folder


@pytest.mark.slow
def test_the_commands_that_need_no_server_run_as_written(desk):
    pages = (
        "README.md",
        "docs/watchlist.md",
        "docs/lmi.md",
        "docs/structural.md",
        "docs/systemic.md",
        "docs/validation.md",
    )
    ran = [words for name in pages for words in commands(name) if words[0] not in ("broker", "publish", "run")]
    for words in ran:
        assert liqmon(*words, cwd=desk, env=os.environ | SHORT_WINDOWS).stdout, words
    assert {words[0] for words in ran} == {"init", "replay", "stress", "value", "backtest"}
    assert "EGARCH" in liqmon("crosscheck", "my-data", "--bank", "JPM", cwd=desk, env=os.environ | SHORT_WINDOWS).stdout


def test_the_readmes_service_runs_as_written_but_for_its_ports(desk):
    need_kafka()
    ports = {"9092": str(free_port()), "9464": str(free_port())}
    steps = {
        words[0]: [re.sub("9092|9464", lambda port: ports[port[0]], word) for word in words]
        for words in commands("README.md")
    }
    options = {"cwd": desk, "env": os.environ | SHORT_WINDOWS, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "liqmon", *steps["broker"]], **options) as broker:
        try:
            assert any("is listening" in line for line in broker.stdout)
            liqmon(*steps["publish"], cwd=desk)
            with subprocess.Popen([sys.executable, "-m", "liqmon", *steps["run"]], **options) as service:
                try:
                    eventually(
                        lambda: "liqmon_slri" in parse_metrics(get(f"http://127.0.0.1:{ports['9464']}/metrics")[1])
                    )
                finally:
                    service.terminate()
                assert service.wait(60) == 0
        finally:
            broker.terminate()
    assert (desk / "out" / "live" / "report.html").exists()
