"""What a bank's figures take for granted."""

from liqmon.desk.pages.blocks import Grid, PageSection, words
from liqmon.outputs.results import Results, flags_of

_MEASURES = {
    "run_risk": "run capital",
    "lmi": "LMI",
    "structural": "insolvency and surcharge",
    "srl_banks": "joint shortfall",
}
MEANINGS = {
    "card_lines_carried": "Its unused card lines are filed half-yearly, and are carried from the quarter before.",
    "card_lines_estimated": "Its unused card lines are filed half-yearly, and are estimated from its other commitments.",
    "card_lines_unknown": "It has card loans, but its unused card lines are unknown and count as none.",
    "negative_collateral_dropped": "It reports negative derivative collateral, which counts as none.",
    "securities_unsplit": "The filing does not give the class of some securities.",
    "totals_only": "The filing gives only totals, so there is no figure.",
    "trading_unsplit": "The filing does not give the class of some trading assets.",
    "debt_split_assumed": "The filing gives only totals, so its short and long debt are assumed shares of its liabilities.",
    "duration_assumed": "Its funding has an assumed duration.",
    "fair_value_implausible": "The fair value of its securities is too far from their cost, so there is no figure.",
    "item_implausible": "Its intangibles, preferred equity or another memo item cannot be right, so there is no figure.",
    "securities_cost_missing": "The filing lacks the cost of its securities, so there is no figure.",
    "fair_value_missing": "The filing lacks the fair value of its securities, so there is no figure.",
    "haircut_assumed": "No haircuts are fed, so an assumed calm level stands for them.",
    "haircut_vix": "Haircuts are estimated from the VIX.",
    "historical_vol": "The past year's volatility stands for the option-implied one.",
    "intangibles_assumed_none": "The filing gives no intangibles, so all its equity counts as tangible.",
    "mu_steady_clamped": "The funding state mu is at the end of its range.",
    "ois_tbill_rates_only": "Its funding costs move with OIS and T-bill rates alone.",
    "preferred_equity_assumed_none": "The filing gives no preferred stock, so all its equity counts as common.",
    "rate_assumed": "No T-bill rate is fed, so it is taken to be 0.",
    "remainder_assets": "Some assets are on no line that is mapped, and count as other assets.",
    "remainder_liabilities": "Some liabilities are on no line that is mapped, and count as other liabilities.",
    "reported_uninsured_ignored": "Its reported uninsured deposits seem to be in another unit, and are ignored.",
    "securities_assumed_at_fair_value": "Its securities are taken to be carried at fair value, so they hide no loss.",
    "surcharge_over_market_value": "The surcharge would exceed its market value, so there is no figure.",
    "uninsured_proxy": "It reports no uninsured deposits, so a set share of its domestic deposits stands for them.",
}
_ABOUT_FIGURES_NOT_SHOWN = ("mu_clamped", "surcharge_3_over_market_value")


def assumed(results: Results, bank: str) -> PageSection:
    measures: dict[str, list[str]] = {}
    for table, measure in _MEASURES.items():
        latest = results.latest(table, bank)
        for flag in flags_of(latest.rows if latest else ()):
            if flag not in _ABOUT_FIGURES_NOT_SHOWN:
                measures.setdefault(MEANINGS.get(flag, words(flag)), []).append(measure)
    if refused := results.latest("filing_problems", bank):
        for row in refused.rows:
            measures[f"Its filing of {row['sheet_date']} is left out: {row['item']} {row['problem']}."] = ["all"]
    rows = [[", ".join(names), meaning] for meaning, names in measures.items()]
    grid = Grid("bank-assumed", "Assumptions and flags", ("Bears on", "What"), rows, shown=20, prose=True)
    return PageSection("What was assumed", "", [grid] if rows else [])
