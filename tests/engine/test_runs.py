import dataclasses

import pytest
from msgspec.structs import replace

from liqmon.config import load_config
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.runs import changed_rules, forbidden_changes, in_force, new_run, upgrade_notes
from support.engine import CATALOG, RULES


def run(**settings):
    return new_run("live", "live", "test", load_config(overrides=settings), 0)


@pytest.fixture
def old(monkeypatch):
    """A run of a release that lacked a section, two settings and the rule slri_fall."""
    monkeypatch.setitem(RULES, "slri_fall", dataclasses.replace(RULES["slri_fall"], added_in="0.1.10"))
    old = replace(run(), version="0.1.9")
    del old.settings["quality"], old.settings["index"]["fall_days"], old.settings["indices"]["early_watch"]["max_carry"]
    return old


NEW = {
    "quality": {"gap_days": 9},
    "index": {"fall_days": 5},
    "indices": {"early_watch": {"window": 120, "min_history": 120, "max_carry": 2}},
    "alerts": {"slri_fall": {"warning": {"fire": 2}}},
}


def test_what_a_release_added_may_be_set_at_the_upgrade_and_is_then_fixed(old):
    upgraded = run(**NEW)
    assert forbidden_changes(old, upgraded.settings) == forbidden_changes(old, run().settings) == []
    now = in_force([old, upgraded, run()])  # the last is a worker that started at the same moment, with other settings
    assert (now.id, now.version, now.settings) == (old.id, upgraded.version, upgraded.settings)
    assert "quality.gap_days was 9 and is now 5" in forbidden_changes(now, run().settings)
    notes = " ".join(upgrade_notes(old, upgraded, CATALOG))
    assert all(text in notes for text in ("slri_fall", "quality.gap_days = 9", "index.fall_days = 5"))


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"index": {"window": 500}}, "index.window"),
        ({"indices": {}}, "indices.early_watch"),
    ],
)
def test_an_upgrade_changes_no_older_setting(old, settings, name):
    assert forbidden_changes(old, run(**settings).settings)[0].startswith(name)


def test_alert_rules_may_change_at_any_start():
    first, second = run(), run(alerts={"slri_level": {"warning": {"fire": -2.5}}})
    assert in_force([first, second]).settings == second.settings
    assert changed_rules(first.settings["alerts"], second.settings["alerts"]) == [
        "alerts.slri_level was unset and is now {enabled = True, warning = {fire = -2.5}}"
    ]


def test_a_users_rule_keeps_its_name_when_a_release_builds_one_in(old):
    own = {"table": "funding", "column": "mu", "direction": "below", "warning": {"fire": 0.1}}
    rules = {
        rule.name: rule for rule in configured_rules(load_config(overrides={"alerts": {"slri_fall": own}}), CATALOG)
    }
    assert (rules["slri_fall"].column, rules["slri_fall"].levels) == ("mu", {"warning": (0.1, 0.1)})


def test_no_later_rule_depends_on_one_that_a_run_may_have_turned_off():
    assert [rule.name for rule in RULES.values() if rule.during] == ["bank_exposure"]
