"""Every step, table and built-in rule, found in `engine/steps/`."""

import importlib
import pkgutil
from collections.abc import Collection

from liqmon.engine import steps
from liqmon.engine.running.step import Step
from liqmon.feeds import SPREAD_FEEDS

for _module in pkgutil.iter_modules(steps.__path__):
    importlib.import_module(f"{steps.__name__}.{_module.name}")

STEPS: tuple[type[Step], ...] = tuple(sorted(Step.__subclasses__(), key=lambda step: (step.order, step.__name__)))
TABLES = {table.name: table for step in STEPS for table in step.tables}
RULES = {rule.name: rule for step in STEPS for rule in step.rules}


def switched_off(feeds: Collection[str]) -> list[str]:
    """A sentence for each measure that these feeds cannot serve."""
    notices = []
    for step in STEPS:
        lacking = [
            "a spread feed" if group == SPREAD_FEEDS else " or ".join(group)
            for group in step.needs
            if not any(feed in feeds for feed in group)
        ]
        if lacking:
            notices.append(f"{step.title} is off: it needs {', and '.join(lacking)}.")
    return notices
