"""What a test needs from the machine. Without it the test is skipped with the reason; under CI=true it fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
QUICK_RUN = "QUICK_TESTS"
"""Set by `make quick`, which leaves out whatever needs a command, a server, a browser or the real data."""


def not_quick():
    if os.environ.get(QUICK_RUN):
        pytest.skip("not in `make quick`")


def need(available, reason):
    not_quick()
    if available:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    found = next(filter(None, map(shutil.which, names)), None)
    need(found, f"{names[0]} is not installed")
    return found


def shared(relative):
    """A path in the real data, which may not be redistributed and so lies beside the project.

    A plain clone has no such folder, so its absence skips the test even under CI=true. A missing part does not.
    """
    not_quick()
    if not SHARED.exists():
        pytest.skip("there is no folder ../shared with the real data, which may not be redistributed")
    path = SHARED / "data" / relative
    need(path.exists(), f"the real data in ../shared lacks data/{relative}")
    return path
