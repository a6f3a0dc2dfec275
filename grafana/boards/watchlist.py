from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.lmi import MILLIONS
from boards.parts import PLAIN, bands, lines, listing, live, live_board, over_time, ranked, ranking

SRISK = "The capital that would be lacking after a market crash. Higher is worse."
MES = "The share price's mean loss on the market's worst days of the past year. Higher is worse."
RUN_CAPITAL = "The equity left, as a share of assets, if uninsured deposits and short-term debt leave. Lower is worse."


def _watchlist() -> Any:
    """A rank takes its reason's label from the gauge of 1 that carries it."""
    return listing(
        "Watchlist",
        "The first ten of each list: by both run capital and MES, or by the one that a bank has. Place 1 is the worst, and a "
        "bank that is absent may have ended, which is worse.",
        f"sort({live('bank_watch_rank')} * on (bank) group_left (reason) {live('bank_watch_reason')})",
        ["Value", "basis", "bank", "name", "reason"],
        "none",
        PLAIN,
        (24, 12),
    )


def _collapses() -> list[Any]:
    def largest(title: str, text: str, metric: str, unit: str, rule: str) -> Any:
        query = f"sort_desc(topk(10, {ranked(metric)}))"
        return ranking(title, text, query, "{{name}}", unit, bands(rule), (8, 10)).min(0)

    beyond = "over the last one to five days, by itself and beyond the other banks'. Higher is worse."
    return [
        largest(
            "Share falls", f"Each share's largest fall {beyond}", "bank_share_fall_ratio", "percentunit", "share_fall"
        ),
        largest(
            "CDS widening",
            f"Each spread's largest widening {beyond}",
            "bank_cds_widening_basis_points",
            "suffix: bp",
            "cds_widening",
        ),
        listing(
            "Banks that have stopped trading or have ended",
            "Those that have ended are left out of every ranking. Any state but merged is bad.",
            live("bank_ended"),
            ["state", "bank", "name"],
            "none",
            [(None, "red")],
            (8, 10),
        ).no_value("None"),
    ]


def build() -> Dashboard:
    def highest(title: str, text: str, metric: str, unit: str) -> object:
        return ranking(title, text, f"sort_desc(topk(10, {ranked(metric)}))", "{{name}}", unit, PLAIN, (8, 10))

    panels = [
        *_collapses(),
        _watchlist(),
        ranking(
            "Lowest run capital",
            RUN_CAPITAL,
            f"sort(bottomk(10, {ranked('bank_run_capital_ratio')}))",
            "{{name}}",
            "percentunit",
            bands("run_capital"),
            (8, 10),
        ),
        highest("Highest MES", MES, "bank_mes_ratio", "percentunit"),
        highest("Highest SRISK", SRISK, "bank_srisk_usd_millions", MILLIONS),
        lines("SRISK, all banks", SRISK, {"SRISK": over_time("srisk_usd_millions")}, MILLIONS, PLAIN, 8),
        lines("Mean MES", MES, {"MES": over_time("mes_ratio")}, "percentunit", PLAIN, 8),
        ranking(
            "Share prices by status",
            "Any status but ok is bad: those banks have no fresh MES, and a stopped one is not ranked.",
            f"count by (status) ({live('bank_tail_status')})",
            "{{status}}",
            "suffix: banks",
            PLAIN,
            (8, 9),
        ).min(0),
    ]
    return live_board("watchlist", "Watchlist", "Which bank breaks first, and why?", panels)
