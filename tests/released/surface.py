"""All that a user's program can depend on, as one fact a line.

At a release: `PYTHONPATH=tests python -m released.surface > tests/released/vX_Y/surface.txt`.
"""

import csv
import inspect
import json
import re
import tempfile
from pathlib import Path

import msgspec
import typer
from msgspec import inspect as types
from typer.testing import CliRunner

from liqmon import api
from liqmon.cli.main import app
from liqmon.config.settings import Config, KafkaSettings
from liqmon.config.simulation import System
from liqmon.engine.banks.filing_checks import KNOWN
from liqmon.engine.what_if.restating import Change
from liqmon.feeds import FEEDS
from liqmon.jobs.stress import ScenarioFile
from liqmon.journal.topics import Topics
from liqmon.outputs.gauges import label_names
from liqmon.outputs.history import HISTORY_METRICS, PREFIX
from liqmon.outputs.metrics import SERVICE_METRICS
from liqmon.sources.folder import write_dataset
from support.engine import CATALOG, RULES, TABLES
from support.grafana import dashboards
from support.needs import ROOT
from support.runs import SHORT_TOML, small_dataset
from support.web import routes_of


def offered(scratch):
    """Files and answers are taken from real commands, which write to `scratch`."""
    parts = (_commands(), _python(), _settings(), _metrics(), _topics(), _names(), _outputs(scratch))
    return list(dict.fromkeys(fact for part in parts for fact in part))


def _commands():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        where = f"command liqmon {name}".strip()
        yield f"{where} requires {sorted(option.opts[0] for option in command.params if option.required)}"
        arguments = [option for option in command.params if not option.opts[0].startswith("-")]
        for position, argument in enumerate(arguments, 1):
            yield f"{where} argument {position}: {argument.metavar}"
        for option in (option for option in command.params if option not in arguments):
            form = "switch" if option.is_flag else "repeatable" if option.multiple else "value"
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{where} {flag} ({form}, default {option.default})"


def _python():
    for name in api.__all__:
        member = getattr(api, name)
        if isinstance(member, type) and issubclass(member, Exception):
            yield from (f"api {name} is a {base.__name__}" for base in member.__mro__[1:-2])
            continue
        parameters = inspect.signature(member).parameters.values()
        yield f"api {name} requires {[p.name for p in parameters if p.default is p.empty]}"
        for position, parameter in enumerate(parameters, 1):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {position}"
            yield f"api {name} {place}: {parameter.replace(annotation=parameter.empty)}"


def _settings():
    for file, kind in (("setting", Config), ("system file", System), ("scenario file", ScenarioFile)):
        yield from _fields(f"{file} ", types.type_info(kind), with_defaults=True)


def _fields(path, kind, with_defaults=False):
    """Each field at any depth, with the choices that it takes."""
    if isinstance(kind, types.Metadata):
        yield from _fields(path, kind.type, with_defaults)
    elif isinstance(kind, types.UnionType):
        for option in kind.types:
            yield from _fields(path, option, with_defaults)
    elif isinstance(kind, types.ListType):
        yield from _fields(path, kind.item_type, with_defaults)
    elif isinstance(kind, types.DictType):
        yield from _fields(f"{path}NAME.", kind.value_type, with_defaults)
    elif isinstance(kind, types.LiteralType):
        yield from (f"{path[:-1]} takes {value!r}" for value in kind.values)
    elif isinstance(kind, types.StructType):
        path = path if with_defaults else f"record {kind.cls.__name__}."
        yield f"{path[:-1]} requires {[field.encode_name for field in kind.fields if field.required]}"
        for field in kind.fields:
            stated = with_defaults and field.default is not msgspec.NODEFAULT
            yield f"{path}{field.encode_name}" + (f" = {field.default}" if stated else "")
            yield from _fields(f"{path}{field.encode_name}.", field.type, with_defaults)


def _metrics():
    provisional = {table.name for step in CATALOG.steps if step.provisional for table in step.tables if table.stored}
    for table in TABLES.values():
        prefixes = ["liqmon", PREFIX, *["liqmon_provisional"] * (table.name in provisional)]
        for column in (column for column in table.columns if column.metric):
            yield from (f"metric {prefix}_{column.metric} {sorted(label_names(table, column))}" for prefix in prefixes)
    yield from (f"metric liqmon_{name} {sorted(labels)}" for name, (labels, _) in SERVICE_METRICS.items())
    yield from (f"metric {PREFIX}_{name}" for name in HISTORY_METRICS)


def _topics():
    topics = Topics(KafkaSettings())
    for topic in (*topics.inputs.values(), *topics.own):
        yield f"topic {topic.name} has {topic.partitions} partitions"
        if topic.record:
            kind = types.type_info(topic.record)
            for record in getattr(kind, "types", [kind]):
                yield f"topic {topic.name} carries {record.cls.__name__} (type {record.tag})"
            yield from _fields("", kind)


def _names():
    yield from (f"feed {feed.name} in {feed.unit}" for feed in FEEDS.values())
    yield from (f"feed {feed.name} series {series}" for feed in FEEDS.values() for series in feed.series)
    yield from (f"balance sheet item {item}" for item in sorted(KNOWN))
    yield from (f"alert rule {rule.name} {severity}" for rule in RULES.values() for severity in rule.levels)
    rules = (ROOT / "deploy/prometheus/rules.yml").read_text()
    yield from (f"Prometheus rule {name}" for name in re.findall(r"- (?:alert|record): (\S+)", rules))
    yield from (f"dashboard {board['uid']}" for board in dashboards().values())


def _outputs(scratch):
    data, out, dataset = scratch / "data", scratch / "out", small_dataset(days=120)
    write_dataset(dataset, data)
    (data / "liqmon.toml").write_text(SHORT_TOML)
    (scratch / "episodes.csv").write_text(f"name,start,end\nlast,{dataset.dates[-10]},{dataset.dates[-1]}\n")
    (scratch / "scenarios.toml").write_text('[[scenario]]\nname = "run"\nprobability = 0.1\nspread_bp = 90\n')
    _run("replay", data, "--out", out, "--hindsight")
    _run("backtest", out, "--episodes", scratch / "episodes.csv", "--compare", data / "market.csv")
    _run("crosscheck", data, "--bank", "SIM01", "--out", out)
    questions = {
        "stress --scenarios": ("stress", out, "--scenarios", scratch / "scenarios.toml", "--out", out),
        "stress --strike-shock": ("stress", out, "--strike-shock", 0.25, "--out", out),
        "stress --simulate": ("stress", "--simulate", "--paths", 200, "--out", out),
        "value": ("value", "--equity", 70, "--equity-vol", 1, "--short-debt", 300, "--long-debt", 200, "--omega-l", -1),
    }
    for name, arguments in questions.items():
        yield from _keys(f"answer of {name} --json: ", json.loads(_run(*arguments, "--json")))
    headers = {"changes.csv": Change._fields}
    for path in sorted(path for path in out.iterdir() if not path.name.startswith((".", "liqmon.sqlite-"))):
        yield f"file {path.name}"
        if path.suffix == ".csv":
            headers[path.name] = next(csv.reader(path.read_text().splitlines()))
    for name, header in headers.items():
        yield from (f"file {name} column {position}: {column}" for position, column in enumerate(header, 1))
    yield from (f"route {path}" for path in routes_of(out))


def _run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def _keys(path, value):
    if isinstance(value, list):
        for item in value[:1]:
            yield from _keys(path, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}{key}"
            yield from _keys(f"{path}{key}.", item)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(*offered(Path(folder)), sep="\n")
