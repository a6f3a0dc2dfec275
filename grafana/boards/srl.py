from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.lmi import MILLIONS, UNDER_ONE
from boards.parts import PLAIN, lines, live, live_board, over_time, ranking

JOINT = (
    "The mean of the worst 5% of the banks' summed funding losses. Higher is worse. Banks whose approximate NSFR is under 1 "
    "dominate it even in calm markets, so watch its changes."
)


def build() -> Dashboard:
    def top(title: str, text: str, metric: str, unit: str) -> object:
        return ranking(
            title, f"{text} Longer is worse.", f"sort_desc(topk(10, {live(metric)}))", "{{bank}}", unit, PLAIN, (8, 10)
        ).min(0)

    panels = [
        lines(
            "Joint shortfall",
            JOINT,
            {
                "joint shortfall": over_time("joint_shortfall_usd_millions"),
                "expected loss": over_time("expected_loss_usd_millions"),
            },
            MILLIONS,
            PLAIN,
        ),
        ranking(
            "Lowest NSFR at market prices",
            "Stable funding over the need for it, with the share price marked in. Under 1 is bad.",
            f"sort(bottomk(10, {live('bank_market_nsfr_ratio')}))",
            "{{bank}}",
            "suffix:x",
            UNDER_ONE,
        ).min(0),
        top(
            "Share of the joint shortfall",
            "Each bank's part of the losses in the tail.",
            "bank_shortfall_share_ratio",
            "percentunit",
        ),
        top(
            "Capital surcharge",
            "The capital that would cover its own or its systemic shortfall.",
            "bank_srl_surcharge_usd_millions",
            MILLIONS,
        ),
        top(
            "Insurance premium", "A year's fair price for liquidity support.", "bank_srl_premium_usd_millions", MILLIONS
        ),
    ]
    return live_board(
        "srl", "Joint shortfall", "What if several banks ran short together, and whose share is it?", panels
    )
