import datetime as dt
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from liqmon import api
from liqmon.api.what_if import Banks, lmi_scenarios, read_scenarios, squeeze
from liqmon.cli.options import AsJson, BankNames, ConfigFile, date_option
from liqmon.cli.terminal import print_table, progress_bar, say
from liqmon.config import load_config
from liqmon.config.loading import convert_options
from liqmon.engine.scenarios import Scenario
from liqmon.engine.valuation import GAP_CAVEAT
from liqmon.errors import InputError
from liqmon.outputs.files import write_rows
from liqmon.outputs.results import Results, open_results
from liqmon.outputs.store_format import FILE_NAME

_SHOWN = 10


def stress(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results, or a dataset folder.")],
    date: Annotated[dt.date | None, date_option(help="The day to shock; by default the last.")] = None,
    spread_bp: Annotated[float | None, typer.Option(metavar="BP", help="OIS less T-bill goes to this.")] = None,
    haircut_factor: Annotated[float | None, typer.Option(metavar="F", help="The haircut factor goes to this.")] = None,
    haircut: Annotated[
        list[str] | None, typer.Option(metavar="CLASS=H", help="A class's haircut, such as loans=0.4. Repeatable.")
    ] = None,
    sigmas: Annotated[float | None, typer.Option(metavar="N", help="Spread and factor worsen by N sigmas.")] = None,
    downgrade: Annotated[
        float | None, typer.Option(metavar="SHARE", help="This share of derivative collateral is called.")
    ] = None,
    drawn: Annotated[float | None, typer.Option(metavar="SHARE", help="This share of commitments is drawn.")] = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Scenarios with probabilities, in TOML.")
    ] = None,
    level: Annotated[float, typer.Option(min=1e-6, max=1, help="The tail of the value at liquidity risk.")] = 0.05,
    strike_shock: Annotated[
        float | None,
        typer.Option(
            min=-1, max=100, metavar="SHARE", help="Instead of the LMI: the squeeze K rises by this, such as 0.25."
        ),
    ] = None,
    bank: BankNames = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables here.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
) -> None:
    """Ask what a shock would do to the banks' liquidity. With no shock given, it runs 1, 2 and 3 sigmas.

    Example: liqmon stress out/replay --date 2019-09-17 --spread-bp 90 --haircut loans=0.4
    """
    shock = {
        "spread_bp": spread_bp,
        "haircut_factor": haircut_factor,
        "haircuts": dict(item.partition("=")[::2] for item in haircut) if haircut else None,
        "sigmas": sigmas,
        "downgrade": downgrade,
        "drawn": drawn,
    }
    shock = {name: value for name, value in shock.items() if value is not None}
    if sum((bool(shock), scenarios is not None, strike_shock is not None)) > 1:
        raise InputError("Ask one thing at a time: a single shock's options, --scenarios or --strike-shock.")
    if strike_shock is None:
        asked = read_scenarios(scenarios) if scenarios else _scenarios(shock)
        with _results(folder, date, config) as results:
            answer = lmi_scenarios(results, Banks.of(results, date, bank or ()), asked, level)
        banks = [
            {name: value for name, value in row.items() if name != "lmi"}
            | {f"lmi: {n}": v for n, v in row["lmi"].items()}
            for row in answer["banks"]
        ]
        tables, show = {"stress_system": answer["scenarios"], "stress_banks": banks}, _print_lmi
    else:
        with _results(folder, date, config) as results:
            answer = squeeze(results, date, bank or (), strike_shock)
        tables, show = {"stress_squeeze": answer["banks"]}, _print_squeeze
    if out:
        for name, rows in tables.items():
            write_rows(out / f"{name}.csv", rows)
    if as_json:
        print(json.dumps(answer, indent=2))
    else:
        show(answer)


def _scenarios(shock: dict[str, Any]) -> list[Scenario]:
    if shock:
        return [convert_options({"name": "shocked", **shock}, Scenario)]
    return [Scenario(name=f"{count} sigma", sigmas=count) for count in (1, 2, 3)]


@contextmanager
def _results(folder: Path, date: dt.date | None, config: Path | None) -> Iterator[Results]:
    load_config(*filter(None, [config]))
    with tempfile.TemporaryDirectory(prefix="liqmon-stress-") as scratch:
        if not (folder / FILE_NAME).exists():
            with progress_bar("Replaying") as progress:
                folder = api.replay(folder, scratch, until=date, config=config, progress=progress).folder
        with open_results(folder) as results:
            yield results


def _print_lmi(answer: dict[str, Any]) -> None:
    say(f"The LMI on {answer['date']}, in USD millions. Negative is a shortfall.")
    rows = [
        (
            row["name"],
            "" if row["probability"] is None else f"{row['probability']:.1%}",
            row["lmi"],
            row["lmi_minus"],
            row["banks_negative"],
        )
        for row in answer["scenarios"]
    ]
    print_table(("Scenario", "Probability", "Sum", "LMI-minus", "Banks short"), rows)
    if tail := answer["tail"]:
        tails = [(label, *tail[name].values()) for label, name in (("Sum", "lmi"), ("LMI-minus", "lmi_minus"))]
        print_table((f"Worst {tail['level']:.1%}", "Value at liquidity risk", "Expected shortfall"), tails)
    worst = sorted(answer["banks"], key=lambda row: min(row["lmi"].values()))[:_SHOWN]
    print_table(
        ("Bank", "Unchanged", "Worst scenario"),
        [(r["name"], r["lmi"]["unchanged"], min(r["lmi"].values())) for r in worst],
    )
    if answer["flags"]:
        say(f"Assumed or flagged: {', '.join(answer['flags'])}")


def _print_squeeze(answer: dict[str, Any]) -> None:
    def change(row: dict[str, Any], name: str, spec: str) -> str:
        return f"{row[name]:{spec}} to {row[name + '_shocked']:{spec}}"

    say(f"The squeeze K changes by {answer['strike_shock']:+.0%} on {answer['date']}.")
    rows = [
        (
            row["bank"],
            change(row, "liquidity_gap", ".3f"),
            change(row, "pd_liquidity", ".1%"),
            change(row, "illiquid_equity", ",.0f"),
        )
        for row in sorted(answer["banks"], key=lambda row: row["liquidity_gap_shocked"])[:_SHOWN]
    ]
    print_table(("Bank", "Liquidity gap", "Liquidity default", "Illiquid equity, USD m"), rows)
    say(GAP_CAVEAT)
