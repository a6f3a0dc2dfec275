"""Finds the files that come with liqmon."""

from pathlib import Path


def shipped(relative: str) -> Path:
    """A folder of deploy/, grafana/ or docs/: inside the installed package, or in the checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "shipped" / relative
    return installed if installed.exists() else package.parents[1] / relative
