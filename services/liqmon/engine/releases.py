"""What a run meets when it goes on under a later release."""

import hashlib
import re

from liqmon import __version__
from liqmon.engine.catalog import RULES, TABLES

CORRECTIONS: dict[str, tuple[str, ...]] = {
    "0.2.0": (
        "bank_exposure watches the bounded multiple, and the LMI's alerts watch the steady LMI",
        "slri_fall leaves out the CIP series' moves at the turn of the year",
        "the stress test's standard deviations have a floor",
        "trading derivatives weigh 0 on both sides of the LMI",
        "the surcharge starts from the long window's volatility",
        "the liquidity gap follows Chen and He's published figures, with new default thresholds",
        "the joint shortfall has its sign mended and no longer moves with the level of rates",
        "a split, a slip of unit, and a market value that the share price contradicts, stay out of the figures",
    )
}
"""The methods that each release corrected."""

_COLUMNS = sorted((table.name, column.name) for table in TABLES.values() for column in table.columns)
EDITION = f"{__version__}+{hashlib.sha256(repr(_COLUMNS).encode()).hexdigest()[:8]}"
"""Marks the records between stages. A stage takes only its own edition's, so no window mixes two methods' figures."""


def is_later(release: str, than: str) -> bool:
    return _numbers(release) > _numbers(than)


def rules_added_after(release: str) -> list[str]:
    return [rule.name for rule in RULES.values() if is_later(rule.added_in, release)]


def tables_added_after(release: str) -> list[str]:
    return [table.name for table in TABLES.values() if is_later(table.added_in, release)]


def corrections_after(release: str) -> list[str]:
    return [text for later, texts in CORRECTIONS.items() if is_later(later, release) for text in texts]


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]
