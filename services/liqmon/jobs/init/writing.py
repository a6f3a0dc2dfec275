"""A plan as liqmon.toml, and as a line for each file."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from typing import Any

from liqmon.feeds import SPREAD_FEEDS
from liqmon.jobs.init.plan import Plan
from liqmon.jobs.init.survey import File, Use

_UNITS = {"quotes": "percent", "money_market": "percent", "controls": "points", "market": "points"}
_WIDEST = 110


def toml_text(plan: Plan, is_proxy: bool) -> str:
    blocks = [
        ["# Written by `liqmon init`. A commented entry is one that it could not settle: replace each ?, or leave it."]
    ]
    if is_proxy:
        blocks.append(["[index]", "proxy = true  # money-market spreads stand in for the arbitrage spreads"])
    for file in plan.files:
        blocks += [_entry(file.path, entry) for entry in _entries(file)]
    if plan.spreads or plan.doubtful:
        spreads = ["[spreads]", *(f"{name} = {toml_value(spread)}" for name, spread in plan.spreads.items())]
        for name, (why, spread) in plan.doubtful.items():
            spreads += _commented([why, f"{name} = {toml_value(spread)}"])
        blocks.append(spreads)
    if plan.discount_days:
        blocks.append(["[quotes]", f"discount_days = {toml_value(plan.discount_days)}"])
    for file in plan.files:
        for why, entry in file.to_complete:
            is_read = file.uses or file.entry
            lines = [f"{file.path}: {why}", "Add to its entry above:"] if is_read and "columns" not in entry else [why]
            settings = [f"{key} = {toml_value(value)}" for key, value in entry.items() if key != "feed"]
            blocks.append(_commented([*lines, *(settings if len(lines) > 1 else _entry(file.path, entry))]))
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def line_for(file: File) -> str:
    groups: dict[tuple[str, str], list[Use]] = {}
    for use in file.uses:
        groups.setdefault((use.feed, "" if use.known else use.why), []).append(use)
    said = [_described(uses) for uses in groups.values()]
    said += [
        f"{use.series.name} ends on {use.options['until']}, as it only repeats after that"
        for use in file.uses
        if "until" in use.options
    ]
    return f"{file.path}: {'; '.join([*said, *file.said])}".removesuffix(".") + "."


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, dt.date):
        return str(value)
    text = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)


def spread_lines(plan: Plan) -> Iterator[str]:
    for feed in (*SPREAD_FEEDS, "ois_tbill"):
        if names := [name for name, spread in plan.spreads.items() if spread["feed"] == feed]:
            yield f"Built for {feed}: {', '.join(names)}."
    yield from (f"Not built: {name}. {why}" for name, (why, _) in plan.doubtful.items())


def _described(uses: list[Use]) -> str:
    first = uses[0]
    more = f" and {len(uses) - 3:,} more" if len(uses) > 3 else ""
    if not first.known:
        return f"{first.feed} of {', '.join(use.name for use in uses[:3])}{more} ({first.why})"
    is_fx = {use.known.kind in ("spot", "forward") for use in uses if use.known}
    if is_fx == {False}:
        unit = _UNITS[first.feed]
    elif is_fx == {True}:
        unit = "the market's terms"
    else:
        unit = "percent and the market's terms"
    return f"{first.feed}, in {unit} ({'; '.join(use.why for use in uses[:3])}{more})"


def _entries(file: File) -> Iterator[dict[str, Any]]:
    if file.entry:
        yield file.entry
    groups: dict[str, list[Use]] = {}
    for use in file.uses:
        groups.setdefault(f"{use.feed} {use.options}", []).append(use)
    for uses in groups.values():
        naming = {"name": uses[0].name} if file.count == 1 else {"columns": {use.series.name: use.name for use in uses}}
        yield {"feed": uses[0].feed} | naming | uses[0].options


def _entry(path: str, entry: dict[str, Any]) -> list[str]:
    lines = ["[[files]]", f"path = {toml_value(path)}"]
    for key, value in sorted(entry.items(), key=lambda item: item[0] == "columns"):
        line = f"{key} = {toml_value(value)}"
        is_long = key == "columns" and len(line) > _WIDEST
        lines += ["[files.columns]", *(f"{_key(k)} = {toml_value(v)}" for k, v in value.items())] if is_long else [line]
    return lines


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else toml_value(text)


def _commented(lines: list[str]) -> list[str]:
    return ["# " + "".join(char if char.isprintable() else " " for char in line) for line in lines]
