from grafana_foundation_sdk.builders.dashboard import Dashboard

from boards.overview import AGE
from boards.parts import ANY_IS_BAD, Steps, figure, lines, live, live_board, over_time, ranking

SOME: Steps = [(None, "green"), (1, "orange")]


def build() -> Dashboard:
    counts = [
        ("Dead letters", "dead_letters_total", "Input records refused", "records"),
        ("Late values", "late_values_total", "Values that came after their day had closed", "values"),
        ("Fit failures", "fit_failures_total", "Bank-days without an estimate because the fit failed", "fits"),
    ]
    panels = [
        figure(
            "Processes down",
            "liqmon processes that do not answer. Any is bad.",
            'count(up{job="liqmon"}) - sum(up{job="liqmon"})',
            "none",
            ANY_IS_BAD,
        ),
        figure(
            "Last closed day",
            "The last trading date with results. Older is worse.",
            f"1000 * {live('last_closed_day_timestamp_seconds')}",
            "time:YYYY-MM-DD",
            [(None, "blue")],
        ),
        figure(
            "Open days",
            "Days with values that have not closed. Over 2 is bad: a feed is behind.",
            live("open_dates"),
            "suffix: days",
            [(None, "green"), (3, "orange")],
        ),
        *(
            figure(title, f"{text}, since the run began. Any is bad.", f"sum({live(metric)})", f"suffix: {unit}", SOME)
            for title, metric, text, unit in counts
        ),
        ranking(
            "Age of each feed's last value",
            "Time since the start of the last closed day with a value. Higher is worse.",
            f"sort_desc(time() - {live('feed_last_value_timestamp_seconds')})",
            "{{feed}}",
            "s",
            AGE,
        ).min(0),
        ranking(
            "Series in the last closed day",
            "How many series each feed gave. Fewer than usual is bad.",
            live("feed_series"),
            "{{feed}}",
            "suffix: series",
            [(None, "red"), (1, "green")],
        ).min(0),
        lines(
            "Consumer lag",
            "Records waiting for each stage, over all workers. Higher is worse.",
            {"{{stage}}": 'sum by (stage) (max_over_time(liqmon_consumer_lag_records{job="liqmon"}[$__interval]))'},
            "suffix: records",
            [(None, "green"), (1000, "orange")],
            8,
        ),
        lines(
            "Latency",
            "From a tick to its provisional figures, and from a close to its stored figures. Higher is worse.",
            {"tick": over_time("tick_latency_seconds"), "close": over_time("close_latency_seconds")},
            "s",
            [(None, "green"), (5, "orange")],
            8,
        ),
        lines(
            "Memory",
            "Resident memory of each process. Growth once the windows are full is bad.",
            {"{{instance}}": 'max_over_time(process_resident_memory_bytes{job="liqmon"}[$__interval])'},
            "bytes",
            [(None, "green"), (2**31, "orange")],
            8,
        ),
        lines(
            "Series that look wrong",
            "Frozen, gapped, spiking, or in the wrong unit or sign; the alerts name them. Any is bad.",
            {"series": over_time("quality_suspect_series")},
            "suffix: series",
            SOME,
            24,
        ),
    ]
    return live_board("pipeline", "Pipeline health", "Can the figures be trusted right now?", panels, "now-24h")
