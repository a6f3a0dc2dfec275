"""One bank under the spellings of several vendors."""

import re
from collections.abc import Collection, Iterable

_BLOOMBERG = re.compile(r"(\S+)(?: ([A-Z]{2}))? EQUITY")
_AMERICAN = ("US", "UN", "UW", "UQ", "UR", "UA")
_AMERICAN_RIC = re.compile(r"(\S+?)\.(?:N|O|OQ|K|A|P|US)|(?:NYSE|NASDAQ|U):(\S+)")


def ticker_of(name: str) -> str:
    """JPM US Equity, JPM.N and jpm are JPM. A listing abroad keeps its market, as its ticker may be another's at home."""
    text = re.sub(r" ?\((?:[A-Z]{3}|\$)\)$", "", " ".join(name.upper().split()))
    if match := _BLOOMBERG.fullmatch(text):
        return match[1] if match[2] in (None, *_AMERICAN) else f"{match[1]} {match[2]}"
    if match := _AMERICAN_RIC.fullmatch(text):
        return match[1] or match[2]
    return text.removesuffix(" US")


def spellings(names: Iterable[str], standard: Collection[str]) -> dict[str, str]:
    """The standard name for each other name that can only be that bank."""
    by_ticker: dict[str, list[str]] = {}
    for name in standard:
        by_ticker.setdefault(ticker_of(name), []).append(name)
    found = ((name, by_ticker.get(ticker_of(name), [])) for name in names if name not in standard)
    return {name: matches[0] for name, matches in found if len(matches) == 1}
