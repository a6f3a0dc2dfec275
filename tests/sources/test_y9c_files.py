import datetime as dt
import gzip
import zipfile

import pytest

from liqmon.errors import InputError
from liqmon.sources.y9c_files import read_filings
from support.needs import shared

BULK = """RSSD9001^RSSD9999^BHCK2170^bhck3210^RSSD9017^TEXT5351
--------^--------^--------^--------^--------^--------
11^20190331^900^^FIRST^"an open quote
22^20190331^9x0^70^SECOND^
33^20190331^900
44^20190331^9^00^70^FOURTH^
the rest of a note
55^20190331^500^-5^FIFTH^^^
"""


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip"])
def test_a_bad_row_or_cell_does_not_stop_the_others(tmp_path, packing):
    path = tmp_path / "filings"
    path.write_bytes(gzip.compress(BULK.encode()) if packing == "gzip" else BULK.encode())
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("readme.txt", "Not a filing")
            archive.writestr("quarter.txt", BULK)
    filings = read_filings(path)
    good = {"BHCK2170": 500, "BHCK3210": -5}
    assert [filing.values for filing in filings] == [{"BHCK2170": 900}, {"BHCK3210": 70}, {}, {}, {}, good]
    assert [len(filing.problems) for filing in filings] == [0, 1, 1, 1, 1, 0]
    assert "line 4: BHCK2170 is '9x0'" in filings[1].problems[0]
    assert {filing.date for filing in filings} == {dt.date(2019, 3, 31)}


def test_another_kind_of_file_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("date,a\n2020-03-16,1")
    with pytest.raises(InputError, match="not an FR Y-9C file"):
        read_filings(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("name", "who", "code", "amount"),
    [
        ("y9c_2003_one_bank.txt", ("1115406", "GRAND BANK CORPORATION", "2003-03-31"), "BHCK2170", 215_200),
        ("y9c_single_filing.csv", ("1039502", "JPMORGAN CHASE & CO.", "2022-12-31"), "BHCK0081", 27_697_000),
    ],
)
def test_real_filings(name, who, code, amount):
    (filing,) = read_filings(shared(f"formats/{name}"))
    assert (filing.rssd, filing.name, str(filing.date)) == who
    assert (filing.values[code], filing.problems) == (amount, [])
    assert filing.values["BHCK2170"] == sum(filing.values[part] for part in ("BHCK2948", "BHCK3000", "BHCK3210"))
