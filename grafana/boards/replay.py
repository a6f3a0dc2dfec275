from collections.abc import Mapping
from typing import Any

from grafana_foundation_sdk.builders.dashboard import AnnotationQuery, Dashboard, TextBoxVariable

from boards.banks import MULTIPLE, OMEGA, PICKED
from boards.lmi import MILLIONS, SUM
from boards.overview import BREADTH, INDEX, MARKETS, MU, MU_TEXT, NAMED, SPREAD, SURPRISE
from boards.parts import ANY_IS_BAD, NEGATIVE_IS_BAD, PLAIN, SOURCE, Steps, bands, board, lines, picker
from boards.srl import JOINT
from boards.structural import DEFAULTS, GAP
from boards.watchlist import MES, RUN_CAPITAL, SRISK


def past(metric: str, selector: str = "") -> str:
    """Under a day, so that each value appears on its own date only."""
    return f'last_over_time(liqmon_history_{metric}{{run="$run"{", " + selector if selector else ""}}}[23h])'


def daily(title: str, text: str, queries: Mapping[str, str], unit: str, steps: Steps, width: int = 12) -> Any:
    """One point a day however long the range, since a longer step would skip a trough. Weekends are bridged."""
    return (
        lines(title, text, queries, unit, steps, width)
        .interval("1d")
        .max_data_points(11_000)
        .span_nulls(5 * 86_400_000)
    )


def build() -> Dashboard:
    panels = [
        daily("Liquidity index (SLRI)", INDEX, {"SLRI": past("slri")}, "suffix: sd", bands("slri_level"), 24),
        daily(
            "Contribution by market",
            MARKETS,
            {"{{family}}": past("slri_family_contribution")},
            "suffix: sd",
            NEGATIVE_IS_BAD,
        ),
        daily(
            "Alerts firing",
            "The number firing at each day's close, by rule. Higher is worse.",
            {"{{rule}} {{severity}}": f"count by (rule, severity) ({past('alert_firing')})"},
            "suffix: alerts",
            ANY_IS_BAD,
        ),
        daily("Breadth of stress", BREADTH, {"breadth": past("stress_breadth")}, "none", bands("stress_breadth")),
        daily(
            "Surprise by market",
            SURPRISE,
            {"{{market}}": past("market_surprise_zscore")},
            "suffix:x",
            bands("market_shock"),
        ),
        daily(
            "OIS less T-bill",
            SPREAD,
            {"spread": past("funding_spread_basis_points"), "steady": past("funding_spread_steady_basis_points")},
            "suffix: bp",
            bands("funding_spread"),
        ),
        daily(
            "Funding state mu",
            MU_TEXT,
            {"mu": past("mu_steady"), "clamped": f"{past('mu_steady')} and {past('mu_steady_clamped')} == 1"},
            "suffix: /year",
            MU,
        ),
        daily(
            "Mean omega_l by region",
            OMEGA,
            {"{{region}}": f"avg by (region) ({past('bank_omega_l')})"},
            "suffix: /sd",
            NEGATIVE_IS_BAD,
            8,
        ),
        daily(
            "omega_l of the chosen banks",
            OMEGA,
            {"{{bank}}": past("bank_omega_l", PICKED)},
            "suffix: /sd",
            NEGATIVE_IS_BAD,
            8,
        ),
        daily(
            "Their volatility multiple",
            MULTIPLE,
            {"{{bank}}": past("bank_volatility_multiplier_bounded", PICKED)},
            "suffix:x",
            bands("bank_exposure"),
            8,
        ),
        daily(
            "Liquidity mismatch",
            SUM,
            {"sum": past("lmi_steady_usd_millions"), "LMI-minus": past("lmi_minus_steady_usd_millions")},
            MILLIONS,
            NEGATIVE_IS_BAD,
        ),
        daily(
            "Chance of insolvency of the chosen banks",
            DEFAULTS,
            {"{{bank}}": past("bank_pd_economic_ratio", PICKED)},
            "percentunit",
            bands("default_risk"),
        ),
        daily("Liquidity gap", GAP, {"{{group}}": past("liquidity_gap_ratio")}, "percentunit", bands("liquidity_gap")),
        daily("Joint shortfall", JOINT, {"market-driven": past("market_shortfall_usd_millions")}, MILLIONS, PLAIN),
        daily("SRISK, all banks", SRISK, {"SRISK": past("srisk_usd_millions")}, MILLIONS, PLAIN),
        daily("MES of the chosen banks", MES, {"{{bank}}": past("bank_mes_ratio", PICKED)}, "percentunit", PLAIN),
        daily(
            "Run capital of the chosen banks",
            RUN_CAPITAL,
            {"{{bank}}": past("bank_run_capital_ratio", PICKED)},
            "percentunit",
            bands("run_capital"),
        ),
        daily(
            "Watchlist score of the chosen banks",
            "The mean of a bank's percentiles on run capital and MES. Higher is worse.",
            {"{{bank}}": f"avg by (bank) ({past('bank_watch_score_ratio', PICKED)})"},
            "percentunit",
            PLAIN,
        ),
        daily(
            "Early watch and other indices",
            NAMED,
            {"{{name}}": past("named_index")},
            "suffix: sd",
            bands("index_watch"),
            24,
        ),
    ]
    # 25 years reach any recent crisis and stay under Prometheus's 11,000 points a query.
    built = board("replay", "Replay", "A run loaded with `liqmon backfill`, at its own dates.", panels, "now-25y")
    built.with_variable(picker("run", "Run", "liqmon_history_day"))
    built.with_variable(
        picker(
            "bank",
            "Bank",
            '{__name__=~"liqmon_history_bank_(status|tail_status|run_status)", run="$run"}',
            several=True,
        )
    )
    built.with_variable(TextBoxVariable("desk").label("Its desk page").default_value("http://127.0.0.1:9466/"))
    for severity, colour in (("critical", "red"), ("warning", "orange")):
        # Over years a mark's query has steps of a month or more. So it searches each whole step, and gives the dates.
        fired = f'liqmon_history_alert_event{{run="$run", state="firing", subject="system", severity="{severity}"}}'
        events = f"1000 * max_over_time(timestamp({fired})[$__interval:1d] offset -$__interval)"
        marks = AnnotationQuery().name(f"{severity.title()} alerts").datasource(SOURCE).icon_color(colour).expr(events)
        built.annotation(marks.enable(severity == "critical"))
    return built
