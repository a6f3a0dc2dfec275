"""Runs liqmon as a user does: as a command, watched over HTTP."""

import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from support.forked import Forked
from support.ports import free_port

LIQMON = [sys.executable, "-m", "liqmon"]


def liqmon(*arguments, status=0, timeout=600, fresh=False, **options):
    """`options` are `env` and `cwd`. A `fresh` process starts its own interpreter, and imports liqmon itself."""
    if fresh:
        done = subprocess.run(
            [*LIQMON, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
        )
    else:
        done = _forked(arguments, timeout, options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def _forked(arguments, timeout, options):
    with tempfile.TemporaryDirectory() as scratch:
        out, err = Path(scratch, "out"), Path(scratch, "err")
        process = Forked(arguments, out, err, **options)
        try:
            process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, process.returncode, out.read_text(), err.read_text())


def eventually(check, seconds=400):
    """The first true result of `check`. The limit only stops a test that would hang."""
    deadline = time.monotonic() + seconds
    while True:
        started = time.monotonic()
        if result := check():
            return result
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(min(max(4 * (time.monotonic() - started), 0.1), 1))  # a dear check must not starve what it waits for


def get(url):
    """The status and the text; (None, '') while nothing listens."""
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def parse_metrics(text):
    """Values by name, or by (name, *label values in the order of their names)."""
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items())))
        if sample.labels
        else sample.name: sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def _parse_one(text, name):
    """Parsing all of a scrape again and again would slow the service that a test waits for."""
    family = name if isinstance(name, str) else name[0]
    return parse_metrics("\n".join(line for line in text.splitlines() if line.startswith(family))).get(name)


class Process:
    """A liqmon command that serves HTTP. It can be stopped, killed and started again."""

    fresh = False
    """Benchmarks set it, since a fork's start and memory are not those of a user's process."""

    def __init__(self, log, *arguments, env=None, port=None, one_process=False):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log, self._env, self._one_process = log, env, one_process
        self._arguments = [*arguments, "--port", self.port]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, kind, *_):
        self.kill()
        if kind:
            print(self.log.read_text())

    def start(self):
        with self.log.open("a") as log:
            if self.fresh:
                self.process = subprocess.Popen(
                    [*LIQMON, *map(str, self._arguments)], stdout=log, stderr=log, env=self._env
                )
            else:
                self.process = Forked(self._arguments, self.log, self.log, self._env, one_process=self._one_process)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def get(self, path):
        assert self.process.poll() is None, self.log.read_text()
        return get(self.url + path)

    def metrics(self):
        return parse_metrics(self.get("/metrics")[1])

    def metric(self, name):
        """The value of one without labels, or 0."""
        return _parse_one(self.get("/metrics")[1], name) or 0

    def wait_ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200)

    def wait_for(self, name, value):
        """The metrics, once this one has this value."""
        return eventually(lambda: _parse_one(text := self.get("/metrics")[1], name) == value and parse_metrics(text))
