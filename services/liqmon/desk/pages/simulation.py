"""The stress simulation's report."""

from collections.abc import Mapping, Sequence

from liqmon.desk.pages.blocks import Chart, Grid, PageSection, line, number
from liqmon.records import Row


def sections(tables: Mapping[str, Sequence[Row]]) -> list[PageSection]:
    regimes = dict.fromkeys(row["regime"] for row in reversed(tables["summary"]))
    return [
        _regime(
            index, regime, {name: [row for row in rows if row["regime"] == regime] for name, rows in tables.items()}
        )
        for index, regime in enumerate(regimes)
    ]


def with_error(row: Row, name: str) -> str:
    return f"{number(row[name], '.2%')} \N{PLUS-MINUS SIGN} {row[f'{name}_se']:.2%}"


def saleable_label(row: Row) -> str:
    return f"{100 * row['saleable_loans']:g}%" + (" (assumed)" if row["assumed"] else "")


def _by_saleable(index: int, one: Sequence[Row], two: Sequence[Row]) -> Grid:
    rows = [
        [saleable_label(pair[0]), *(with_error(row, event) for event in ("any_short", "any_failed") for row in pair)]
        for pair in zip(one, two, strict=True)
    ]
    header = ("Saleable loans", "Any short, case 1", "Any short, case 2", "Any fails, case 1", "Any fails, case 2")
    title = "The answer for each share of its loans that a bank can sell in time. All below is at the assumed share"
    return Grid(f"saleable-{index}", title, header, rows, numeric=range(1, 5))


def _regime(index: int, regime: str, tables: Mapping[str, Sequence[Row]]) -> PageSection:
    def case(name: str, which: int) -> list[Row]:
        return [row for row in tables[name] if row["case"] == which]

    def curve(label: str, rows: Sequence[Row], x: str, y: str, scale: float = 1) -> Row:
        errors = {"array": [100 * row[f"{y}_se"] for row in rows], "thickness": 1, "width": 2}
        return line(
            label,
            [scale * row[x] for row in rows],
            [100 * row[y] for row in rows],
            mode="lines+markers",
            error_y=errors,
        )

    trouble = [
        curve(f"{event}, case {c}", case("banks_in_trouble", c), "at_least", event)
        for event in ("failed", "short")
        for c in (1, 2)
    ]
    lending = [curve(f"case {c}", case("lending", c), "cut_over", "probability", 100) for c in (1, 2)]
    events = ("Insolvent before runs", "Fails, case 1", "Fails, case 2", "Short, case 1", "Short, case 2")

    def chances(one: Row, two: Row) -> list[str]:
        return [
            with_error(one, "insolvent"),
            *(with_error(row, event) for event in ("failed", "short") for row in (one, two)),
        ]

    counts = [
        [str(one["at_least"]), *chances(one, two)]
        for one, two in zip(case("banks_in_trouble", 1), case("banks_in_trouble", 2), strict=True)
    ]
    banks = [
        [one["bank"], number(one["capital_ratio"], ".1%"), with_error(one, "surcharge"), *chances(one, two)]
        for one, two in zip(case("by_bank", 1), case("by_bank", 2), strict=True)
    ]
    cuts = " and ".join(f"{with_error(row, 'mean_lending_cut')} in case {row['case']}" for row in tables["summary"])
    return PageSection(
        f"Regime: {regime}",
        "Higher is worse. A bank is short when it cannot meet its withdrawals, and then it fails too. Case 2 is the harsher run. "
        f"Errors are of the simulation alone, not of its assumptions. The mean cut in lending is {cuts}.",
        [
            _by_saleable(index, case("saleable_loans", 1), case("saleable_loans", 2)),
            Chart(
                f"trouble-{index}",
                "The chance that at least so many banks fail or run short",
                trouble,
                "percent",
                x_title="banks",
            ),
            Chart(
                f"lending-{index}",
                "The chance that lending is cut by more than this",
                lending,
                "percent",
                x_title="percent of all loans",
            ),
            Grid(f"counts-{index}", "At least so many banks", ("Banks", *events), counts, numeric=range(1, 6)),
            Grid(
                f"banks-{index}",
                "By bank; the surcharge is the capital ratio to add, and negative where there is some to spare",
                ("Bank", "Capital", "Surcharge", *events),
                banks,
                numeric=range(1, 8),
            ),
        ],
    )
