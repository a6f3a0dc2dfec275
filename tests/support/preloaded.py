"""What `support.forked` imports and runs once, before it forks."""

import importlib

from liqmon.cli.main import COMMANDS
from support.runs import SHORT, run_engine, small_dataset

for module in (*(f"cli.{name}" for name in COMMANDS), "streaming.dispatcher", "journal.kafka.journal"):
    importlib.import_module(f"liqmon.{module}")
run_engine(small_dataset(banks=2, days=90), SHORT)
