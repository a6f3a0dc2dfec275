"""The quarterly LMI of all FR Y-9C filers taken as one bank, 2002-2014."""

import datetime as dt

import pandas as pd

from liqmon.sources.y9c import balance_sheet
from liqmon.sources.y9c_files import Y9cFiling
from support.engine import Engine, close_of
from support.needs import shared

OMITTED_UNTIL = dt.date(2009, 12, 31)


def quarterly_lmi(with_omitted_commitments=False, haircut_factor=None):
    """USD trillions by quarter end, at each quarter's mean spread.

    The sums omit discontinued codes. The securities that this leaves unsplit were agency debt and MBS, so they count as
    that. The omitted card lines and other commitments can be put back at their 2010Q1 share of assets.
    """
    sums = pd.read_csv(shared("reference/y9c_sector_sums.csv"), parse_dates=["quarter_end"])
    rates = (
        pd.read_csv(shared("reference/ois_tbill_2002_2014.csv"), index_col=0, parse_dates=True)
        .dropna()
        .resample("QE")
        .mean()
    )
    filings = {end.date(): dict(zip(rows.mdrm, rows.value, strict=True)) for end, rows in sums.groupby("quarter_end")}
    later = filings[dt.date(2010, 3, 31)]
    share = sum(later[f"BHCKJ45{digit}"] for digit in range(5, 10)) / later["BHCK2170"]
    settings = {"lmi": {"assumed_factor": haircut_factor}} if haircut_factor else {}
    pipeline, found = Engine(settings), {}
    for seq, (date, values) in enumerate(filings.items()):
        sheet = balance_sheet(Y9cFiling("0", "all", date, values), "all")
        unsplit = sum(float(flag.partition("=")[2]) for flag in sheet.flags if flag.startswith("securities_unsplit"))
        sheet.items["agency"] = sheet.items.get("agency", 0) + unsplit
        sheet.items["other_assets"] -= unsplit
        if with_omitted_commitments and date <= OMITTED_UNTIL:
            sheet.items["unused_commitments"] += share * sheet.items["total_assets"]
        day = close_of(seq=seq, date=date, values={"ois_tbill": rates.loc[str(date)].to_dict()}, balance_sheets=[sheet])
        found[str(date)] = pipeline.apply(day).tables["lmi"][0]["lmi"] / 1e6
    return pd.Series(found)


def measure():
    columns = {
        "as summed": quarterly_lmi(),
        "commitments put back": quarterly_lmi(True),
        "and the factor at 0.1": quarterly_lmi(True, 0.1),
    }
    return ["The sector's LMI, USD trillions", *pd.DataFrame(columns).round(1).to_string().splitlines()]
