"""The record of what produced a set of results, and the check that they go on under the same settings."""

import datetime as dt
import uuid
from collections.abc import Iterator
from typing import Any, Literal

import msgspec

from liqmon import __version__
from liqmon.config import Config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.errors import InputError
from liqmon.records import Run


def new_run(name: str, mode: Literal["live", "replay", "demo"], source: str, config: Config, now: float) -> Run:
    configured_rules(config)  # a bad rule must be refused before it is recorded
    return Run(
        id=uuid.uuid4().hex[:12],
        name=name,
        mode=mode,
        version=__version__,
        started=dt.datetime.fromtimestamp(int(now), dt.UTC),
        source=source,
        settings=config.result_settings(),
    )


def changed_settings(recorded: dict[str, Any], current: dict[str, Any]) -> Iterator[str]:
    """A phrase for each difference. A setting that a later release added counts as having had its default."""
    try:
        recorded = msgspec.convert(recorded, Config).result_settings()
    except msgspec.ValidationError as error:
        raise InputError(f"The run was started by a later release of liqmon ({error}). Upgrade this one.") from None
    for section, before in recorded.items():
        after = current[section]
        for key in sorted(before.keys() | after.keys()):
            if before.get(key) != after.get(key):
                yield f"{section}.{key} was {_show(before.get(key))} and is now {_show(after.get(key))}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_show(item)}" for key, item in value.items() if item is not None) + "}"
    return "unset" if value is None else str(value)
