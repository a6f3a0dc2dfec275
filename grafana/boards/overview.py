from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.parts import (
    HERE,
    NEGATIVE_IS_BAD,
    PLAIN,
    Steps,
    bands,
    figure,
    lines,
    listing,
    live,
    live_board,
    over_time,
    ranking,
)

MU: Steps = [(None, "red"), (0.001, "orange"), (0.144, "green")]
"""Where the funding spread passes 100 and 75 bp."""
AGE: Steps = [(None, "green"), (4 * 86400, "orange"), (7 * 86400, "red")]
INDEX = "The common widening of arbitrage spreads, in standard deviations. Lower is worse."
SPREAD = "3-month OIS less the T-bill rate. Higher is worse."
MU_TEXT = "The funding state at the steady spread; 1/mu is the expected length of a stress in years. Lower is worse."
NAMED = "A short window notices a lesser crisis after a great one, but soon gets used to it. Lower is worse."
MARKETS = "Each market's part of the index. They sum to it, and lower is worse."
BREADTH = "How many markets have moved towards stress at once, against their past month. Higher is worse."
SURPRISE = "Each market's move against its past month, over its usual such move. Higher is worse."


def _open_day() -> list[Any]:
    reported = f"{live('provisional_slri_series_used')} - {live('provisional_slri_series_carried')}"
    return [
        figure(
            "Open day: index", f"Provisional. {INDEX}", live("provisional_slri"), "suffix: sd", bands("slri_level"), 6
        ).decimals(2),
        figure(
            "Open day: breadth",
            f"Provisional. {BREADTH}",
            live("provisional_stress_breadth"),
            "none",
            bands("stress_breadth"),
            6,
        ).decimals(1),
        figure(
            "Open day: spreads reported",
            "The others stand at their last values, so fewer is worse.",
            reported,
            "suffix: spreads",
            PLAIN,
            6,
        ),
        figure(
            "Open day: last tick",
            "When the last record behind these figures came. Earlier is worse.",
            f"1000 * {live('provisional_tick_timestamp_seconds')}",
            "dateTimeAsIso",
            PLAIN,
            6,
        ),
        listing(
            "Pages on the open day",
            "Provisional, until the close confirms or withdraws them. Any row is bad.",
            live("provisional_page_info"),
            ["severity", "rule", "subject", "message"],
            "none",
            [(None, "red")],
            (24, 4),
        ).no_value("None"),
    ]


def build() -> Dashboard:
    panels = [
        *_open_day(),
        figure("Liquidity index (SLRI)", INDEX, live("slri"), "suffix: sd", bands("slri_level")).decimals(2),
        figure("OIS less T-bill", SPREAD, live("funding_spread_basis_points"), "suffix: bp", bands("funding_spread")),
        figure("Funding state mu", MU_TEXT, live("mu_steady"), "suffix: /year", MU, 3).decimals(2),
        figure(
            "mu is",
            "Clamped is bad: the spread is out of mu's range, so mu cannot follow it.",
            live("mu_steady_clamped"),
            "none",
            [(None, "green"), (0.5, "orange")],
            3,
            {0: "in range", 1: "clamped"},
        ),
        figure(
            "Age of the data",
            "Time since the start of the last closed trading day. Higher is worse; a weekend makes it 4 days.",
            f"time() - {live('last_closed_day_timestamp_seconds')}",
            "s",
            AGE,
        ),
        figure(
            "Service",
            "Whether the process answers and makes progress. Anything but ready is bad.",
            f"{live('ready')} or on (instance) (up{{{HERE}}} - 1)",
            "none",
            [(None, "red"), (1, "green")],
            3,
            {-1: "down", 0: "stalled", 1: "ready"},
        ),
        figure(
            "Mode",
            "Taking a replay or a demo for the market is bad.",
            live("run_info"),
            "none",
            [(None, "purple")],
            3,
            legend="{{mode}}",
        ),
        lines(
            "Liquidity index with its bands",
            f"{INDEX} Provisional is the day still open. For past trading dates see the Replay dashboard.",
            {"closed": over_time("slri"), "provisional": over_time("provisional_slri")},
            "suffix: sd",
            bands("slri_level"),
        ).axis_soft_min(-3.5),
        lines(
            "Contribution by market",
            MARKETS,
            {"{{family}}": over_time("slri_family_contribution")},
            "suffix: sd",
            NEGATIVE_IS_BAD,
        ),
        lines(
            "Breadth of stress",
            BREADTH,
            {"closed": over_time("stress_breadth"), "provisional": over_time("provisional_stress_breadth")},
            "none",
            bands("stress_breadth"),
        ),
        ranking(
            "Surprise by market, at the last close",
            SURPRISE,
            f"sort_desc({live('market_surprise_zscore')})",
            "{{market}}",
            "suffix:x",
            bands("market_shock"),
        ),
        listing(
            "Firing alerts",
            "The engine's alerts at the last close. Any row is bad.",
            live("alert_message_info"),
            ["severity", "rule", "subject", "message"],
            "none",
            [(None, "red")],
            (24, 7),
        ).no_value("None reported. Check Service and the age of the data."),
        ranking(
            "Most strained spreads",
            "How far each spread pulls the index down. Longer is worse.",
            f"sort_desc(topk(8, -{live('slri_series_contribution')}))",
            "{{series}}",
            "suffix: sd",
            [(None, "green"), (0.2, "orange"), (0.5, "red")],
            (8, 9),
        ).min(0),
        lines(
            "Funding state mu over time",
            MU_TEXT,
            {"closed": over_time("mu_steady"), "provisional": over_time("provisional_mu_steady")},
            "suffix: /year",
            MU,
            8,
        ),
        ranking(
            "Liability weight by maturity",
            "Minus the weight: the share of a liability that falls due within a stress. Higher is worse.",
            f"sort_desc(-min by (maturity_years) ({live('liability_weight_steady')}))",
            "{{maturity_years}} years",
            "percentunit",
            [(None, "green"), (0.5, "orange"), (0.9, "red")],
            (8, 9),
        )
        .min(0)
        .max(1),
        lines(
            "Early watch and other indices",
            NAMED,
            {"{{name}}": over_time("named_index")},
            "suffix: sd",
            bands("index_watch"),
            24,
        ),
    ]
    return live_board("overview", "Overview", "Is liquidity drying up, and in which market?", panels)
