"""Asks Prometheus what Grafana would: a panel's queries at its dashboard's range and step."""

import json
import re
import urllib.parse

from support.needs import ROOT
from support.service import get

PANEL_PIXELS = 1000
SCRAPE_SECONDS = 5
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "y": 365.25 * 86400}


def dashboards():
    return {
        path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "grafana" / "dashboards").glob("*.json"))
    }


def seconds(text):
    return int(text[:-1]) * _UNITS[text[-1]]


class Grafana:
    def __init__(self, prometheus):
        self.prometheus = prometheus

    def ask(self, path, **parameters):
        status, text = get(f"{self.prometheus}/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        assert status == 200, (text, parameters)
        return json.loads(text)["data"]

    def choices(self, board, variable, now, chosen):
        query = next(item["query"] for item in board["templating"]["list"] if item["name"] == variable)
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", self._fill(query, chosen)).groups()
        return self.ask(f"label/{label}/values", **{"match[]": series}, start=now - self._span(board), end=now)

    def series(self, board, panel, target, now, chosen):
        """A list of (labels, {time: value})."""
        if target.get("instant"):
            found = self.ask("query", query=self._fill(target["expr"], chosen), time=now)["result"]
            return [(item["metric"], {now: float(item["value"][1])}) for item in found]
        span = self._span(board)
        least = seconds(panel["interval"]) if "interval" in panel else SCRAPE_SECONDS
        step = int(max(least, span // panel.get("maxDataPoints", PANEL_PIXELS)))
        # Grafana aligns both ends to the step, so a new sample shows once its step has ended.
        end = (int(now) // step + 1) * step
        query = self._fill(target["expr"], chosen | {"__interval": f"{step}s"})
        found = self.ask("query_range", query=query, start=end - span // step * step, end=end, step=step)["result"]
        return [(item["metric"], {time: float(value) for time, value in item["values"]}) for item in found]

    def _span(self, board):
        return seconds(board["time"]["from"].removeprefix("now-"))

    def _fill(self, query, chosen):
        return re.sub(r"\$(\w+)", lambda match: chosen[match[1]], query)
