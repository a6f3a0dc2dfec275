"""A split, and a market value that the share price contradicts, stay out of the figures. A crash does not."""

import datetime as dt
import math

import pytest

from support.engine import Engine, close_of


def days(quotes, **settings):
    """Each day's tail_risk row and findings, from a price and a market value a day."""
    pipeline = Engine(settings)
    for seq, (price, cap) in enumerate(quotes):
        values = {"prices": {"A": price}, "market_caps": {"A": cap}}
        tables = pipeline.apply(close_of(seq=seq, date=dt.date(2024, 1, 1) + dt.timedelta(seq), values=values)).tables
        yield tables["tail_risk"][0], " ".join(row["finding"] or "" for row in tables["quality"])


@pytest.mark.parametrize(("price", "words"), [(20.2, "3-for-1"), (40.4, "3-for-2"), (606, "1-for-10")])
def test_a_split_is_no_return(price, words):
    _, (split, finding), (after, _) = days([(60, 6000), (price, 6060), (1.02 * price, 6181)])
    assert (split["share_return"], split["market_value"]) == (None, 6060)
    assert words in finding
    assert after["share_return"] == pytest.approx(100 * math.log(1.02))


@pytest.mark.parametrize(
    ("cap", "settings"),
    [(3000, {}), (6000, {}), (5700, {}), (6001, {"quality": {"ignore": ["A"]}})],
    ids=["the value halves too", "a stale value", "no usual ratio", "overruled"],
)
def test_a_price_that_halves_counts_unless_it_is_plainly_a_split(cap, settings):
    _, (row, finding) = days([(60, 6000), (30, cap)], **settings)
    assert (row["share_return"], finding) == (pytest.approx(100 * math.log(0.5)), "")


def test_a_value_that_the_price_contradicts_is_left_out_until_it_is_right_again():
    found = list(days([(60, 6000), (61, 140), (62, 142), (6, 600), (6, 1500)]))
    assert [row["market_value"] for row, _ in found] == [6000, 6000, 6000, 600, 1500]
    assert ["left out" in finding for _, finding in found] == [False, True, True, False, False]


def test_a_lasting_rise_is_taken_as_true():
    values = [row["market_value"] for row, _ in days([(60, 6000)] + [(60 + day / 100, 30_000) for day in range(22)])]
    assert (values[6], values[7], values[20], values[21]) == (6000, None, None, 30_000)
