"""The alert thresholds that a run was made with."""

from liqmon.engine.alerting.configured import SEVERITIES
from liqmon.engine.running.catalog import RULES
from liqmon.records import Run


def levels(run: Run, rule: str) -> list[tuple[float, str]]:
    """Each firing threshold of a built-in rule, with its severity."""
    changes = run.settings.get("alerts", {}).get(rule, {})
    found: list[tuple[float, str]] = []
    for severity in SEVERITIES if changes.get("enabled", True) else ():
        fire = (changes.get(severity) or {}).get("fire")
        fire = RULES[rule].levels.get(severity, [None])[0] if fire is None else fire
        if fire is not None:
            found.append((fire, severity))
    return found
