import datetime as dt
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from liqmon import api
from liqmon.cli.options import AsJson, BankNames, ConfigFile, date_option
from liqmon.cli.stress_text import print_lmi, print_run, print_simulation, print_squeeze
from liqmon.cli.terminal import progress_bar, say
from liqmon.config import load_config
from liqmon.config.loading import convert_options
from liqmon.config.simulation import MAX_BANKS
from liqmon.desk.pages import simulation
from liqmon.desk.pages.render import render_study
from liqmon.engine.what_if.scenarios import Scenario
from liqmon.errors import InputError
from liqmon.jobs.simulating import load_system, run_simulation, system_of
from liqmon.jobs.stress import Banks, ends_note, lmi_scenarios, read_scenarios, run_scenario, squeeze
from liqmon.outputs.files import write_study
from liqmon.outputs.results import Results, open_results
from liqmon.outputs.store_format import FILE_NAME


def stress(
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="A run's results, or a dataset folder.")] = None,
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
    steady: Annotated[
        bool, typer.Option("--steady", help="Start from the steady spread, as the desk page does, not the day's own.")
    ] = False,
    strike_shock: Annotated[
        float | None,
        typer.Option(
            min=-1, max=100, metavar="SHARE", help="Instead of the LMI: the squeeze K rises by this, such as 0.25."
        ),
    ] = None,
    run_share: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Instead: run capital, if this share of runnable money leaves."),
    ] = None,
    loan_discount: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Instead: run capital, if loans are sold at this discount.")
    ] = None,
    simulate: Annotated[
        bool,
        typer.Option("--simulate", help="Instead: simulate failures and runs among DIR's banks, or the example's."),
    ] = False,
    system: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Simulate the banks and economy in this file.")
    ] = None,
    largest: Annotated[int, typer.Option(min=1, max=MAX_BANKS, help="Simulate this many of DIR's banks.")] = 20,
    paths: Annotated[int, typer.Option(min=200, help="Simulated years for each regime.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, help="The simulation's seed.")] = 0,
    bank: BankNames = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tables, and a simulation's report, here.")
    ] = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
) -> None:
    """Ask what a shock would do to the banks' liquidity. With no shock given, it runs 1, 2 and 3 sigmas.

    Example: liqmon stress out/my-data-replay --date 2019-09-17 --spread-bp 90 --haircut loans=0.4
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
    run = {
        name: value for name, value in (("run_share", run_share), ("loan_discount", loan_discount)) if value is not None
    }
    if (
        sum((bool(shock), bool(run), scenarios is not None, strike_shock is not None, simulate or system is not None))
        > 1
    ):
        raise InputError(
            "Ask one thing at a time: a single shock's options, --scenarios, a run's options, --strike-shock or --simulate."
        )
    load_config(config)
    page, ends = None, ""
    if simulate or system:
        if (folder and system) or (not folder and (date or bank)):
            raise InputError("Give DIR or --system FILE, not both; --date and --bank need DIR.")
        banks = load_system(system)
        if folder:
            with _results(folder, date, config) as results:
                banks = system_of(Banks.of(results, date, bank or ()), largest)
                ends = ends_note(results, date, bank or ())
        with progress_bar("Simulating", "runs") as progress:
            tables = run_simulation(banks, paths, seed, progress)
        notice = f"{banks.title} {paths:,} paths, seed {seed}. {ends}".strip()
        answer: dict[str, Any] = {"notice": notice, **tables}
        page, show = render_study("Stress simulation", notice, simulation.sections(tables)), print_simulation
    elif folder is None:
        raise InputError("Give DIR, a run's results or a dataset folder; or try --simulate.")
    elif run:
        with _results(folder, date, config) as results:
            answer = run_scenario(results, date, bank or (), run)
            ends = ends_note(results, date, bank or ())
        tables, show = {"run": answer["banks"]}, print_run
    elif strike_shock is not None:
        with _results(folder, date, config) as results:
            answer = squeeze(results, date, bank or (), strike_shock)
            ends = ends_note(results, date, bank or ())
        tables, show = {"squeeze": answer["banks"]}, print_squeeze
    else:
        asked = read_scenarios(scenarios) if scenarios else _scenarios(shock)
        with _results(folder, date, config) as results:
            answer = lmi_scenarios(results, Banks.of(results, date, bank or ()), asked, level, steady)
            ends = ends_note(results, date, bank or ())
        tables, show = {"system": answer["scenarios"], "banks": list(map(_flat, answer["banks"]))}, print_lmi
    if out:
        write_study(out, "stress", tables, page)
    if as_json:
        print(json.dumps(answer | {"ends": ends}, indent=2))
    else:
        show(answer)
        if ends and not page:  # a simulation's notice has it already
            say(ends)
        say(f"Results are in {out}" if out else "Give --out DIR to keep every figure.")


def _flat(bank: dict[str, Any]) -> dict[str, Any]:
    by_scenario = {f"lmi: {name}": value for name, value in bank["lmi"].items()}
    return {name: value for name, value in bank.items() if name != "lmi"} | by_scenario


def _scenarios(shock: dict[str, Any]) -> list[Scenario]:
    if shock:
        return [convert_options({"name": "shocked", **shock}, Scenario)]
    return [Scenario(name=f"{count} sigma", sigmas=count) for count in (1, 2, 3)]


@contextmanager
def _results(folder: Path, date: dt.date | None, config: Path | None) -> Iterator[Results]:
    with tempfile.TemporaryDirectory(prefix="liqmon-stress-") as scratch:
        if not (folder / FILE_NAME).exists():
            with progress_bar("Replaying") as progress:
                folder = api.replay(folder, scratch, until=date, config=config, progress=progress).folder
        with open_results(folder) as results:
            yield results
