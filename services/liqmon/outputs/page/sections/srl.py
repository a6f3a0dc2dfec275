from liqmon.outputs.page.blocks import Cell, Chart, Grid, Section, as_of, history, number, words
from liqmon.outputs.results import Results, flags_of

ORDER = 60
SHOWS = ("srl", "srl_banks", "srl_system")


def build(results: Results) -> Section | None:
    shares, risks, system = results.latest("srl"), results.latest("srl_banks"), list(results.rows("srl_system"))
    if not (shares and risks and any(row["expected_loss"] is not None for row in system)):
        return None
    nsfr = {row["bank"]: row["market_nsfr"] for row in risks.rows}
    rows: list[list[Cell | str]] = [
        [
            row["bank"],
            Cell(number(row["share"], ".1%"), bar=row["share"]),
            number(nsfr.get(row["bank"])),
            *(number(row[name], ",.0f") for name in ("expected_loss", "capital_surcharge", "insurance_premium")),
            words(row["status"]),
        ]
        for row in sorted(shares.rows, key=lambda row: -(row["share"] or 0))
    ]
    header = ("Bank", "Share", "Market NSFR", "Expected loss", "Capital surcharge", "Premium a year", "Status")
    lines = [
        history(label, system, name, 1e-3)
        for label, name in (("joint shortfall", "joint_shortfall"), ("expected loss", "expected_loss"))
    ]
    return Section(
        "Joint shortfall",
        "What it would cost if several banks lacked stable funding at once, in the worst outcomes; higher is worse. A bank "
        "whose NSFR is under 1 on its books dominates it, even in calm markets, and the NSFR here is approximate. "
        f"Status: {words(system[-1]['status'])}. Assumed: {', '.join(map(words, flags_of(shares.rows))) or 'nothing'}.",
        [
            Chart("joint", "All banks", lines, "USD billions", wide=True),
            Grid("shares", f"Whose it is, in USD millions, {as_of(shares)}", header, rows, numeric=range(1, 6)),
        ],
    )
