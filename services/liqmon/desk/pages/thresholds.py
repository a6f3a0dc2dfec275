"""The alert thresholds that a run was made with."""

from liqmon.engine.alerting.configured import configured_rules
from liqmon.outputs.results import Results


def levels(results: Results, name: str) -> list[tuple[float, str]]:
    """Each firing threshold of a built-in rule, with its severity."""
    rules, column = configured_rules(results.config, results.catalog), results.catalog.rules[name].column
    in_force = (rule for rule in rules if (rule.name, rule.column) == (name, column))
    return [(fire, severity) for rule in in_force for severity, (fire, _) in rule.levels.items()]


def shows_mu(results: Results) -> bool:
    """A mu from stand-in rates, on which the run does not alert, can be calm in a crisis."""
    return not results.config.index.proxy or bool(levels(results, "funding_spread"))
