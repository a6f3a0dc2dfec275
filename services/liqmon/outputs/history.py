"""A run's history as Prometheus samples at their trading dates."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from liqmon.errors import InputError, LiqmonError
from liqmon.outputs.files import replacing
from liqmon.outputs.gauges import label_names, midnight, sample
from liqmon.outputs.results import Results
from liqmon.records import Run

PREFIX = "liqmon_history"
HISTORY_METRICS = {
    "day": "1 on each closed day",
    "alert_event": "1 on the day that an alert fires or is resolved, with its message",
    "alert_firing": "1 on each day at whose end an alert is firing",
}
_HEAD_SECONDS = 4 * 3600
"""Prometheus drops what it has scraped but not yet compacted if a block reaches into that time."""


def run_label(run: Run) -> str:
    """Every replay has an id of its own, so two never share a series."""
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', run.name)}-{run.id}"


def write_openmetrics(results: Results, path: Path, now: float) -> int:
    """Returns the number of samples."""
    run, count = run_label(results.run), 0
    with replacing(path) as file:
        for name, labels, value, date in _samples(results):
            if (stamp := midnight(date)) < now - _HEAD_SECONDS:
                pairs = "".join(f',{key}="{_escaped(text)}"' for key, text in labels if text)
                file.write(f'{PREFIX}_{name}{{run="{run}"{pairs}}} {value!r} {stamp:.0f}\n')
                count += 1
        file.write("# EOF\n")
    if not count:
        raise InputError("The run has no closed day yet, so there is nothing to backfill.")
    return count


def import_blocks(results: Results, data: Path, now: float) -> int:
    """Add the run to a Prometheus data folder. Returns the number of samples."""
    promtool = shutil.which("promtool")
    if not promtool:
        raise LiqmonError("promtool is not installed. It comes with Prometheus; on Debian: apt install prometheus")
    try:
        data.mkdir(parents=True, exist_ok=True)
        # Beside the blocks, so that each appears whole. Prometheus ignores a folder with such a name.
        with tempfile.TemporaryDirectory(prefix="backfill-", dir=data) as scratch:
            samples, blocks = Path(scratch) / "samples.txt", Path(scratch) / "blocks"
            count = write_openmetrics(results, samples, now)
            command = [promtool, "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=87600h"]
            done = subprocess.run([*command, samples, blocks], capture_output=True, text=True)
            if done.returncode:
                raise LiqmonError(f"promtool could not build the blocks: {done.stderr.strip()}")
            for block in blocks.iterdir():
                block.rename(data / block.name)
    except OSError as error:
        raise InputError(f"Cannot write to the Prometheus folder {data}: {error.strerror}.") from None
    return count


Sample = tuple[str, Iterable[tuple[str, str]], float, str]


def _samples(results: Results) -> Iterator[Sample]:
    for table in results.catalog.tables.values():
        exported = [(column, column.metric, label_names(table, column)) for column in table.columns if column.metric]
        for row in results.rows(table.name):
            for column, metric, names in exported:
                if found := sample(table, column, row):
                    yield metric, zip(names, found[0], strict=True), found[1], row["date"]
    changes = {date: list(rows) for date, rows in groupby(results.rows("alerts"), key=lambda row: row["date"])}
    firing = {}
    for date in results.dates:
        yield "day", (), 1, date
        for alert in changes.get(date, ()):
            labels = [(name, alert[name]) for name in ("rule", "severity", "subject")]
            yield "alert_event", [*labels, ("state", alert["state"]), ("message", alert["message"])], 1, date
            firing[alert["id"]] = labels
            if alert["state"] == "resolved":
                del firing[alert["id"]]
        for labels in firing.values():
            yield "alert_firing", labels, 1, date


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\0", "\ufffd")
