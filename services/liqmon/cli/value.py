import json
from typing import Annotated

from liqmon.cli.options import AsJson, ConfigFile, option
from liqmon.cli.terminal import say
from liqmon.config import load_config
from liqmon.engine.banks.valuation import Unsolved, structural_figures, surcharge_figures
from liqmon.engine.steps.structural import STRUCTURAL
from liqmon.errors import InputError


def value(
    equity: Annotated[float, option("E", "The market value of equity, in any unit of money.")],
    equity_vol: Annotated[float, option("S", "Its annual volatility, as a decimal.")],
    short_debt: Annotated[float, option("K1", "The face of the debt due in one year.")],
    long_debt: Annotated[float, option("K2", "The face of the debt due in two.")],
    rate: Annotated[float, option("R", "The risk-free rate, as a decimal.")] = 0.0,
    omega_l: Annotated[float | None, option("W", "Its sensitivity, for the surcharge; give a calm-time S.")] = None,
    liabilities: Annotated[float | None, option("L", "For the surcharge; by default the two debts.")] = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
) -> None:
    """One bank's assets, default probabilities, liquidity gap and surcharge.

    Example: liqmon value --equity 70.65 --equity-vol 1.001 --short-debt 364.65 --long-debt 268.29 --rate 0 --json
    """
    settings = load_config(config).structural
    for name, given, limit in (("--equity-vol", equity_vol, 10), ("--rate", rate, 0.5)):
        if not abs(given) <= limit:
            raise InputError(f"{name} is {given:g}. Give a decimal, such as 0.3 for 30%, of at most {limit:g}.")
    try:
        figures = structural_figures(equity, equity_vol, short_debt, long_debt, rate, settings)
        if omega_l is not None:
            debts = short_debt + long_debt if liabilities is None else liabilities
            figures |= surcharge_figures(equity, equity_vol, debts, rate, omega_l)
    except Unsolved as reason:
        raise InputError(f"The model has no solution: {reason}.") from None
    if as_json:
        print(json.dumps(figures, indent=2))
        return
    for column in (column for column in STRUCTURAL.columns if column.name in figures):
        figure = figures[column.name]
        say(f"{column.name:19} {'none' if figure is None else format(figure, '.6g'):>12}  {column.description}")
