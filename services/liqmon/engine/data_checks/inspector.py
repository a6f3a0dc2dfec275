"""Data-quality checks over whole feeds."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import median

from liqmon.config.quotes import QualitySettings
from liqmon.feeds import FEEDS, SPREAD_FEEDS
from liqmon.measures.quality import Expectation, Watch
from liqmon.records import Values

CHECKS = ("frozen", "gap", "spike", "unit", "sign", "code", "shifted")
_FORGOTTEN_AFTER = 60
_TURMOIL_SHARE = 0.25
_POSITIVE_BP = 5
_POSITIVE_DAYS = 10

_PRICE = Expectation(smallest_spike=0.35, logarithmic=True)
_SPREAD = Expectation(25, smallest_size=1.5, largest_size=2000, smallest_move=0.12, too_still_under=10)
_RATE = Expectation(0.25, smallest_size=0.005, largest_size=25, smallest_move=0.0006, too_still_under=0.25)
_EXPECTATIONS = {
    **{feed: replace(_SPREAD, stress_sign=FEEDS[feed].stress_sign, calmest=-150) for feed in SPREAD_FEEDS},
    "money_market": replace(_SPREAD, smallest_spike=400, smallest_size=0.5),  # quarter ends do spike for a day
    "ois_tbill": _RATE,
    "funding_rates": _RATE,
    "implied_vol": replace(_PRICE, smallest_size=3),
    "prices": _PRICE,
    "market": replace(_PRICE, smallest_spike=0.1),
    "market_caps": replace(_PRICE, largest_size=3e6),
    "bank_cds": replace(_PRICE, smallest_size=3),
    "returns": Expectation(largest_size=0.2, has_level=False),
}

Findings = dict[str, str]
"""What is suspicious about a series, by check."""


class Inspector:
    """Checks each day's values. Series that move sharply together are the market moving, so none of them is a spike.

    A bank is judged alone, since its peers depend on how the banks are partitioned.
    """

    def __init__(self, settings: QualitySettings) -> None:
        self._settings = settings
        self._watches: dict[str, dict[str, Watch]] = {}
        self._missed: dict[tuple[str, str], int] = {}
        self._positive_days = 0

    def inspect(self, date: dt.date, values: Values) -> dict[tuple[str, str], Findings]:
        """The suspicious series, by feed and name. A feed that has no entry in `values` is on holiday."""
        peers = []
        for feed, today in values.items():
            updated = list(self._update(feed, today, date.weekday()))
            by_bank = feed in FEEDS and FEEDS[feed].by_bank
            if not by_bank:
                peers += updated
        sharp_moves = sum(watch.moved_sharply for watch in peers)
        if sharp_moves > 2 and sharp_moves >= _TURMOIL_SHARE * len(peers):
            for watch in peers:
                watch.excuse_last_move()
        suspicious = self._whole_feed(values.get("cip", {}))
        for feed, watches in self._watches.items():
            for name, watch in watches.items():
                missed = self._missed.get((feed, name), 0)
                if findings := self._findings(watch, missed):
                    suspicious[feed, name] = findings
        return suspicious

    def _whole_feed(self, bases: Mapping[str, float]) -> dict[tuple[str, str], Findings]:
        """Papers often quote the CIP basis the other way up. A few currencies' are truly positive, but not most."""
        if len(bases) >= 3:
            self._positive_days = self._positive_days + 1 if median(bases.values()) > _POSITIVE_BP else 0
        if self._positive_days < _POSITIVE_DAYS:
            return {}
        return {("cip", "all"): {"sign": "is positive in most currencies, where stress should be negative"}}

    def _update(self, feed: str, today: Mapping[str, float], weekday: int) -> Iterator[Watch]:
        watches = self._watches.setdefault(feed, {})
        expectation = _EXPECTATIONS.get(feed, Expectation())
        for name in watches.keys() - today.keys():
            self._missed[feed, name] = self._missed.get((feed, name), 0) + 1
            if self._missed[feed, name] > _FORGOTTEN_AFTER:
                del watches[name], self._missed[feed, name]
        for name, value in today.items():
            self._missed.pop((feed, name), None)
            if name in self._settings.ignore or (expectation.logarithmic and value <= 0):  # it has stopped trading
                watches.pop(name, None)
                continue
            if name not in watches:
                watches[name] = Watch(expectation, self._settings.frozen_days, self._settings.spike_size)
            watches[name].update(value, weekday)
            yield watches[name]

    def _findings(self, watch: Watch, missed: int) -> Findings:
        gap = f"has had no value for {missed} days" if missed > self._settings.gap_days else None
        texts = (watch.frozen, gap, watch.spike, watch.unit, watch.sign, watch.code, watch.shifted)
        return {check: text for check, text in zip(CHECKS, texts, strict=True) if text} if any(texts) else {}


@dataclass(frozen=True)
class Suspicion:
    series: str
    check: str
    first: dt.date
    last: dt.date
    message: str


def scan(
    feed: str | None, history: Mapping[dt.date, Mapping[str, float]], settings: QualitySettings
) -> list[Suspicion]:
    """Each episode in one feed's history. Without a feed, only the checks that need no unit are made."""
    inspector = Inspector(settings)
    episodes: dict[tuple[str, str, dt.date], Suspicion] = {}
    started: dict[tuple[str, str], dt.date] = {}
    for date, values in sorted(history.items()):
        found = inspector.inspect(date, {feed or "": dict(values)})
        texts = {(name, check): text for (_, name), findings in found.items() for check, text in findings.items()}
        started = {key: started.get(key, date) for key in texts}
        for (name, check), text in texts.items():
            first = started[name, check]
            episodes[name, check, first] = Suspicion(name, check, first, date, f"{name} {text}")
    return [episode for _, episode in sorted(episodes.items())]
