from liqmon.desk.pages.blocks import Chart, Grid, PageSection, as_of, history, line, number, steady, words
from liqmon.desk.pages.thresholds import levels, shows_mu
from liqmon.measures.funding import liability_weight
from liqmon.outputs.results import Results

VIEW = "markets"
ORDER = 20
SHOWS = ("funding", "weights")


def build(results: Results) -> PageSection | None:
    daily, weights = list(results.rows("funding")), results.latest("weights")
    if not daily or weights is None or not shows_mu(results):
        return None
    rows = [steady(row) for row in daily]
    spreads = [history("the day's", daily, "spread_bp", line={"width": 1}), history("steady", rows, "spread_bp")]
    clamped = [row for row in rows if row["clamped"]]
    mu = [history("mu", rows, "mu")]
    if clamped:
        mu.append(history("clamped", clamped, "mu", mode="markers", marker={"size": 4}))
    years = [quarter / 4 for quarter in range(121)]
    worst = min(rows, key=lambda row: row["mu"])
    curves = [
        line(name, years, [liability_weight(row["mu"], maturity) for maturity in years])
        for name, row in ((f"latest ({rows[-1]['date']})", rows[-1]), (f"worst ({worst['date']})", worst))
    ]
    items = sorted(map(steady, weights.rows), key=lambda row: row["maturity_years"])
    table = [[words(row["item"]), number(row["maturity_years"], ".2g"), number(row["weight"], ".3f")] for row in items]
    return PageSection(
        "Funding",
        "A wide spread and a low mu are bad: markets then expect a funding stress to last, and even long liabilities "
        "weigh close to -1. The steady spread, which gives mu here, is the larger of the past week's and the past quarter's "
        "mean. A clamped mu is at the end of its range.",
        [
            Chart(
                "spread",
                "3-month OIS less T-bill",
                spreads,
                "bp",
                levels(results, "funding_spread"),
            ),
            Chart("mu", "The funding state mu, steady", mu, "per year"),
            Chart("weights", "Liability weight by maturity", curves, "weight", x_title="years"),
            Grid(
                "items",
                f"Weights {as_of(weights)}",
                ("Item", "Years", "Weight"),
                table,
                shown=8,
                wide=False,
                numeric=(1, 2),
            ),
        ],
    )
