from liqmon.desk.pages.blocks import Cell, Chart, Grid, PageSection, as_of, bank_cell, history, number, words
from liqmon.desk.pages.ends import ranked_rows
from liqmon.outputs.results import Results, flags_of

VIEW = "costs"
ORDER = 60
SHOWS = ("srl", "srl_banks", "srl_system")
TITLE = "Its part of the joint shortfall, in USD millions"


def build(results: Results) -> PageSection | None:
    shares, system = results.latest("srl"), list(results.rows("srl_system"))
    if not (shares and any(row["market_loss"] is not None for row in system)):
        return None
    lines = [
        history("worst 5% of outcomes, judged by the past 120 days", system, "market_shortfall", 1e-3),
        history("expected today", system, "market_loss", 1e-3),
    ]
    return PageSection(
        "Joint shortfall",
        "The stable funding that the banks would lack together if markets moved against them; higher is worse. What a "
        "bank lacks on its books already is its book gap, which the other figures leave out. "
        f"Status: {words(system[-1]['status'])}. Assumed: {', '.join(map(words, flags_of(shares.rows))) or 'nothing'}.",
        [
            Chart("joint", "The market-driven shortfall of all banks", lines, "USD billions", wide=True),
            *filter(None, [banks_grid(results)]),
        ],
    )


def banks_grid(results: Results, bank: str | None = None) -> Grid | None:
    shares, risks = results.latest("srl", bank), results.latest("srl_banks", bank)
    if not (shares and risks and (parts := ranked_rows(results, shares, bank))):
        return None
    nsfr = {row["bank"]: row["market_nsfr"] for row in risks.rows}
    rows: list[list[Cell | str]] = [
        [
            bank_cell(row),
            Cell(number(row["market_share"], ".1%"), bar=row["market_share"]),
            *(number(row[name], ",.0f") for name in ("market_loss", "market_surcharge", "book_gap")),
            number(nsfr.get(row["bank"])),
            words(row["status"]),
        ]
        for row in sorted(parts, key=lambda row: (-(row["market_share"] or 0), -(row["market_loss"] or 0)))
    ]
    header = ("Bank", "Share", "Expected loss", "Capital surcharge", "Book gap", "Market NSFR", "Status")
    return Grid("shares", f"Whose it is, in USD millions, {as_of(shares)}", header, rows, numeric=range(1, 6))
