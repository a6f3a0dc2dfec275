from liqmon.desk.pages.blocks import (
    Cell,
    Chart,
    Grid,
    PageSection,
    ShownNumber,
    as_of,
    bank_cell,
    history,
    number,
    words,
)
from liqmon.desk.pages.ends import ranked_rows
from liqmon.engine.steps.structural import LOWEST_GAP_SHOWN
from liqmon.engine.steps.structural_system import EVERY_BANK
from liqmon.outputs.results import Results
from liqmon.records import Row

VIEW = "costs"
ORDER = 50
SHOWS = ("structural", "structural_system")
TITLE = "Insolvency and the liquidity gap"


def build(results: Results) -> PageSection | None:
    banks = results.latest("structural")
    system = [row for row in results.rows("structural_system") if row["group"] == EVERY_BANK]
    if not (banks and system):
        return None
    defaults = [history("insolvency", system, "pd_economic", 100)]
    gaps = [history("by market value", system, "gap_cap_weighted"), history("median", system, "gap_median")]
    return PageSection(
        "What exposure costs",
        "The chance of insolvency within a year, and the share of their value that the assets would fetch in a squeeze "
        "(the gap), are implied by the share price and its past year's volatility, so they lag a crisis and the recovery. "
        "The surcharge is what a public guarantee of the bank would gain in value were the index at -2.",
        [
            Chart("defaults", "Mean implied chance of insolvency; higher is worse", defaults, "percent"),
            Chart("gap", "The liquidity gap; lower is worse", gaps, "illiquid / liquid assets"),
            *filter(None, [banks_grid(results)]),
        ],
    )


def banks_grid(results: Results, bank: str | None = None) -> Grid | None:
    banks = results.latest("structural", bank)
    if banks is None or not (valued := ranked_rows(results, banks, bank)):
        return None
    rows: list[list[Cell | str]] = [
        [
            bank_cell(row),
            Cell(number(_insolvency(row), ".1%"), bar=_insolvency(row)),
            gap_text(row["liquidity_gap"]),
            number(row["surcharge"], ",.0f"),
            number(row["surcharge_bp"], ",.1f"),
            _notes(row),
        ]
        for row in sorted(valued, key=lambda row: (-(_insolvency(row) or 0), row["liquidity_gap"] or 1))
    ]
    header = ("Bank", "Insolvency", "Gap", "Surcharge, USD m", "Surcharge, bp", "Notes")
    return Grid("structural", f"Likeliest to fail first, {as_of(banks)}", header, rows, numeric=range(1, 5))


def gap_text(gap: float | None) -> str:
    return (
        ShownNumber(f"under {LOWEST_GAP_SHOWN:g}", gap)
        if gap is not None and gap < LOWEST_GAP_SHOWN
        else number(gap, ".3f")
    )


def _has_little_debt(row: Row) -> bool:
    """The model's debt leaves out deposits, so a bank with little else would read as safe whatever its shares do."""
    return bool(row["short_debt"] + row["long_debt"] < row["equity"])


def _insolvency(row: Row) -> float | None:
    return None if _has_little_debt(row) else row["pd_economic"]


def _notes(row: Row) -> str:
    flags = (row["flags"] or "").split(";")
    notes = [
        words(text) for text in (row["status"], *flags) if text not in ("", "ok") and not text.startswith("surcharge_3")
    ]
    return ", ".join([*notes, "little debt besides deposits"] if _has_little_debt(row) else notes)
