"""What `liqmon stress` prints."""

from typing import Any

from liqmon.cli.terminal import print_table, say
from liqmon.desk.pages.blocks import bank_label
from liqmon.desk.pages.sections.structural import gap_text
from liqmon.desk.pages.simulation import saleable_label, with_error
from liqmon.engine.banks.valuation import GAP_NOTE

_SHOWN = 10


def print_lmi(answer: dict[str, Any]) -> None:
    start = "the steady spread" if answer["steady"] else "the day's own spread"
    say(
        f"The LMI on {answer['date']}, from {start} of {answer['spread_bp']:z.0f} bp, in USD millions. Negative is a shortfall."
    )
    scenarios = answer["scenarios"]
    columns = {
        "Scenario": [row["name"] for row in scenarios],
        **({"Probability": [f"{row['probability']:.1%}" for row in scenarios]} if answer["tail"] else {}),
        "Sum": [row["lmi"] for row in scenarios],
        "LMI-minus": [row["lmi_minus"] for row in scenarios],
        "Banks short": [row["banks_negative"] for row in scenarios],
    }
    print_table(tuple(columns), list(zip(*columns.values(), strict=True)))
    if tail := answer["tail"]:
        tails = [(label, *tail[name].values()) for label, name in (("Sum", "lmi"), ("LMI-minus", "lmi_minus"))]
        print_table((f"Worst {tail['level']:.1%}", "Value at liquidity risk", "Expected shortfall"), tails)
    worst = sorted(answer["banks"], key=lambda row: min(row["lmi"].values()))[:_SHOWN]
    print_table(
        ("Bank", "Unchanged", "Worst scenario"),
        [(bank_label(r), r["lmi"]["unchanged"], min(r["lmi"].values())) for r in worst],
    )
    if answer["flags"]:
        say(f"Assumed or flagged: {', '.join(answer['flags'])}")


def print_run(answer: dict[str, Any]) -> None:
    say(
        f"Run capital on {answer['date']}, as a share of assets, if {answer['run_share']:.0%} of uninsured deposits and "
        f"short-term debt leave and loans are sold at a discount of {answer['loan_discount']:.0%}."
    )
    known = [row for row in answer["banks"] if row["run_capital"] is not None]
    columns = ("tangible_equity", "run_capital", "run_capital_shocked")
    rows = [(bank_label(row), *(f"{row[name]:.1%}" for name in columns)) for row in known[:_SHOWN]]
    print_table(("Bank", "Before a run", "As published", "In this run"), rows)
    say(f"Banks left without capital: {sum(row['run_capital_shocked'] < 0 for row in known):,} of {len(known):,}.")
    if blank := len(answer["banks"]) - len(known):
        say(f"Banks with no figure: {blank:,}.")
    if answer["flags"]:
        say(f"Assumed or flagged: {', '.join(answer['flags'])}")


def print_squeeze(answer: dict[str, Any]) -> None:
    def change(row: dict[str, Any], name: str, spec: str) -> str:
        return f"{row[name]:{spec}} to {row[name + '_shocked']:{spec}}"

    say(f"The squeeze K changes by {answer['strike_shock']:+.0%} on {answer['date']}.")
    rows = [
        (
            row["bank"],
            f"{gap_text(row['liquidity_gap'])} to {gap_text(row['liquidity_gap_shocked'])}",
            change(row, "illiquid_equity", ",.0f"),
        )
        for row in sorted(answer["banks"], key=lambda row: row["liquidity_gap_shocked"])[:_SHOWN]
    ]
    print_table(("Bank", "Liquidity gap", "Illiquid equity, USD m"), rows)
    say(GAP_NOTE)


def print_simulation(answer: dict[str, Any]) -> None:
    say(answer["notice"])
    rows = [
        (row["regime"], row["case"], row["at_least"], with_error(row, "failed"), with_error(row, "short"))
        for row in answer["banks_in_trouble"]
        if row["at_least"] in (1, 3)
    ]
    print_table(("Regime", "Withdrawal case", "At least", "Fail", "Run short"), rows)
    say("How many run short depends on the share of its loans that a bank can sell in time:")
    varied: dict[tuple[str, int], list[str]] = {}
    for row in answer["saleable_loans"]:
        varied.setdefault((row["regime"], row["case"]), []).append(f"{row['any_short']:.1%}")
    shares = dict.fromkeys(map(saleable_label, answer["saleable_loans"]))
    print_table(("Any short, in", "Case", *shares), [(*key, *chances) for key, chances in varied.items()])
