"""The `liqmon` command."""

import ast
import importlib
import io
import logging
import os
import sys
import threading
from collections.abc import Collection
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from liqmon import __version__
from liqmon.cli import logs
from liqmon.errors import InputError, LiqmonError
from liqmon.processes import calm_garbage_collector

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


def application(working: Collection[str] = COMMANDS) -> typer.Typer:
    """The other commands are only listed, since importing one takes a second."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for name in COMMANDS:
        if name in working:
            app.command()(getattr(importlib.import_module(f"liqmon.cli.{name}"), name))
        else:
            app.command(name, help=None if working else _docstring(name))(lambda: None)
    return app


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(name)
    return application()


def _docstring(command: str) -> str | None:
    module = ast.parse(Path(__file__).with_name(f"{command}.py").read_bytes())
    return next(ast.get_docstring(n) for n in module.body if isinstance(n, ast.FunctionDef) and n.name == command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"liqmon {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A streaming monitor of systemic liquidity risk. Start with: liqmon demo"""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    logs.start(as_json=False)
    try:
        app = application(
            [word for word in takewhile(lambda word: word != "--help", sys.argv[1:]) if word in COMMANDS][:1]
        )
        calm_garbage_collector()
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
