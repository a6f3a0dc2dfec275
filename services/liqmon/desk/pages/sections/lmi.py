import datetime as dt
from collections.abc import Iterator

from liqmon.desk.pages.blocks import (
    Cell,
    Chart,
    Grid,
    PageSection,
    as_of,
    bank_cell,
    billions,
    history,
    number,
    steady,
    words,
)
from liqmon.desk.pages.ends import ranked_rows
from liqmon.outputs.results import Results, flags_of
from liqmon.records import Row

VIEW = "mismatch"
ORDER = 40
SHOWS = ("lmi", "lmi_system", "lmi_stress", "filing_problems", "haircut_factor", "asset_weights")
TITLE = "Liquidity mismatch"
_BILLIONS = 1e-3


def build(results: Results) -> PageSection | None:
    rows, banks, refused = (
        list(map(steady, results.rows("lmi_system"))),
        results.latest("lmi"),
        results.latest("filing_problems"),
    )
    blocks: list[Chart | Grid] = []
    text = "The cash that banks could raise in a stress, less what could be demanded of them. Negative is a shortfall."
    if rows and banks:
        sums = [("sum", "lmi"), ("shortfalls only (LMI-minus)", "lmi_minus"), ("sum at frozen weights", "lmi_frozen")]
        parts = [("assets", "asset_part"), ("liabilities", "liability_part"), ("commitments", "off_balance_part")]
        for name, title, lines in (("lmi", "All banks", sums), ("lmi-parts", "What the sum is made of", parts)):
            blocks.append(
                Chart(name, title, [history(label, rows, column, _BILLIONS) for label, column in lines], "USD billions")
            )
        if banks.rows:
            blocks += [
                _stress(results, rows[-1]),
                _change(rows[-1]),
                *filter(None, [banks_grid(results)]),
                *_haircuts(results),
            ]
            text += " The amounts are from the last filings, and the weights from today's steady spread."
            if flags := [flag for flag in flags_of(banks.rows) if flag != "mu_clamped"]:
                text += f" Assumed or flagged: {', '.join(map(words, flags))}."
        else:
            text += " Every balance sheet has expired, so there is no current figure."
    if refused and refused.rows:
        problems: list[list[Cell | str]] = [
            [bank_cell(row), row["sheet_date"], f"{row['item']} {row['problem']}"] for row in refused.rows
        ]
        blocks.append(Grid("refused", "Balance sheets left out", ("Bank", "Date", "Problem"), problems))
    return PageSection("Liquidity mismatch", text, blocks) if blocks else None


def _haircuts(results: Results) -> Iterator[Chart | Grid]:
    conditions, weights = list(results.rows("haircut_factor")), results.latest("asset_weights")
    title = f"The haircut factor (now: {conditions[-1]['source']}); higher is worse"
    if any(row["source"] != "assumed" for row in conditions):
        yield Chart("haircut-factor", title, [history("factor", conditions, "factor")], "factor")
    ranked = sorted(weights.rows if weights else [], key=lambda row: row["weight"])
    rows = [[words(row["item"]), number(row["weight"], ".3f")] for row in ranked]
    yield Grid(
        "asset-weights",
        "The cash that a dollar of each class raises",
        ("Class", "Weight"),
        rows,
        wide=False,
        numeric=(1,),
    )


def _stress(results: Results, last: Row) -> Grid:
    """Each row names its spread, since near 100 bp every liability and commitment counts as demanded at once."""
    date = dt.date.fromisoformat(last["date"])
    (today,), (conditions,) = results.rows("funding", date), results.rows("haircut_factor", date)
    stressed = [steady(row) for row in results.rows("lmi_stress", date)]
    rows = []
    for row in (last, *stressed):
        sigmas = int(row.get("sigmas", 0))
        spread = steady(today)["spread_bp"] + sigmas * (conditions["spread_sd_bp"] or 0)
        label = f"{sigmas} sigma worse" if sigmas else "Today"
        rows.append([label, number(spread, ".0f"), billions(row["lmi"]), billions(row["lmi_minus"])])
    header = ("Spread and haircuts", "Spread, bp", "Sum", "LMI-minus")
    return Grid("lmi-stress", "Stress test, USD billions", header, rows, wide=False, numeric=(1, 2, 3))


def _change(last: Row) -> Grid:
    causes = {
        "funding": "Funding",
        "haircuts": "Haircuts",
        "balance_sheet": "New balance sheets",
        "coverage": "Banks joining or leaving",
    }
    rows = [[label, billions(last[f"change_{cause}"])] for cause, label in causes.items()]
    return Grid(
        "lmi-change", "The last day's change, USD billions", ("Cause", "Change"), rows, wide=False, numeric=(1,)
    )


def banks_grid(results: Results, bank: str | None = None) -> Grid | None:
    snapshot = results.latest("lmi", bank)
    if snapshot is None or not (mismatches := ranked_rows(results, snapshot, bank)):
        return None
    rows: list[list[Cell | str]] = [
        [
            bank_cell(row, "warning" if row["lmi"] < 0 else ""),
            Cell(number(row["scaled"], ".0%"), bar=min(-row["scaled"], 1)),
            billions(row["lmi"]),
            billions(row["liquidity_risk"]),
            number(row["nsfr"]),
            Cell(row["sheet_date"], "date"),
        ]
        for row in sorted(map(steady, mismatches), key=lambda row: (min(row["lmi"], 0), row["scaled"]))
    ]
    header = ("Bank", "Of assets", "LMI, bn", "1-sigma fall, bn", "NSFR", "Filing")
    return Grid(
        "lmi-banks", f"Largest shortfalls, then thinnest margins, {as_of(snapshot)}", header, rows, numeric=range(1, 5)
    )
