"""The `liqmon` command."""

import importlib
import io
import logging
import os
import sys
import threading
from typing import Annotated

import typer

from liqmon import __version__
from liqmon.cli import logs
from liqmon.errors import InputError, LiqmonError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
COMMANDS = (
    "demo",
    "init",
    "check",
    "replay",
    "broker",
    "publish",
    "fetch",
    "run",
    "inputs",
    "amend",
    "export",
    "serve",
    "stack",
    "backfill",
    "stress",
    "value",
    "crosscheck",
    "backtest",
)
"""Each is the function of that name in the module of that name."""
for name in COMMANDS:
    app.command()(getattr(importlib.import_module(f"liqmon.cli.{name}"), name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"liqmon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A streaming monitor of systemic liquidity risk. Start with: liqmon demo"""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    logs.start(as_json=False)
    try:
        app(prog_name="liqmon")
    except SystemExit as done:
        _exit(done.code if isinstance(done.code, int) else 0)
    except LiqmonError as error:
        logs.report(error)
        _exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        logging.getLogger("liqmon").exception("liqmon stopped on an unexpected error")
        _exit(1)


def _exit(code: int) -> None:
    # With the broker away, Faust's consumer thread may never end. The process must end all the same.
    if any(not thread.daemon for thread in threading.enumerate() if thread is not threading.main_thread()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
