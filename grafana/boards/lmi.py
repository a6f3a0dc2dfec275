from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.parts import (
    ANY_IS_BAD,
    NEGATIVE_IS_BAD,
    PLAIN,
    Steps,
    bands,
    figure,
    lines,
    live,
    live_board,
    over_time,
    ranked,
    ranking,
)

MILLIONS = "suffix: m USD"
SUM = "The cash that all banks could raise in a stress, less what could be demanded, at the steady spread. Lower is worse."
MINUS = "The sum of the shortfalls alone. Lower is worse."
UNDER_ONE: Steps = [(None, "orange"), (1, "green")]


def build() -> Dashboard:
    parts = {"assets": "asset_part", "liabilities": "liability_part_steady", "commitments": "off_balance_part_steady"}
    panels = [
        figure("LMI, all banks", SUM, live("lmi_steady_usd_millions"), MILLIONS, NEGATIVE_IS_BAD, 5).decimals(0),
        figure("LMI-minus", MINUS, live("lmi_minus_steady_usd_millions"), MILLIONS, bands("lmi_minus"), 5).decimals(0),
        figure(
            "Banks short",
            "Banks whose LMI is negative. Any is bad.",
            live("lmi_steady_banks_negative"),
            "suffix: banks",
            ANY_IS_BAD,
        ),
        figure(
            "Banks covered",
            "Those with a current balance sheet. Fewer is worse.",
            live("lmi_banks"),
            "suffix: banks",
            PLAIN,
        ),
        figure(
            "Haircut factor",
            "The common part of repo haircuts. Higher is worse.",
            live("haircut_factor"),
            "percentunit",
            PLAIN,
            3,
        ),
        figure(
            "Haircuts are",
            "Assumed is bad: the LMI then cannot see haircuts rise.",
            live("haircut_source"),
            "none",
            PLAIN,
            3,
            legend="{{source}}",
        ),
        lines(
            "The system's mismatch",
            f"{SUM} At frozen weights only balance sheets move it.",
            {
                "sum": over_time("lmi_steady_usd_millions"),
                "LMI-minus": over_time("lmi_minus_steady_usd_millions"),
                "frozen weights": over_time("lmi_frozen_usd_millions"),
            },
            MILLIONS,
            NEGATIVE_IS_BAD,
        ),
        lines(
            "What it is made of",
            "The three parts of the sum. Lower is worse.",
            {label: over_time(f"lmi_{part}_usd_millions") for label, part in parts.items()},
            MILLIONS,
            NEGATIVE_IS_BAD,
        ),
        ranking(
            "Thinnest margins",
            "LMI over assets. Lower is worse.",
            f"sort(bottomk(10, {ranked('bank_lmi_steady_ratio')}))",
            "{{name}}",
            "percentunit",
            bands("lmi_negative"),
            (8, 10),
        ),
        ranking(
            "Stress test",
            "The total shortfall with the spread and haircuts so many sigmas worse. Longer is worse.",
            f"sort(-{live('lmi_minus_steady_stressed_usd_millions')})",
            "{{sigmas}} sigma",
            MILLIONS,
            ANY_IS_BAD,
            (8, 10),
        ).min(0),
        ranking(
            "Asset weights",
            "The cash that a dollar of each class raises. Lower is worse.",
            f"sort({live('asset_weight')})",
            "{{item}}",
            "percentunit",
            PLAIN,
            (8, 10),
        )
        .min(0)
        .max(1),
        ranking(
            "Lowest NSFR",
            "From the filing, by the factors of IMF (2011). Under 1 is bad.",
            f"sort(bottomk(10, {ranked('bank_nsfr_ratio')}))",
            "{{name}}",
            "suffix:x",
            UNDER_ONE,
            (24, 9),
        ).min(0),
    ]
    return live_board("lmi", "Liquidity mismatch", "How many dollars short would the banks be in a run?", panels)
