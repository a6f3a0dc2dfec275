"""A warning sign is green only when something has looked at a current figure."""

import time
from unittest.mock import ANY

import pytest

from liqmon.desk.pages.signs import SIGNS, WarningSigns
from liqmon.engine.runs import new_run
from liqmon.outputs.results import open_results
from liqmon.outputs.store import open_store
from support.engine import CATALOG, only
from support.falling import BANKS, Market


def tones(market, folder, label="Share fall"):
    with open_store(folder, new_run("replay", "replay", "test", market.engine.config, time.time()), CATALOG) as store:
        for day in market.days:
            store.add(day)
    with open_results(folder) as results:
        signs, sign = WarningSigns(results), next(sign for sign in SIGNS if sign.label == label)
        return {bank: signs.of(bank, sign).tone for bank in signs.worst_first()}


def test_the_worst_come_first_with_the_colour_of_their_alerts(tmp_path):
    market = Market()
    market.trade({"B03": 70, "B05": 40}, without=["B11"])
    found = tones(market, tmp_path)
    assert list(found.items())[:2] == [("B05", "critical"), ("B03", "warning")]
    assert (found["B00"], found["B11"]) == ("calm", "")


@pytest.mark.parametrize("case", ["not watched", "frozen", "no prices"])
def test_what_is_not_known_to_be_calm_has_no_colour(tmp_path, case):
    market = Market(settings={"alerts": {"share_fall": {"subjects": ["B01"]}}} if case == "not watched" else None)
    for _ in range(6):
        market.trade({"B00": 100} if case == "frozen" else {})
    if case == "no prices":
        market.close({"ois_tbill": {"ois_3m": 1, "tbill_3m": 1}})
    found = tones(market, tmp_path)
    assert (found["B00"], found["B01"]) == ("", "" if case == "no prices" else "calm")


def test_the_worst_mes_is_amber_among_few_banks_too(tmp_path):
    market = Market(BANKS[:4], settings=only("tail_risk") | {"tail_risk": {"window": 20}})
    for day in range(25):
        market.trade({"B02": 100 - 5 * (day % 2)}, others={"market": {"index": 100 - day % 2}})
    assert list(tones(market, tmp_path, "MES").items())[:2] == [("B02", "warning"), (ANY, "calm")]
