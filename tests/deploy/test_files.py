import re
import subprocess
import threading

import pytest
import yaml
from grafana_foundation_sdk.models import units

from liqmon.cli.supervising import Child
from liqmon.config import Config
from liqmon.desk.server.hosting import serving
from liqmon.engine.alerting.open_day import WILD_PRINT
from liqmon.engine.runs import new_run
from liqmon.jobs import monitoring_stack
from liqmon.live.status import Status
from support.engine import RULES
from support.grafana import Grafana, dashboards
from support.needs import ROOT, program
from support.ports import free_port
from support.service import eventually, get

DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


@pytest.mark.parametrize("arguments", [("check", "config", "prometheus.yml"), ("test", "rules", "rules_test.yml")])
def test_promtool(arguments):
    done = subprocess.run([program("promtool"), *arguments], cwd=DEPLOY / "prometheus", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_runbook_entry_and_every_prometheus_rule_a_test():
    alerts = {
        rule["alert"] for group in load("prometheus/rules.yml")["groups"] for rule in group["rules"] if "alert" in rule
    }
    cases = [case for test in load("prometheus/rules_test.yml")["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == alerts
    assert {case["alertname"] for case in cases if not case.get("exp_alerts")} == alerts - {"LiqmonWatchdog"}
    entries = set(re.findall(r"^### (\w+)$", (ROOT / "docs" / "alerts.md").read_text(), re.MULTILINE))
    assert entries == (alerts | RULES.keys() | {WILD_PRINT}) - {"LiqmonMarketAlert"}


@pytest.mark.parametrize("name", dashboards())
def test_every_panel_has_a_unit_thresholds_and_a_direction(name):
    known = {value for value in vars(units).values() if isinstance(value, str)}
    taken = set()
    for panel in dashboards()[name]["panels"]:
        defaults, place = panel["fieldConfig"]["defaults"], panel["gridPos"]
        assert panel["type"] in ("stat", "timeseries", "bargauge", "table")
        assert defaults["unit"] in known or defaults["unit"].startswith(("suffix:", "time:"))
        base, *others = defaults["thresholds"]["steps"]
        if panel["type"] in ("stat", "bargauge"):  # "No figure" takes the base colour
            assert (base["color"], others[0]["value"] < -1e15) == ("gray", True)
        assert panel["type"] != "bargauge" or "{{" not in defaults["displayName"]  # without it a lone bar has no name
        if re.search(r"{{bank}}", str(panel["targets"])):
            assert defaults["links"], panel["title"]
        assert re.search(r"\b(worse|bad)\b", panel["description"]), panel["title"]
        cells = {(place["x"] + x, place["y"] + y) for x in range(place["w"]) for y in range(place["h"])}
        assert place["x"] + place["w"] <= 24
        assert not cells & taken, panel["title"]
        taken |= cells


def test_the_containers_are_pinned_checked_private_and_without_a_default_password():
    services, dockerfile = load("compose.yaml")["services"], (DEPLOY / "Dockerfile").read_text()
    for name, service in services.items():
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert "healthcheck" in service or (name == "liqmon" and "HEALTHCHECK" in dockerfile)
        sources = [volume.partition(":")[0] for volume in service["volumes"]]
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))
    assert not re.search(r"(?<!\$)\${\w+:?\?", (DEPLOY / "compose.yaml").read_text())  # it would stop `exec` too
    check = [part.replace("$$", "$").replace("/run.sh", "true") for part in services["grafana"]["entrypoint"]]
    for password in ("", "chosen"):
        started = subprocess.run(check, env={"GF_SECURITY_ADMIN_PASSWORD": password}, capture_output=True)
        assert (started.returncode == 0) == bool(password)
    assert re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE) == ["10001"]
    for job in load("prometheus/prometheus.yml")["scrape_configs"]:
        host, port = job["static_configs"][0]["targets"][0].split(":")
        assert services[host]["command"][-1] == port


def test_grafana_is_run_from_its_home_and_not_through_a_packages_wrapper(tmp_path, monkeypatch):
    for name in ("sbin/grafana", "share/grafana/bin/grafana", "share/grafana/conf/defaults.ini"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "sbin"))
    assert monitoring_stack.grafana(tmp_path, 3000, "http://127.0.0.1:9090").command[0] == str(
        tmp_path / "share/grafana/bin/grafana"
    )


def test_the_stacks_prometheus_scrapes_with_the_token(tmp_path, monkeypatch):
    program("prometheus")
    monkeypatch.setenv("LIQMON_TOKEN", "s3cret")
    run, ports = new_run("x", "live", "test", Config(), 0), {"drill": free_port(), "alertmanager": free_port()}
    with serving("127.0.0.1", 0, run, None, Status()) as url:
        assert get(f"{url}/metrics")[0] == 401
        prometheus = monitoring_stack.prometheus(tmp_path, free_port(), ports | {"liqmon": int(url.rpartition(":")[2])})
        with Child(prometheus, tmp_path, threading.Event()):
            eventually(lambda: Grafana(prometheus.url).ask("query", query="liqmon_run_info")["result"])
    assert "s3cret" not in (tmp_path / "prometheus.log").read_text()
