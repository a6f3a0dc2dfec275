import datetime as dt

import pytest

from liqmon.config import load_config
from liqmon.engine.alerting.book import AlertBook
from liqmon.engine.alerting.configured import configured_rules


def decide(days, **alerts):
    rules, book = configured_rules(load_config(overrides={"alerts": alerts})), AlertBook()
    return [
        alert for number, tables in enumerate(days, 1) for alert in book.update(rules, dt.date(2008, 9, number), tables)
    ]


def brief(alerts, rule):
    return [(alert.date.day, alert.severity, alert.state) for alert in alerts if alert.rule == rule]


def index(level):
    return {"slri": [{"slri": level, "drivers": "cip -1.90 (most: eur)"}]}


def bank(multiplier, significant=True):
    row = {
        "bank": "A",
        "multiplier_bounded": multiplier,
        "significant": significant,
        "omega_l": -1.0,
        "omega_l_se": 0.1,
    }
    return {"sensitivity": [row]}


def test_an_episode_fires_once_and_clears_only_past_the_second_threshold():
    alerts = decide(map(index, [-2.0, -2.1, -1.6, -2.2, -3.1, -2.6, -2.4, -1.5, -1.4, -2.1]))
    assert brief(alerts, "slri_level") == [
        (2, "warning", "firing"),
        (5, "critical", "firing"),
        (7, "critical", "resolved"),
        (9, "warning", "resolved"),
        (10, "warning", "firing"),
    ]
    assert alerts[0].id == alerts[3].id != alerts[4].id
    assert alerts[0].message == (
        "The liquidity index (SLRI) went below -2 on 2008-09-02 and is -2.1. It clears above -1.5. "
        "Driven by cip -1.90 (most: eur)."
    )


def test_an_unknown_index_resolves_nothing():
    assert brief(decide([index(-2.5), index(None), {}, index(-2.5)]), "slri_level") == [(1, "warning", "firing")]


def test_a_bank_fires_only_while_the_index_does_and_its_estimate_is_significant():
    days = [
        index(-1.9) | bank(3),
        index(-2.5) | bank(3, False),
        index(-2.5) | bank(3),
        index(-1) | bank(1.6),
        bank(1.4),
    ]
    assert brief(decide(days), "bank_exposure") == [(3, "warning", "firing"), (5, "warning", "resolved")]


def test_a_bank_that_leaves_is_not_said_to_recover():
    *_, last = decide([index(-2.5) | bank(3), {"sensitivity": []}])
    assert (last.state, last.value) == ("resolved", None)
    assert "not a recovery" in last.message


def test_users_change_rules_and_add_their_own():
    own = {"table": "funding", "column": "mu", "direction": "below", "info": {"fire": 0.2}}
    days = [index(-2.2) | {"funding": [{"mu": mu, "spread_bp": 200}]} for mu in (0.3, 0.1, 0.3)]
    alerts = decide(days, low_mu=own, slri_level={"warning": {"fire": -2.4}}, funding_spread={"enabled": False})
    assert brief(alerts, "low_mu") == [(2, "info", "firing"), (3, "info", "resolved")]
    assert {alert.rule for alert in alerts} == {"low_mu"}


@pytest.mark.parametrize(
    ("settings", "levels"),
    [
        ({}, (0.9, 0.95)),
        ({"alerts": {"liquidity_gap": {"warning": {"fire": 0.8}}}}, (0.8, 0.95)),
        ({"alerts": {"liquidity_gap": {"warning": {"fire": 0.98}}}}, (0.98, 0.99)),
        ({"structural": {"gap_method": "implicit"}}, (0.97, 0.99)),
    ],
)
def test_the_gaps_thresholds_suit_its_method_and_a_settings_file_of_the_first_release(settings, levels):
    (rule,) = (rule for rule in configured_rules(load_config(overrides=settings)) if rule.name == "liquidity_gap")
    assert rule.levels == {"warning": levels}
