from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.banks import EXPOSURE
from boards.parts import NEGATIVE_IS_BAD, PLAIN, bands, lines, live, live_board, over_time, ranked, ranking
from liqmon.engine.banks.valuation import GAP_NOTE

ALL = 'group="all"'
DEFAULTS = "Within a year, as implied by the share price and its past year's volatility. Higher is worse."
GAP = f"What assets would fetch in a squeeze, over their value. Lower is worse. {GAP_NOTE}"
SURCHARGE = "The rise in the value of a public guarantee were the index at -2. Higher is worse."


def build() -> Dashboard:
    def top(title: str, text: str, metric: str, unit: str, rule: str | None = None) -> object:
        return ranking(
            title,
            text,
            f"sort_desc(topk(10, {ranked(metric)}))",
            "{{bank}}",
            unit,
            bands(rule) if rule else PLAIN,
            (12, 10),
        ).min(0)

    panels = [
        top("Chance of insolvency", DEFAULTS, "bank_pd_economic_ratio", "percentunit", "default_risk"),
        top("Liquidity surcharge", SURCHARGE, "bank_surcharge_basis_points", "suffix: bp"),
        lines(
            "Liquidity gap", GAP, {"{{group}}": over_time("liquidity_gap_ratio")}, "percentunit", bands("liquidity_gap")
        ),
        lines(
            "Correlation between banks' assets",
            "A squeeze is common to all banks, so it draws them together. Higher is worse.",
            {
                "liquid": over_time("correlation_liquid_ratio", ALL),
                "in a squeeze": over_time("correlation_illiquid_ratio", ALL),
            },
            "percentunit",
            PLAIN,
        ),
        ranking(
            "Exposure by region, size and NSFR",
            "Minus each group's mean omega_l. Longer is worse.",
            f"-{live('group_omega_l')}",
            "{{grouping}}: {{group}}",
            "suffix: /sd",
            EXPOSURE,
        ).min(0),
        lines(
            "The index net of bank credit risk",
            "NewSLRI needs bank CDS spreads, and removes some true liquidity stress with them. Lower is worse.",
            {"NewSLRI": over_time("new_slri"), "SLRI": over_time("slri")},
            "suffix: sd",
            NEGATIVE_IS_BAD,
        ),
    ]
    return live_board(
        "structural", "Cost of exposure", "What does exposure cost, and who is nearest to default?", panels
    )
