from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.parts import (
    NEGATIVE_IS_BAD,
    PLAIN,
    Steps,
    bands,
    lines,
    live,
    live_board,
    over_time,
    picker,
    ranked,
    ranking,
)

EXPOSURE: Steps = [(None, "green"), (0.3, "orange"), (0.6, "red")]
OMEGA = "The change in a bank's log variance for each unit of the index. More negative is worse."
MULTIPLE = (
    "What the day's index does to a bank's volatility; at least this, when the index is under -3. Higher is worse."
)
PICKED = 'bank=~"$bank"'


def build() -> Dashboard:
    omega, error = over_time("bank_omega_l", PICKED), over_time("bank_omega_l_standard_error", PICKED)
    panels = [
        ranking(
            "Most exposed banks",
            "Minus omega_l, for the 20 most exposed banks whose estimate is significant. Longer is worse.",
            f"sort_desc(topk(20, -{ranked('bank_omega_l')} and {live('bank_omega_l_significant')} == 1))",
            "{{bank}}",
            "suffix: /sd",
            EXPOSURE,
            (12, 14),
        ).min(0),
        ranking(
            "Volatility multiple today",
            MULTIPLE,
            f"sort_desc(topk(20, {ranked('bank_volatility_multiplier_bounded')} and {live('bank_omega_l_significant')} == 1))",
            "{{bank}}",
            "suffix:x",
            bands("bank_exposure"),
            (12, 14),
        ).min(0),
        ranking(
            "Exposure by region",
            "Minus the mean omega_l of each region's banks. Longer is worse.",
            f"sort_desc(-avg by (region) ({live('bank_omega_l')}))",
            "{{region}}",
            "suffix: /sd",
            EXPOSURE,
        ).min(0),
        ranking(
            "Banks by status",
            "Any status but ok is bad: those banks have no fresh estimate.",
            f"count by (status) ({live('bank_status')})",
            "{{status}}",
            "suffix: banks",
            PLAIN,
        ).min(0),
        lines(
            "omega_l of the chosen banks",
            f"{OMEGA} The band is of two standard errors.",
            {"{{bank}}": omega, "{{bank}} upper": f"{omega} + 2 * {error}", "{{bank}} lower": f"{omega} - 2 * {error}"},
            "suffix: /sd",
            NEGATIVE_IS_BAD,
        ),
        lines(
            "Daily volatility of the chosen banks",
            "The forecast for the next day, from the bank's recent returns. Higher is worse.",
            {"{{bank}}": over_time("bank_volatility_forecast_percent", PICKED)},
            "percent",
            [(None, "green"), (5, "orange")],
        ),
    ]
    board = live_board("banks", "Banks", "Which banks are exposed?", panels)
    return board.with_variable(picker("bank", "Bank", live("bank_status"), several=True))
