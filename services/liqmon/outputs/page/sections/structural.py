from liqmon.engine.steps.structural_system import EVERY_BANK
from liqmon.engine.valuation import GAP_CAVEAT
from liqmon.outputs.page.blocks import Cell, Chart, Grid, Section, as_of, history, number, words
from liqmon.outputs.results import Results

ORDER = 50
SHOWS = ("structural", "structural_system")


def build(results: Results) -> Section | None:
    banks = results.latest("structural")
    system = [row for row in results.rows("structural_system") if row["group"] == EVERY_BANK]
    if not (banks and system):
        return None
    rows: list[list[Cell | str]] = [
        [
            row["bank"],
            Cell(number(row["pd_economic"], ".1%"), bar=row["pd_economic"]),
            number(row["pd_liquidity"], ".1%"),
            number(row["liquidity_gap"], ".3f"),
            number(row["surcharge"], ",.0f"),
            number(row["surcharge_bp"], ",.1f"),
            ", ".join(
                words(text) for text in (row["status"], *(row["flags"] or "").split(";")) if text and text != "ok"
            ),
        ]
        for row in sorted(banks.rows, key=lambda row: -(row["pd_economic"] or 0))
    ]
    header = ("Bank", "Insolvency", "Liquidity default", "Gap", "Surcharge, USD m", "in bp", "Notes")
    defaults = [
        history("insolvency", system, "pd_economic", 100),
        history("liquidity default", system, "pd_liquidity", 100),
    ]
    gaps = [history("by market value", system, "gap_cap_weighted"), history("median", system, "gap_median")]
    return Section(
        "What exposure costs",
        "Default chances over a year are implied by share prices and last year's volatility: they rank banks, lag events "
        "and are not forecasts. The surcharge is the rise in the value of a guarantee were the index at -2; it says what "
        f"exposure costs the public, and overshoots in a crisis. {GAP_CAVEAT}",
        [
            Chart("defaults", "Mean chance of default; higher is worse", defaults, "percent"),
            Chart("gap", "The liquidity gap; lower is worse", gaps, "illiquid / liquid assets"),
            Grid("structural", f"Likeliest to fail first, {as_of(banks)}", header, rows, numeric=range(1, 6)),
        ],
    )
