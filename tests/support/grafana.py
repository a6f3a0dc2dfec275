"""Asks Prometheus what Grafana would: a panel's queries at its dashboard's range and step."""

import json
import re
import urllib.parse

from support.needs import ROOT
from support.service import get

PANEL_PIXELS = 1000
MARK_POINTS = 100
SCRAPE_SECONDS = 5
_STEPS = "1s 2s 5s 10s 15s 20s 30s 1m 2m 5m 10m 15m 20m 30m 1h 2h 3h 6h 12h 1d 7d 30d 365d"
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "y": 365.25 * 86400}


def dashboards():
    return {
        path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "grafana" / "dashboards").glob("*.json"))
    }


def seconds(text):
    return int(text[:-1]) * _UNITS[text[-1]]


def rounded(step):
    """Grafana takes a round step, and a year for any over six weeks."""
    return (
        seconds("365d")
        if step > seconds("42d")
        else min(map(seconds, _STEPS.split()), key=lambda each: abs(each - step))
    )


class Grafana:
    def __init__(self, prometheus):
        self.prometheus = prometheus

    def ask(self, path, **parameters):
        status, text = get(f"{self.prometheus}/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        assert status == 200, (text, parameters)
        return json.loads(text)["data"]

    def choices(self, board, variable, now, chosen):
        """In the order in which they are offered."""
        item = next(item for item in board["templating"]["list"] if item["name"] == variable)
        query = self._fill(item["query"], chosen | {"__range": f"{int(self._span(board))}s"})
        if match := re.fullmatch(r"query_result\((.*)\)", query):
            assert (item["sort"], item["regex"]) == (0, f'/{variable}="([^"]+)"/')
            return [found["metric"][variable] for found in self.ask("query", query=match[1], time=now)["result"]]
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return self.ask(f"label/{label}/values", **{"match[]": series}, start=now - self._span(board), end=now)

    def series(self, board, panel, target, now, chosen):
        """A list of (labels, {time: value})."""
        if target.get("instant"):
            found = self.ask("query", query=self._fill(target["expr"], chosen), time=now)["result"]
            return [(item["metric"], {now: float(item["value"][1])}) for item in found]
        span = self._span(board)
        least = seconds(panel["interval"]) if "interval" in panel else SCRAPE_SECONDS
        step = int(max(least, rounded(span / panel.get("maxDataPoints", PANEL_PIXELS))))
        start, end = (int(time) // step * step for time in (now - span, now))  # both are rounded down
        query = self._fill(target["expr"], chosen | {"__interval": f"{step}s"})
        found = self.ask("query_range", query=query, start=start, end=end, step=step)["result"]
        return [(item["metric"], {time: float(value) for time, value in item["values"]}) for item in found]

    def marks(self, board, annotation, now, chosen):
        """The times and messages of an annotation's marks. Its `step` is only the least that Grafana may take."""
        found = self.series(
            board, {"interval": annotation["step"], "maxDataPoints": MARK_POINTS}, annotation, now, chosen
        )
        return {
            (value / 1000 if annotation.get("useValueForTime") else time, labels["message"])
            for labels, points in found
            for time, value in points.items()
        }

    def _span(self, board):
        return seconds(board["time"]["from"].removeprefix("now-"))

    def _fill(self, query, chosen):
        return re.sub(r"\$([a-z_]\w*)", lambda match: chosen[match[1]], query)
