"""`make bench`: every benchmark here, or those named. Each measures its baseline in the same run."""

import importlib
import os
import pkgutil
import platform
import sys
from pathlib import Path

import pytest

from support.service import Process

Process.fresh = True
names = sys.argv[1:] or [
    module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"
]
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
for name in names:
    print(f"\n[{name}]", flush=True)
    try:
        for line in importlib.import_module(f"bench.{name}").measure():
            print(line, flush=True)
    except pytest.skip.Exception as reason:
        print(f"Skipped: {reason}")
