import datetime as dt
import gzip
import zipfile

import pytest

from liqmon.config import FileSettings
from liqmon.errors import InputError
from liqmon.sources.files import containers
from liqmon.sources.files.series import read_series

D1, D2 = dt.date(2021, 3, 12), dt.date(2021, 3, 15)
WIDE = "date,a,b\n2021-03-12,1.5,-2\n2021-03-15,1250.25,\n"
VALUES = {"a": {D1: 1.5, D2: 1250.25}, "b": {D1: -2}}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "file"
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return {series.name: series.values for series in read_series(path, FileSettings(path="", **settings)).series}

    return read


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(WIDE.encode("utf-16"), mtime=0),
        "sep=|\n" + WIDE.replace(",", "|"),
        "Desk export\n2021-03-16\n\n" + WIDE + "\nSource: the desk\n",
        WIDE + "Average,625.9,-2\n",
        WIDE + WIDE,
        "Datum;a;b\n15.03.2021;1.250,25;#NV\n12.03.2021;1,5;-2\n",
        'Date,a,b\n"Mar 12, 2021",$1.50,(2)\n15-MAR-21,"$1,250.25",#N/A N/A\n',
        "Date\ta\tb\n3/12/21 4:00 PM\t1.5\t\u22122\n3/15/21 4:00 PM\t1 250.25\t-\n",
        "DATE   a   b\n20210312  1.5  -2\n20210315  1250.25  ND\n",
        "date,a,b\n44267,1.5,-2\n44270,1250.25,\n",
        ",date,a,b\n0,2021-03-12,1.5,-2\n1,2021-03-15,1250.25,\n",
        "ticker,date,value\na,2021-03-12,1.5\nb,2021-03-12,-2\na,2021-03-15,1250.25\n",
        "a,,,b,\nDate,PX_LAST,,Date,PX_LAST\n2021-03-15,1250.25,,2021-03-12,-2\n2021-03-12,1.5,,,\n",
        "Date,a,Date,b\n2021-03-15,1250.25,2021-03-12,-2\n2021-03-12,1.5\n",
        "Start,2021-03-12\nName,Long one,Long two\nCode,a,b\nCURRENCY,U$,E\n2021-03-12,1.5,-2\n2021-03-15,1250.25,NA\n",
        "Price,Close,Adj Close,Adj Close\nTicker,a,a,b\nDate,,,\n2021-03-12,9,1.5,-2\n2021-03-15,9,1250.25,\n",
        "series,2021-03-12,2021-03-15\na,1.5,1250.25\nb,-2,\n",
        '{"rows": [{"date": "2021-03-12", "a": 1.5, "b": "-2"}, {"date": "2021-03-15", "a": 1250.25, "b": null}]}',
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(read, content):
    assert read(content) == VALUES


@pytest.mark.parametrize(
    ("content", "setting", "expected"),
    [
        ("date,a\n12/03/2021,1", {"date_order": "dmy"}, 1),
        ("date,a\n21/03/12,1", {"date_order": "ymd"}, 1),
        ('date,a\n2021-03-12,"1,234"', {"decimal": ","}, 1.234),
        ("date;a\n2021-03-12;1.234", {"decimal": ","}, 1234),
        ("from,to,a\n2021-03-01,2021-03-12,1", {"date_column": "to"}, 1),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(read, content, setting, expected):
    with pytest.raises(InputError, match=f"Set `{next(iter(setting))}`"):
        read(content)
    assert read(content, **setting) == {"a": {D1: expected}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,a\n13/03/2021,1\n14/03/2021,1\n03/15/2021,2", "line 4.*not a date in the file's order, dmy"),
        ("date,a\n2021-03-1x,1\n2021-03-15,2", "line 2.*not a date"),
        ("date,a\n2021-03-12,1\nMonday,2\n2021-03-15,2", "line 3.*not a date"),
        ("date;a\n2021-03-12;1,5\n2021-03-15;2.5", "line 3.*decimal mark"),
        ("date,a\n2021-03-12,1,5\n2021-03-15,2,5", "line 2.*has 3 cells"),
        ("<html><body>Too many requests", "web page"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
    ],
)
def test_a_damaged_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_amounts_that_look_like_dates_stay_amounts(read):
    assert read("date,a\n2021-03-12,20200316") == {"a": {D1: 20200316}}


def test_what_might_be_data_is_never_left_out_silently(tmp_path):
    path = tmp_path / "file"
    path.write_text("date,ticker,value\n2021-03-12,EUR,1\n#2021-03-13,EUR,2\n2021-03-15,eur,3\nTotal,,4")
    warnings = read_series(path, FileSettings(path="")).warnings
    for part, warning in zip(("line 3", "line 5", "'EUR' and 'eur'"), warnings, strict=True):
        assert part in warning


def test_a_code_page_can_be_named(read):
    assert list(read("date,Юля\n2021-03-12,1".encode("cp1251"), encoding="cp1251")) == ["Юля"]


def test_sheets_keep_their_series_apart(read, tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Read me first"])
    for name, value in (("Spot", 1.234), ("Rate", 0.5)):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "EUR"])
        sheet.append([D1, value])
    book.save(tmp_path / "file")
    assert read(None) == {"Spot/EUR": {D1: 1.234}, "Rate/EUR": {D1: 0.5}}
    assert read(None, sheet="Spot", columns={"EUR": "spot"}, decimal=",") == {"spot": {D1: 1.234}}
    with pytest.raises(InputError, match="Did you mean 'Spot'"):
        read(None, sheet="spot")


def test_a_file_past_the_limit_is_refused_packed_or_not(read, tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 1000)
    large = (WIDE * 100).encode()
    for content in (large, gzip.compress(large)):
        with pytest.raises(InputError, match="over the limit"):
            read(content)
    with zipfile.ZipFile(tmp_path / "file", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", large)
    with pytest.raises(InputError, match="unpacked, is over the limit"):
        read(None)
