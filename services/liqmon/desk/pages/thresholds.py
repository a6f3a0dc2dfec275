"""The alert thresholds that a run was made with."""

import msgspec

from liqmon.config import Config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.catalog import RULES
from liqmon.records import Run


def levels(run: Run, name: str) -> list[tuple[float, str]]:
    """Each firing threshold of a built-in rule, with its severity."""
    rules = configured_rules(msgspec.convert(run.settings, Config))
    in_force = (rule for rule in rules if (rule.name, rule.column) == (name, RULES[name].column))
    return [(fire, severity) for rule in in_force for severity, (fire, _) in rule.levels.items()]


def shows_mu(run: Run) -> bool:
    """A mu from stand-in rates, on which the run does not alert, can be calm in a crisis."""
    return not run.settings["index"].get("proxy") or bool(levels(run, "funding_spread"))
