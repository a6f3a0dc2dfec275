"""A bank's halt and its end, as stated and as inferred, and what is neither."""

import datetime as dt

import pytest

from liqmon.engine.closing.feed_state import without_superseded
from liqmon.engine.days import TradingDay
from liqmon.jobs.amend.inputs import as_dataset
from liqmon.records import BalanceSheet, Bank
from support.engine import only
from support.falling import BANKS, Market, calm_prices

HALT = ("share_halt", "B00", "critical", "firing")
FAILED = ("bank_failed", "B00", "critical", "firing")
MONDAY, TUESDAY = dt.date(2024, 5, 13), dt.date(2024, 5, 14)
ABROAD = BANKS[:3]


def falling(**options):
    market = Market(**options)
    assert ("share_fall", "B00", "warning", "firing") in market.trade({"B00": 70})
    return market


def state(market):
    return (market.row("bank_ends", "B00") or {}).get("state")


def assert_no_recovery(market):
    """Of every alert about the bank that has ended."""
    ended = [a for day in market.days for a in day.alerts if a.state == "resolved" and a.subject.endswith("B00")]
    assert ended
    assert all(alert.recovered is False and alert.message.endswith("This is not a recovery.") for alert in ended)


def test_a_collapsing_share_that_stops_is_halted_and_after_a_week_presumed_to_have_failed():
    market = falling()
    assert market.trade(without=["B00"]) == [HALT]
    states = [state(market)]
    for _ in range(30):
        market.trade(without=["B00"])
        states.append(state(market))
    assert states == ["halted"] * 4 + ["presumed_failed"] * 27
    assert market.row("bank_ends", "B00").items() >= {"inferred": True, "since": str(TUESDAY), "ended": True}.items()
    assert [(alert.rule, alert.subject) for alert in market.days[-1].firing] == [("share_halt", "B00")]
    assert_no_recovery(market)


def test_a_halt_ends_when_the_share_trades_again_and_its_fall_goes_on():
    market = falling()
    market.trade(without=["B00"])
    assert market.trade() == [("share_halt", "B00", "critical", "resolved")]
    assert [alert.rule for alert in market.days[-1].firing] == ["share_fall"]
    assert state(market) is None


@pytest.mark.parametrize("values", [{"prices": {"B00": 0}}, {"returns": {"B00": -1}}])
def test_a_price_of_0_is_a_halt_even_out_of_calm_and_a_later_filing_changes_nothing(values):
    market = Market()
    assert market.close(values) == [HALT]
    sheet = BalanceSheet(date=dt.date(2024, 6, 30), bank="B00", items={"total_assets": 100, "equity": 50})
    market.close({"prices": {"B01": 100}}, dt.date(2024, 8, 20), balance_sheets=[sheet])
    assert market.row("bank_ends", "B00").items() >= {"state": "presumed_failed", "ended": True}.items()


def test_a_share_that_ends_quietly_is_no_halt_and_is_ranked_again_once_it_files():
    market = Market(settings=only("share_moves", "watchlist"))
    assert [market.trade(without=["B00"]) for _ in range(5)] == [[]] * 5
    assert (state(market), market.row("bank_ends", "B00")["ended"]) == ("stopped", True)
    items = {"total_assets": 100, "equity": 10, "cash": 100, "insured_deposits": 90}
    market.close(
        {"prices": {"B01": 100}},
        dt.date(2024, 8, 20),
        balance_sheets=[BalanceSheet(date=dt.date(2024, 6, 30), bank="B00", items=items)],
    )
    assert (state(market), market.row("watchlist", "B00")["rank"]) == ("stopped", 1)


def test_a_holiday_in_its_region_is_no_halt():
    market = falling(details=[Bank(bank=bank, region="uk" if bank in ABROAD else "us") for bank in BANKS])
    assert [market.trade(without=ABROAD) for _ in range(7)] == [[]] * 7
    assert market.trade(without=["B00"]) == [HALT]


def test_without_regions_a_holiday_is_known_from_the_banks_that_have_shared_its_holidays():
    history = calm_prices(dt.date(2024, 5, 10))
    for date in list(history)[20:60:20]:
        history[date] = {bank: price for bank, price in history[date].items() if bank not in ABROAD}
    market = falling(history=history)
    assert market.trade(without=ABROAD) == []
    assert market.trade(without=["B00"]) == [HALT]


def test_a_bank_alone_in_its_market_is_given_two_weeks():
    market = falling(details=[Bank(bank="B00", region="japan")])
    assert [HALT in market.trade(without=["B00"]) for _ in range(10)] == [False] * 9 + [True]


@pytest.mark.parametrize(
    "values",
    [
        {"ois_tbill": {"ois_3m": 1, "tbill_3m": 1}},
        {"prices": dict.fromkeys(BANKS[-3:], 100)},
        {"prices": dict.fromkeys(BANKS[1:], 100), "market_caps": {"B00": 650}},
    ],
    ids=["no prices came", "a few came", "its market value has moved"],
)
def test_a_late_price_file_is_no_halt(values):
    market = falling()
    market.trade(others={"market_caps": {"B00": 700}})
    assert market.close(values) == []
    assert state(market) is None


