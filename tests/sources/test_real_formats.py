"""Publishers' own files, against pandas told by hand how each is written."""

import datetime as dt
import json

import pandas as pd
import pytest

from liqmon.config import FileSettings
from liqmon.errors import InputError
from liqmon.sources.files.series import read_series
from support.needs import shared

ISO, US = "%Y-%m-%d", "%m/%d/%Y"


def ours(name, **settings):
    reading = read_series(shared(f"formats/{name}"), FileSettings(path=name, **settings))
    return {series.name: series.values for series in reading.series if series.values}


def theirs(frame, dates):
    frame = frame.set_axis(pd.DatetimeIndex(dates).date)
    return {name: values for name in frame if (values := frame[name].dropna().map(float).to_dict())}


@pytest.mark.parametrize(
    ("name", "spelling", "options"),
    [
        ("bank_of_england.csv", "%d %b %y", {}),
        ("bloomberg_semicolon_CDX.csv", US, {"sep": ";", "decimal": ","}),
        ("datastream_fx.csv", US, {}),
        ("datastream_rates.csv", US, {}),
        ("ecb_portal.csv", ISO, {"usecols": [0, 2]}),
        ("fed_h15_daily.csv", ISO, {"skiprows": 5, "na_values": "ND"}),
        ("fed_h15_monthly.csv", "%Y-%m", {"skiprows": 5, "na_values": "ND"}),
        ("fred_new_DTB3.csv", ISO, {}),
        ("fred_old_SOFR.csv", ISO, {"na_values": "."}),
        ("fred_text_DSWP10.txt", ISO, {"skiprows": 21, "sep": r"\s+", "na_values": ".", "names": ["d", "DSWP10"]}),
        ("investing_com_JPM.csv", US, {"usecols": [0, 1]}),
        ("nasdaq_com_JPM.csv", US, {"usecols": [0, 1], "converters": {"Close/Last": lambda text: text[1:]}}),
        ("yahoo_classic_SIVB.csv", ISO, {"usecols": [0, 5]}),
        ("yfinance_multirow_JPM.csv", ISO, {"skiprows": 3, "usecols": [0, 1], "names": ["d", "JPM"]}),
    ],
)
def test_text_files(name, spelling, options):
    frame = pd.read_csv(shared(f"formats/{name}"), index_col=0, engine="python", **options)
    dates = pd.to_datetime(frame.index, format=spelling)
    assert ours(name) == theirs(frame, dates + pd.offsets.MonthEnd() if spelling == "%Y-%m" else dates)


def test_a_workbook_of_four_sheets():
    name, expected = "bloomberg_fx_frozen_eur_ois.xlsx", {}
    for sheet, frame in pd.read_excel(
        shared(f"formats/{name}"), engine="openpyxl", sheet_name=None, index_col=0
    ).items():
        expected |= theirs(frame.add_prefix(f"{sheet}/"), frame.index)
    assert ours(name) == expected


def test_a_terminal_history_beside_a_list_of_tickers():
    name = "bloomberg_history_OIS.xlsx"
    frame = pd.read_excel(
        shared(f"formats/{name}"), engine="openpyxl", header=3, usecols="E:T", index_col=0, na_values="#N/A N/A"
    )[2:]
    frame.columns = frame.columns.str.removesuffix(".1")  # the list repeats one ticker on the header row
    assert len(frame.columns) == 15
    assert ours(name) == theirs(frame, frame.index)


def test_the_new_york_feds_long_table():
    frame = pd.read_csv(shared("formats/nyfed_rates.csv")).dropna(how="all")
    rates = frame.pivot(index="Effective Date", columns="Rate Type", values="Rate (%)")
    assert ours("nyfed_rates.csv", field="Rate (%)") == theirs(rates, pd.to_datetime(rates.index, format=US))
    assert ours("nyfed_rates.csv")["TGCR Volume ($Billions)"][dt.date(2026, 8, 3)] == 1222


@pytest.mark.parametrize("rate", ["EFFR", "SOFR"])
def test_the_new_york_feds_json(rate):
    name = f"nyfed_{rate.lower()}.json"
    records = json.loads(shared(f"formats/{name}").read_text())["refRates"]
    expected = {dt.date.fromisoformat(record["effectiveDate"]): record["percentRate"] for record in records}
    assert ours(name)[f"{rate} percentRate"] == expected


def test_the_fdics_parquet():
    expected = {}
    for bank, frame in pd.read_parquet(shared("formats/fdic_financials.parquet")).groupby("CERT"):
        expected |= theirs(frame.drop(columns=["CERT", "REPDTE"]).add_prefix(f"{bank} "), frame["REPDTE"])
    assert ours("fdic_financials.parquet") == expected


def test_mislabelled_prices_are_refused_until_a_field_is_chosen():
    with pytest.raises(InputError, match=r"titles do not match the columns\. 'High' is under 'Low'.*`field`"):
        ours("mislabelled_columns_JPM.csv")
    assert ours("mislabelled_columns_JPM.csv", field="Open")["Open"][dt.date(1980, 3, 17)] == 1.0649710893630981
