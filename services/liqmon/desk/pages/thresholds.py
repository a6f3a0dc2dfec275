"""The alert thresholds that a run was made with."""

from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.alerting.rule import Rule
from liqmon.outputs.results import Results


def in_force(results: Results, name: str) -> Rule | None:
    """A built-in rule as the run's settings have it; None if it is off."""
    rules, column = configured_rules(results.config, results.catalog), results.catalog.rules[name].column
    return next((rule for rule in rules if (rule.name, rule.column) == (name, column)), None)


def levels(results: Results, name: str) -> list[tuple[float, str]]:
    """Each firing threshold of a built-in rule, with its severity."""
    rule = in_force(results, name)
    return [(fire, severity) for severity, (fire, _) in rule.levels.items()] if rule else []


def shows_mu(results: Results) -> bool:
    """A mu from stand-in rates, on which the run does not alert, can be calm in a crisis."""
    return not results.config.index.proxy or bool(levels(results, "funding_spread"))