def test_a_market_value_that_is_only_repeated_hides_no_halt():
    market = falling()
    market.trade(others={"market_caps": {"B00": 700}})
    assert market.trade(without=["B00"], others={"market_caps": {"B00": 700}}) == [HALT]


@pytest.mark.parametrize("last", [{"without": ["B00"]}, {"changes": {"B00": 0}}])
def test_a_stated_merger_is_no_halt_and_counts_only_from_its_date(last):
    market = falling(details=[Bank(bank="B00", merged=TUESDAY)])
    assert state(market) is None
    assert market.trade(**last) == [("share_fall", "B00", "warning", "resolved")]
    assert market.row("bank_ends", "B00").items() >= {"state": "merged", "inferred": False}.items()
    assert_no_recovery(market)


def test_a_stated_failure_ends_the_halt_and_every_later_quote_is_ignored():
    market = falling()
    market.trade(without=["B00"])
    alerts = market.trade(without=["B00"], banks=[Bank(bank="B00", name="Alder", failed=TUESDAY)])
    assert [alert for alert in alerts if alert[-1] == "firing"] == [FAILED]
    assert market.messages()[0].startswith(f"Alder failed on {TUESDAY}. Its other alerts end here")
    for day in range(15):
        market.trade({"B00": 0.05 * (1 + day % 2)})
    assert (state(market), market.row("share_moves", "B00"), market.days[-1].firing) == ("failed", None, [])
    assert_no_recovery(market)


def test_a_bank_without_a_price_can_fail_and_then_leaves_the_watchlist_and_its_alerts_end():
    items = {"total_assets": 100, "equity": 1, "loans": 100, "uninsured_deposits": 99}
    market = Market(settings=only("watchlist"))
    market.trade(balance_sheets=[BalanceSheet(date=dt.date(2024, 3, 1), bank="unlisted", items=items)])
    assert market.row("watchlist", "unlisted")["rank"] == 1
    alerts = market.trade(banks=[Bank(bank="unlisted", failed=TUESDAY)])
    assert {(rule, state) for rule, _, _, state in alerts} == {("bank_failed", "firing"), ("run_capital", "resolved")}
    assert (
        market.row("watchlist", "unlisted").items()
        >= {"rank": None, "reason": f"not ranked: it failed on {TUESDAY}"}.items()
    )
    assert market.row("run_risk", "unlisted")["end_state"] == "failed"


def test_a_failure_from_long_ago_is_no_news():
    market = Market(details=[Bank(bank="B00", failed=dt.date(2010, 1, 1))])
    assert (state(market), [alert for day in market.days for alert in day.alerts]) == ("failed", [])


def test_two_banks_of_a_small_region_that_halt_together_are_no_holiday():
    market = Market(details=[Bank(bank=bank, region="uk") for bank in ABROAD])
    market.trade({"B00": 70, "B01": 70})
    assert HALT in market.trade(without=["B00", "B01"])


def test_banks_that_are_no_longer_sent_hide_no_later_halt():
    market, dropped = Market(), BANKS[5:]
    for _ in range(10):
        market.trade(without=dropped)
    market.trade({"B00": 70}, without=dropped)
    assert market.trade(without=["B00", *dropped]) == [HALT]


def test_a_market_value_that_keeps_moving_hides_a_halt_for_two_days():
    market = falling()
    days = [market.trade(without=["B00"], others={"market_caps": {"B00": 700 + day}}) for day in range(3)]
    assert days == [[], [], [HALT]]


def test_a_price_of_0_counts_after_a_quiet_stop_too():
    market = Market()
    for _ in range(6):
        market.trade(without=["B00"])
    assert market.trade({"B00": 0}) == [HALT]


@pytest.mark.parametrize(("price", "expected"), [(0.13, "presumed_failed"), (68, None)])
def test_a_shells_pennies_after_a_price_of_0_are_no_return_to_trading(price, expected):
    market = falling()
    market.trade({"B00": 0})
    market.trade({"B00": price})
    assert state(market) == expected


@pytest.mark.parametrize("same_day", [False, True])
def test_sending_the_usual_details_again_brings_no_failed_bank_back(same_day):
    market, failed, usual = Market(), Bank(bank="B00", failed=MONDAY), Bank(bank="B00", name="Alder")
    market.trade(banks=without_superseded([failed, usual]) if same_day else [failed])
    assert market.trade(banks=[usual]) == []
    assert (state(market), market.row("bank_ends", "B00")["name"]) == ("failed", "Alder")
    days = [TradingDay(date=MONDAY, banks=[failed]), TradingDay(date=TUESDAY, banks=[usual])]
    assert as_dataset(days).banks == [Bank(bank="B00", name="Alder", failed=MONDAY)]
