"""Amended history against history that was always right."""

import copy
import datetime as dt
import random

import msgspec
import pytest
from msgspec.structs import replace

from liqmon.engine.amendments import amendment as amendments
from liqmon.engine.amendments.history import Applied, amended, of_late_values
from liqmon.engine.closing.intake import Refused
from liqmon.engine.days import TradingDay
from liqmon.jobs.amend.difference import Difference
from liqmon.jobs.amend.inputs import as_dataset
from liqmon.records import Amendment, Bank, Late
from support.engine import closes_of
from support.runs import small_dataset

RIGHT = small_dataset(banks=3, days=140)
DAY = RIGHT.dates[50]


def dataset_of(closes):
    return as_dataset(close.day for close in closes)


def content(days):
    def listed(records):
        return sorted(map(msgspec.json.encode, records))

    return [
        (c.seq, c.date, c.day.values, listed(c.day.balance_sheets), listed(c.day.banks), dataset_of([c]).series)
        for c in days
    ]


def amendment_to(data, days):
    difference = Difference(Amendment(id="a", reason="a test"), dataset_of(days), days[-1].date)
    difference.add_dataset(data, whole=True)
    return difference.amendment


def spoil(data, rng):
    """One of the faults that a history can have. Its last day stays."""
    feed = rng.choice(sorted(data.series))
    history, bank = data.series[feed], rng.choice(["SIM01", "SIM02"])
    date = rng.choice([min(history), *sorted(history)[:-1:20]])
    name = rng.choice(sorted(history[date]) or ["factor"])
    fault = rng.choice(
        ["wrong", "lacking", "no day", "stray day", "no bank", "sheet", "no sheet", "late sheet", "region"]
    )
    if fault == "wrong" and name in history[date]:
        history[date][name] *= 0.5
    elif fault == "lacking":
        history[date].pop(name, None)
    elif fault == "no day":
        for each in data.series.values():
            each.pop(date, None)
    elif fault == "stray day":
        data.series["cip"][date - dt.timedelta(date.weekday() + 2)] = {"stray": -3.0}
    elif fault == "no bank":
        for values in (values for each in data.series.values() for values in each.values()):
            values.pop(bank, None)
        data.balance_sheets = [sheet for sheet in data.balance_sheets if sheet.bank != bank]
    elif fault == "region":
        data.banks[0].region = "elsewhere"
    elif data.balance_sheets:
        sheet = rng.choice(data.balance_sheets)
        if fault == "sheet":
            sheet.items["equity"] += 1
        elif fault == "no sheet":
            data.balance_sheets.remove(sheet)
        else:
            sheet.published = sheet.public_from + dt.timedelta(9)


RIGHT_DAYS = closes_of(RIGHT)


@pytest.mark.parametrize("seed", range(25))
def test_any_faults_are_mended_by_one_amendment_and_brought_back_by_another(seed):
    wrong, rng = copy.deepcopy(RIGHT), random.Random(seed)
    for _ in range(rng.randint(1, 6)):
        spoil(wrong, rng)
    days = closes_of(wrong)
    mend = Applied(amendment_to(RIGHT, days), days[-1].date)
    mended = list(amended(days, [mend]))
    assert content(mended) == content(RIGHT_DAYS)
    undo = Applied(amendment_to(dataset_of(days), mended), days[-1].date)
    assert content(amended(days, [mend, undo])) == content(days)


def test_an_amendment_leaves_later_days_alone_and_later_ones_use_the_new_name():
    applied = [
        Applied(Amendment(id="a", reason="r", renamed={"SIM01": "NEW"}), DAY),
        Applied(
            Amendment(id="b", reason="r", values={"prices": {DAY: {"NEW": 1.0}, RIGHT.dates[60]: {"NEW": 2.0}}}), DAY
        ),
    ]
    days = list(amended(RIGHT_DAYS, applied))
    assert days[50].day.values["prices"] == {"NEW": 1.0} | {
        b: RIGHT.series["prices"][DAY][b] for b in ("SIM02", "SIM03")
    }
    assert {sheet.bank for close in days[:51] for sheet in close.day.balance_sheets} == {"NEW", "SIM02", "SIM03"}
    assert content(days[51:]) == content(RIGHT_DAYS[51:])


def test_a_large_amendment_comes_whole_out_of_its_parts_or_not_at_all(monkeypatch):
    monkeypatch.setattr(amendments, "_PART_BYTES", 5000)
    whole = amendment_to(RIGHT, RIGHT_DAYS[-1:])
    parts = [amendments.decode(msgspec.json.encode(part)) for part in amendments.split(whole, 0)]
    assert len(parts) > 10
    assert amendments.joined([parts[0], replace(parts[1], id="another's"), *parts]) == whole
    with pytest.raises(Refused, match=f"only {len(parts) - 1} of its {len(parts)} parts"):
        amendments.joined(parts[1:])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "changes nothing"),
        ({"values": {"cipp": {DAY: {"a": 1}}}}, "Did you mean 'cip'"),
        ({"values": {"prices": {DAY: {"a": -1}}}}, "prices takes 0"),
        ({"values": {"ois_tbill": {DAY: {"libor": 1}}}}, "not a series of ois_tbill"),
        ({"values": {"cip": {"yesterday": {"a": 1}}}}, "no amendment"),
        ({"retired": {"prices": ["a"]}}, "no feed that it can change"),
        ({"renamed": {"a": "b", "b": "a"}}, "both an old and a new"),
        ({"retired": {"banks": ["a"]}, "reason": ""}, "reason"),
        ({"retired": {"banks": ["a"]}, "v": 2}, "no amendment"),
    ],
)
def test_a_malformed_amendment_is_refused_with_its_fault(fields, reason):
    with pytest.raises(Refused, match=reason):
        amendments.joined([amendments.decode(msgspec.json.encode({"id": "a", "reason": "r"} | fields))])


def test_a_late_value_does_not_overrule_an_amendment_that_came_after_it_nor_bring_back_the_old_value():
    late = [
        Late(feed="prices", offset=0, arrived=1, date=DAY, values={"OLD": 1, "B": 1, "C": 1}),
        Late(feed="prices", offset=1, arrived=3, date=DAY, values={"B": 3, "OLD": 7}),
    ]
    journal = [TradingDay(date=DAY, values={"prices": {"OLD": 7, "B": 7}})]
    sent = [(2, Amendment(id="a", reason="r", values={"prices": {DAY: {"OLD": 2, "B": 2}}}))]
    assert of_late_values(late, sent, journal, {"OLD": "NEW"}).values == {"prices": {DAY: {"B": 3, "C": 1}}}


def test_an_old_folder_withdraws_nothing_of_a_bank_that_came_after_it():
    later = copy.deepcopy(RIGHT)
    later.series["prices"][max(later.series["prices"])]["NEW"] = 1.0
    later.banks.append(Bank(bank="NEW", region="us"))
    assert not amendments.changes_history(amendment_to(dataset_of(RIGHT_DAYS[:100]), closes_of(later)))
