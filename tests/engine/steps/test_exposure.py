"""The rest of the index method, on the simulator."""

import copy
import math
from statistics import fmean

import numpy as np
import pytest
import statsmodels.api as sm

from liqmon.config import load_config
from liqmon.jobs.crosscheck import bank_windows
from liqmon.measures.sensitivity import fit
from liqmon.sources.simulator import simulate
from support.engine import only
from support.runs import QUICK, SHORT, rows_of, run_engine, small_dataset

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    return small_dataset()


@pytest.fixture(scope="module")
def results(data):
    return run_engine(data, QUICK | only("sensitivity"))


def test_new_slri_is_the_residual_of_each_days_own_regression(data, results):
    index = {row["date"]: row["slri"] for row in rows_of(results, "slri") if row["slri"] is not None}
    rows = rows_of(results, "new_slri")
    y, x = np.array([(index[row["date"]], fmean(data.series["bank_cds"][row["date"]].values())) for row in rows]).T
    assert [row["new_slri"] for row in rows[:59]] == [None] * 59
    for end in range(60, len(rows) + 1):
        line = np.polyfit(x[max(0, end - 400) : end], y[max(0, end - 400) : end], 1)
        assert rows[end - 1]["new_slri"] == pytest.approx(y[end - 1] - np.polyval(line, x[end - 1]), abs=1e-9)
    assert rows[-1]["slope"] < 0


def test_the_return_equation_on_all_days_and_on_the_sectors_worst(data, results):
    rows = bank_windows(data, load_config(overrides=QUICK), ["SIM01"])["SIM01"]
    fitted = [row for row in rows_of(results, "sensitivity") if row["bank"] == "SIM01" and row["status"] == "ok"][-200:]
    sector = {row["date"]: row["sector_return"] for row in rows_of(results, "sector")}
    worst = np.argsort([sector[row["date"]] for row in fitted])[:50]
    for name, sample in (("ols", rows), ("worst", rows[worst])):
        reference = sm.OLS(sample[:, 0], sm.add_constant(sample[:, 1:])).fit(cov_type="HC0")
        assert (fitted[-1][f"beta_l_{name}"], fitted[-1][f"beta_l_{name}_se"]) == pytest.approx(
            (reference.params[2], reference.bse[2])
        )
    before, last = sorted(data.series["prices"])[-2:]
    prices, caps = data.series["prices"], data.series["market_caps"][before]
    assert sector[last] == pytest.approx(
        fmean([100 * math.log(prices[last][b] / prices[before][b]) for b in caps], list(caps.values()))
    )


def test_controls_enter_both_equations(data, results):
    settings = copy.deepcopy(QUICK) | only("sensitivity")
    settings["sensitivity"] |= {"mean_controls": ["log:vix"], "variance_controls": ["bank_cds"], "index": "new_slri"}
    rows = bank_windows(data, load_config(overrides=settings), ["SIM01"])["SIM01"]
    date = max(data.series["prices"])
    expected = (
        rows_of(results, "new_slri")[-1]["new_slri"],
        math.log(data.series["controls"][date]["vix"]),
        data.series["bank_cds"][date]["SIM01"],
    )
    assert tuple(rows[-1, 2:]) == pytest.approx(expected)
    last = run_engine(data, settings)[-1].tables["sensitivity"][0]
    assert last["omega_l"] == pytest.approx(fit(rows, None, min_rows=100, mean_controls=1).omega_l, abs=1e-4)


def test_exposure_by_nsfr_finds_a_link_that_was_built_in():
    simulation = simulate(6, banks=9, days=1100)
    ranked = sorted(simulation.omega_l, key=simulation.omega_l.get)
    for sheet in simulation.dataset.balance_sheets:  # the more exposed, the more of it is funded overnight
        size, equity = sheet.items["total_assets"], sheet.items["equity"]
        overnight = (0.9 - 0.1 * ranked.index(sheet.bank)) * (size - equity)
        sheet.items = {
            "loans": size,
            "equity": equity,
            "overnight": overnight,
            "borrowed_long": size - equity - overnight,
        }
    rows = run_engine(simulation.dataset, only("sensitivity", "lmi"))[-1].tables["exposure"]
    groups = {row["group"]: row["omega_l"] for row in rows if row["grouping"] == "nsfr"}
    true = [fmean(simulation.omega_l[bank] for bank in ranked[start : start + 3]) for start in (0, 3, 6)]
    assert [groups[name] for name in ("low", "middle", "high")] == pytest.approx(true, abs=0.06)
    assert groups["low"] < groups["middle"] < groups["high"]
    assert {
        grouping: sum(row["banks"] for row in rows if row["grouping"] == grouping) for grouping in ("region", "size")
    } == {"region": 9, "size": 9}


def test_one_bank_that_cannot_be_solved_stops_nothing():
    data, settings = small_dataset(days=90), SHORT | only("sensitivity", "structural")
    results = run_engine(data, settings)
    broken = copy.deepcopy(data)
    broken.series["market_caps"][max(data.series["market_caps"])]["SIM01"] = 1e-300
    rows, whole = (
        rows_of(run_engine(broken, settings | {"quality": {"ignore": ["SIM01"]}}), "structural")[-4:],
        rows_of(results, "structural")[-4:],
    )
    assert (rows[0]["status"], rows[0]["pd_economic"]) == ("failed", None)
    assert "no assets fit" in rows[0]["flags"] or "finite" in rows[0]["flags"]
    assert rows[1:] == whole[1:]
    assert all(row["status"] == "ok" and row["surcharge_3"] >= row["surcharge"] >= 0 for row in whole)
