"""Sets up the stress simulation, and turns its paths into tables with their simulation errors."""

import math
from collections.abc import Callable, Sequence
from importlib.resources import as_file, files
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from liqmon.config.loading import load_document
from liqmon.config.simulation import MARKET_FACTORS, SimulatedBank, System
from liqmon.engine.steps.lmi_system import counted
from liqmon.engine.what_if.simulation import CASES, Outcome, capital_surcharges, simulate
from liqmon.errors import InputError
from liqmon.jobs.what_if import Banks
from liqmon.measures.items import ITEMS, SECURITIES, Array

Tables = dict[str, list[dict[str, Any]]]

INTERBANK_SHARE = 0.25
_CUTS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1)
_RESAMPLES = 30
_MAX_CELLS = 5_000_000


def load_system(path: Path | None) -> System:
    """A system file, or the example."""
    if path:
        return load_document(path, System)
    with as_file(files("liqmon") / "presets" / "systems" / "ten-banks.toml") as example:
        return load_document(example, System)


def system_of(banks: Banks, largest: int) -> System:
    """The largest banks' latest balance sheets in the example's economy. Their mortgages are spread over its regions."""
    example = load_system(None)
    regions = [name for name in example.factors if name not in MARKET_FACTORS]
    separate = compress(zip(banks.rows, banks.sheets.tolist(), strict=True), counted(banks.rows))
    simulated = []
    for row, sheet in sorted(separate, key=lambda pair: -pair[0]["total_assets"])[:largest]:
        x = dict(zip(ITEMS, sheet, strict=True))
        mortgages = min(x["loans_real_estate"], x["loans"])
        lent, borrowed = INTERBANK_SHARE * x["cash"], INTERBANK_SHARE * x["overnight"]
        bank = SimulatedBank(
            name=row["bank"] if row["name"] == row["bank"] else f"{row['name']} ({row['bank']})",
            cash=x["cash"] - lent,
            securities=sum(x[item] for item in SECURITIES),
            business_loans=x["loans"] - mortgages,
            mortgages=dict.fromkeys(regions, mortgages / len(regions)),
            other_assets=max(x["other_assets"], 0),
            interbank_assets=lent,
            equity=0,
        )
        equity = min(x["equity"], bank.assets)
        borrowed = min(borrowed, bank.assets - equity)
        stable = min(
            max(x["borrowed_long"] + x["subordinated"] + x["other_liabilities"], 0), bank.assets - equity - borrowed
        )
        simulated.append(replace(bank, equity=equity, interbank_debt=borrowed, stable_debt=stable))
    title = (
        f"The {len(simulated)} largest banks on {banks.date}, in a model-made economy. Loan quality is assumed, and "
        f"{INTERBANK_SHARE:.0%} of cash and of overnight debt is taken as interbank."
    )
    return replace(example, title=title, banks=simulated)


def run_simulation(system: System, paths: int, seed: int, progress: Callable[[int, int], None]) -> Tables:
    """Every regime under both withdrawal cases."""
    if paths * len(system.banks) > _MAX_CELLS:
        raise InputError(
            f"Paths times banks may be at most {_MAX_CELLS:,}. Give --paths {_MAX_CELLS // len(system.banks)} or fewer."
        )
    tables: Tables = {"banks_in_trouble": [], "lending": [], "by_bank": []}
    runs = list(product(system.regimes, CASES))
    for done, (regime, case) in enumerate(runs):
        progress(done, len(runs))
        outcome, key = simulate(system, regime, case, paths, seed), {"regime": regime, "case": case}
        tables["banks_in_trouble"] += [key | row for row in _counts(outcome)]
        tables["lending"] += [
            key | {"cut_over": cut} | _mean("probability", outcome.lending_cut > cut) for cut in _CUTS
        ]
        tables["by_bank"] += [key | row for row in _by_bank(system, outcome, seed)]
        tables.setdefault("summary", []).append(
            key
            | _mean("mean_lending_cut", outcome.lending_cut)
            | _mean("mean_failed", outcome.failed.sum(axis=1))
            | _mean("mean_short", outcome.short.sum(axis=1))
        )
    return tables


def _mean(name: str, values: Any) -> dict[str, float]:
    """A mean and its standard error. Where no path differs, the error is that of a single path."""
    return {
        name: float(values.mean()),
        f"{name}_se": float(values.std(ddof=1)) / math.sqrt(len(values)) or 1 / len(values),
    }


def _events(outcome: Outcome) -> dict[str, Any]:
    return {"insolvent": outcome.insolvent, "failed": outcome.failed, "short": outcome.short}


def _merged(parts: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: value for part in parts for name, value in part.items()}


def _counts(outcome: Outcome) -> list[dict[str, Any]]:
    counts = {name: flags.sum(axis=1) for name, flags in _events(outcome).items()}
    return [
        {"at_least": k} | _merged([_mean(name, count >= k) for name, count in counts.items()])
        for k in range(1, outcome.failed.shape[1] + 1)
    ]


def _by_bank(system: System, outcome: Outcome, seed: int) -> list[dict[str, Any]]:
    def surcharges(rows: Any) -> Array:
        return capital_surcharges(
            outcome.capital_before_runs[rows], outcome.capital_change[rows], system.assumptions.min_capital
        )

    rng, paths = np.random.default_rng([seed, 1]), len(outcome.failed)
    errors = np.std([surcharges(rng.integers(paths, size=paths)) for _ in range(_RESAMPLES)], axis=0, ddof=1)
    return [
        {
            "bank": bank.name,
            "capital_ratio": bank.equity / bank.assets,
            "surcharge": float(charge),
            "surcharge_se": float(error),
        }
        | _merged([_mean(name, flags[:, column]) for name, flags in _events(outcome).items()])
        for column, (bank, charge, error) in enumerate(zip(system.banks, surcharges(slice(None)), errors, strict=True))
    ]
