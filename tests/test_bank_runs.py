"""March 2023 on real filings and prices, against reference values from an independent implementation."""

import json
import re

import pytest

from liqmon import api
from liqmon.sources.y9c import balance_sheet
from liqmon.sources.y9c_files import read_filings
from support.browser import visiting
from support.needs import ROOT, shared
from support.runs import assert_same_files, read_csv
from support.service import liqmon

ONE_RULE = ("--rule", "funding_spread")  # scoring them all takes longer than the rankings
EVE = "2023-03-08"


def on(folder, table, date=EVE):
    return {row["bank"]: row for row in api.read_table(folder, table) if row["date"] == date}


def scores(folder, out, date, horizon, *options):
    liqmon("backtest", folder, *ONE_RULE, "--date", date, "--horizon", horizon, "--out", out, *options)
    correlations = {row["measure"]: row["rank_correlation"] for row in read_csv(out / "backtest_rankings.csv")}
    losses = {row["bank"]: row for row in read_csv(out / "backtest_losses.csv")}
    return {name: float(value) if value else None for name, value in correlations.items()}, losses


def test_svb_is_first_on_the_eve_of_its_run(bank_runs):
    capital, watchlist = on(bank_runs, "run_risk"), on(bank_runs, "watchlist")
    assert len(capital) == 365
    assert capital["SIVB"]["run_capital"] == pytest.approx(-0.055, abs=5e-4)
    assert sorted(capital, key=lambda bank: capital[bank]["run_capital"])[:3:2] == ["SIVB", "FRBK"]
    assert [watchlist[bank]["rank"] for bank in ("SIVB", "PACW", "WAL")] == [1, 4, 5]
    assert watchlist["SIVB"]["reason"].startswith("95% of deposits are uninsured, and selling its securities would use")
    assert (watchlist["SBNY"]["basis"], watchlist["SBNY"]["rank"]) == ("market", 1)
    assert [bank for bank, row in watchlist.items() if row["rank"] is None] == ["FBC", "TBK", "UMPQ"]
    alerts = [
        row for row in api.read_table(bank_runs, "alerts") if (row["rule"], row["subject"]) == ("watchlist", "SIVB")
    ]
    assert [row["date"] for row in alerts if row["state"] == "firing"] == ["2022-05-16"]


def test_the_rankings_against_the_losses_are_those_of_the_manual(bank_runs, crisis, tmp_path):
    in_2023, losses = scores(bank_runs, tmp_path, EVE, 9)
    assert [in_2023[name] for name in ("run_capital", "mes", "watchlist")] == pytest.approx(
        [0.46, 0.57, 0.64], abs=0.01
    )
    assert [losses[bank]["mes"] for bank in ("SI", "SBNY", "SIVB")] == ["1", "3", "7"]
    assert [float(losses[bank]["loss"]) for bank in ("SIVB", "PACW")] == pytest.approx([1, 1 - 9.28 / 26.68])
    in_2007, _ = scores(crisis, tmp_path, "2007-06-29", 551)
    assert (in_2007["mes"], in_2007["omega_l"]) == pytest.approx((0.38, 0.04), abs=0.005)
    table = (ROOT / "docs" / "validation.md").read_text().partition("## Bank rankings")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| (-?[\d.]*)[^|]*\|[^|]*\| (-?[\d.]*)", table, re.MULTILINE)
    assert len(rows) >= 8
    for name, *printed in rows:
        found = [None if each.get(name) is None else round(each[name], 2) for each in (in_2007, in_2023)]
        assert [float(text) if text else None for text in printed] == found, name


def test_a_bank_that_merged_is_no_total_loss_and_a_bad_date_is_explained(bank_runs, tmp_path):
    assert float(scores(bank_runs, tmp_path, "2023-02-28", 7)[1]["UMPQ"]["loss"]) == 1
    assert abs(float(scores(bank_runs, tmp_path, "2023-02-28", 7, "--merged", "UMPQ")[1]["UMPQ"]["loss"])) < 0.05
    assert "shorter --horizon" in liqmon("backtest", bank_runs, *ONE_RULE, "--date", "2023-06-20", status=2).stderr
    assert "no share prices" in liqmon("backtest", bank_runs, *ONE_RULE, "--date", "2020-06-20", status=2).stderr


def test_a_milder_run(bank_runs):
    def ask(*options):
        return json.loads(liqmon("stress", bank_runs, "--date", EVE, "--json", *options).stdout)["banks"]

    assert all(row["run_capital_shocked"] == pytest.approx(row["run_capital"]) for row in ask("--run-share", 1))
    (svb,) = ask("--bank", "SIVB", "--loan-discount", 0)
    assert svb["run_capital_shocked"] == pytest.approx(svb["tangible_equity"] - (93.3 - 77.4) / 212.9, abs=5e-4)
    assert "run_share = 50" in liqmon("stress", bank_runs, "--run-share", 50, status=2).stderr


@pytest.fixture(scope="module")
def filings_alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    (folder / "data" / "y9c").mkdir(parents=True)
    for name in ("y9c/bhcf2209.txt", "banks.csv"):
        (folder / "data" / name).symlink_to(shared(f"us-2023/{name}"))
    (folder / "data" / "balance_sheets.csv").write_text(
        "date,bank,item,amount\n2022-10-07,later,total_assets,900\n2022-10-07,later,equity,90\n"
    )
    return api.replay(folder / "data", folder / "out").folder


def test_filings_alone_rank_every_filer_with_the_assumed_share_of_deposits(filings_alone):
    svb = on(filings_alone, "run_risk", "2022-11-21")["SIVB"]
    assert (svb["run_capital"], svb["flags"]) == (pytest.approx(0.003, abs=5e-4), "uninsured_proxy")
    assert on(filings_alone, "watchlist", "2022-11-21")["SIVB"]["rank"] == 6


def test_filings_alone_give_the_same_through_kafka(filings_alone, broker, tmp_path):
    liqmon("replay", filings_alone.parent / "data", "--out", tmp_path, "--broker", broker.address)
    assert_same_files(tmp_path, filings_alone)


@pytest.mark.parametrize("cell", [None, "n.a.x"])
def test_a_blank_or_unreadable_fair_value_costs_only_that_item(cell):
    (filing,) = read_filings(shared("formats/y9c_single_filing.csv"))
    whole = balance_sheet(filing, "JPM").items
    del filing.values["BHCK1771"]
    filing.problems += [f"line 2: BHCK1771 is {cell!r}, not a number."] if cell else []
    assert whole.pop("securities_htm_fair") > 0
    assert balance_sheet(filing, "JPM").items == whole


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_names_the_worst_banks_and_lists_them_after_the_markets(bank_runs, width):
    last = on(bank_runs, "watchlist", "2023-06-30").values()
    first = next(row for row in last if (row["basis"], row["rank"]) == ("both", 1))
    with visiting((bank_runs / "report.html").as_uri(), width) as page:
        assert f"First on the watchlist: {first['name']}" in page.inner_text("#state")
        assert first["name"] in page.locator("#which-banks tbody tr").first.inner_text()
        page.click("nav a:text('Markets') + a")
        assert first["reason"][1:] in page.locator("#watch-both tbody tr").first.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_three_splits_are_found_and_no_crash_is_taken_for_one(bank_runs):
    found = [(row["date"], row["series"]) for row in api.read_table(bank_runs, "quality") if row["split"]]
    assert found == [("2021-05-28", "TRST"), ("2021-09-22", "RJF"), ("2022-01-18", "MBIN")]
