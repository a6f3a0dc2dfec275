"""The 2008 crisis, against reference values from an independent implementation."""

import pytest

from liqmon import api
from support.needs import shared
from support.runs import assert_same_files, read_csv
from support.service import liqmon


def by_date(folder, name):
    return {row["date"]: row for row in read_csv(folder / f"{name}.csv")}


@pytest.mark.parametrize(
    ("date", "slri", "mu", "clamped"),
    [
        ("2006-06-30", -1.1735, 0.3284, "false"),
        ("2007-08-16", -2.4406, 0, "true"),
        ("2008-09-15", -3.4656, 0.1556, "false"),
        ("2008-09-30", -9.6960, 0.0911, "false"),
        ("2009-03-31", -0.9664, 2.3026, "true"),
        ("2010-12-31", 0.4541, 1.3823, "false"),
    ],
)
def test_the_index_and_mu(crisis, date, slri, mu, clamped):
    assert float(by_date(crisis, "slri")[date]["slri"]) == pytest.approx(slri, abs=5e-5)
    funding = by_date(crisis, "funding")[date]
    assert (float(funding["mu"]), funding["clamped"]) == (pytest.approx(mu, abs=5e-5), clamped)


def test_the_first_value_and_the_trough(crisis):
    index = {date: float(row["slri"]) for date, row in by_date(crisis, "slri").items() if row["slri"]}
    assert (min(index), min(index, key=index.get)) == ("2003-12-31", "2008-09-30")


@pytest.mark.parametrize(
    ("date", "expected", "banks"),
    [
        ("2008-12-31", {"JPM": -0.968, "C": -0.994, "DB": -0.575, "MUFG": -0.262}, 47),
        ("2010-12-31", {"JPM": -0.539, "C": -0.335, "DB": -0.261, "MUFG": -0.186}, 48),
    ],
)
def test_bank_sensitivities(crisis, date, expected, banks):
    rows = [row for row in api.read_table(crisis, "sensitivity") if row["date"] == date and row["status"] == "ok"]
    omega = {row["bank"]: row["omega_l"] for row in rows}
    assert {bank: omega[bank] for bank in expected} == pytest.approx(expected, abs=0.02)
    assert sum(value < 0 for value in omega.values()) == len(omega) == banks


def test_level_alerts(crisis):
    fired = [row for row in read_csv(crisis / "alerts.csv") if (row["rule"], row["state"]) == ("slri_level", "firing")]
    assert fired[0]["date"] == "2007-08-16"
    assert ("2008-09-15", "critical") in [(row["date"], row["severity"]) for row in fired]


def test_lehmans_zeros_end_its_series(crisis):
    rows = [row for row in api.read_table(crisis, "sensitivity") if row["bank"] == "LEH"]
    assert [(row["date"], row["status"]) for row in rows[-2:]] == [("2008-09-15", "ok"), ("2008-09-16", "stopped")]


def test_kafka_gives_the_same_files(crisis, broker, tmp_path):
    liqmon("replay", shared("gfc"), "--out", tmp_path, "--broker", broker.address)
    assert_same_files(tmp_path, crisis)
