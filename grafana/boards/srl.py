from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.lmi import MILLIONS, UNDER_ONE
from boards.parts import PLAIN, lines, live_board, over_time, ranked, ranking

JOINT = "The stable funding that banks would lack together in the worst 5% of outcomes, beyond their book gaps. Higher is worse."


def build() -> Dashboard:
    def top(title: str, text: str, metric: str, unit: str) -> object:
        return ranking(
            title,
            f"{text} Longer is worse.",
            f"sort_desc(topk(10, {ranked(metric)}))",
            "{{bank}}",
            unit,
            PLAIN,
            (8, 10),
        ).min(0)

    panels = [
        lines(
            "Market-driven joint shortfall",
            JOINT,
            {
                "worst 5% of outcomes": over_time("market_shortfall_usd_millions"),
                "expected today": over_time("market_loss_usd_millions"),
            },
            MILLIONS,
            PLAIN,
        ),
        ranking(
            "Lowest NSFR at market prices",
            "Stable funding over the need for it, with the share price marked in. Under 1 is bad.",
            f"sort(bottomk(10, {ranked('bank_market_nsfr_ratio')}))",
            "{{bank}}",
            "suffix:x",
            UNDER_ONE,
        ).min(0),
        top(
            "Share of the joint shortfall",
            "Each bank's part of the losses in the tail.",
            "bank_market_shortfall_share_ratio",
            "percentunit",
        ),
        top(
            "Capital surcharge",
            "The capital that would cover its own or its systemic shortfall.",
            "bank_market_surcharge_usd_millions",
            MILLIONS,
        ),
        top(
            "Book gap", "The stable funding that it lacks on its books already.", "bank_book_gap_usd_millions", MILLIONS
        ),
    ]
    return live_board(
        "srl", "Joint shortfall", "What if several banks ran short together, and whose share is it?", panels
    )
