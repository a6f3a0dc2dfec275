"""Every step, table and built-in rule, found in `engine/steps/`."""

import importlib
import pkgutil
from collections.abc import Collection, Iterator
from typing import get_args

from liqmon.engine import steps
from liqmon.engine.step import StageName, Step
from liqmon.feeds import SPREAD_FEEDS


def in_order(declared: Collection[type[Step]]) -> tuple[type[Step], ...]:
    """By stage, and each after the steps whose tables it reads. Otherwise they stay as given."""
    ordered: list[type[Step]] = []

    def place(step: type[Step], waiting: tuple[type[Step], ...]) -> None:
        if step in waiting:
            raise TypeError(f"These steps read each other's tables: {', '.join(each.__name__ for each in waiting)}")
        for table in step.reads:
            writers = [other for other in declared if table in other.tables]
            if not writers or max(map(_stage_number, writers)) > _stage_number(step):
                raise TypeError(f"{step.__name__} reads {table.name}, which no step puts before it")
            for writer in writers:
                place(writer, (*waiting, step))
        if step not in ordered:
            ordered.append(step)

    for step in sorted(declared, key=_stage_number):
        place(step, ())
    return tuple(ordered)


def _stage_number(step: type[Step]) -> int:
    return get_args(StageName).index(step.stage)


def _declared() -> Iterator[type[Step]]:
    for found in pkgutil.iter_modules(steps.__path__):
        module = importlib.import_module(f"{steps.__name__}.{found.name}")
        for member in vars(module).values():
            if isinstance(member, type) and issubclass(member, Step) and member.__module__ == module.__name__:
                yield member


STEPS = in_order(list(_declared()))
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
