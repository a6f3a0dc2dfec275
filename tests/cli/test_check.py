import datetime as dt

from support.service import liqmon

EXPORT = 'Desk export\nDate;EUR "3M"\n03/04/2020;-12,5\n06/04/2020;-11\n'


def test_an_option_settles_an_ambiguity_and_csv_prints_only_values(tmp_path):
    path = tmp_path / "desk.csv"
    path.write_text(EXPORT)
    assert "--date-order" in liqmon("check", path, status=2).stderr
    printed = liqmon("check", path, "--date-order", "dmy", "--csv").stdout
    assert printed == 'date,series,value\n2020-04-03,"EUR ""3M""",-12.5\n2020-04-06,"EUR ""3M""",-11.0\n'


def test_the_offered_configuration_loads(tmp_path):
    path, folder = tmp_path / "desk.csv", tmp_path / "data"
    path.write_text(EXPORT)
    report = liqmon("check", path, "--date-order", "dmy", "--feed", "cip").stdout
    assert "line 1, 'Desk export'" in report
    folder.mkdir()
    (folder / "liqmon.toml").write_text(report[report.index("[[files]]") :])
    report = liqmon("check", folder).stdout
    assert 'EUR "3M": 2 values, 2020-04-03 to 2020-04-06, from -12.5 to -11 (bp)' in report
    assert "Switched off:" in report


def test_a_frozen_quote_and_a_gap_are_shown(tmp_path):
    days = [dt.date(2020, 1, 1) + dt.timedelta(days=n) for n in range(260) if not 50 <= n < 70]
    rows = [f"{day},{min(n, 150) * 37 % 11}" for n, day in enumerate(days)]
    (tmp_path / "cip.csv").write_text("\n".join(["date,eur", *rows]))
    report = liqmon("check", tmp_path / "cip.csv").stdout
    assert "eur, frozen" in report
    assert "the longest 21 days after 2020-02-19" in report


def test_filings_are_recognised(tmp_path):
    (tmp_path / "q.txt").write_text("RSSD9001^RSSD9999^BHCK2170^RSSD9017\n11^20190331^900^FIRST\n")
    assert "RSSD 11, FIRST: 1 items" in liqmon("check", tmp_path / "q.txt").stdout


def test_an_unadjusted_close_is_offered_as_prices(tmp_path):
    (tmp_path / "JPM.csv").write_text("Date,Close\n2020-03-16,88.4\n2020-03-17,93.8\n")
    assert 'feed = "prices"' in liqmon("check", tmp_path / "JPM.csv").stdout
