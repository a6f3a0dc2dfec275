"""The unit that a title or a row of metadata states."""

import re
import unicodedata

_RATES = {
    "percent": r"^[(\[]?(in )?%|\bper ?cent\b|^percent|\bprozent\b|[(\[]pct[)\]]",
    "bp": r"^[(\[]?(in )?bps?\b|\bbasis points\b",
}
_SIZES = {
    "thousands": r"thousands?|'?000'?s?|k",
    "millions": r"millions?|mill?n?|mm|mn|m|mio",
    "billions": r"billions?|bill?n?|bn|b|mrd",
}
_DOLLAR = r"us\$|(?<![a-z])\$|usd|(?:u\.?s\.? )?dollars?"
_CURRENCIES = {
    "EUR": r"eur(?:os?)?|€",
    "GBP": r"gb[px]|£|pounds?|sterling",
    "JPY": r"jpy|¥|yen",
    "CAD": r"cad|ca?\$|canadian dollars?",
    "AUD": r"aud|au?\$|australian dollars?",
    "HKD": r"hkd|hk\$",
    **{
        code: code.lower()
        for code in [
            "CHF",
            "CNY",
            "RMB",
            "SEK",
            "NOK",
            "DKK",
            "PLN",
            "INR",
            "KRW",
            "SGD",
            "BRL",
            "MXN",
            "ZAR",
            "NZD",
            "TRY",
            "RUB",
            "CZK",
            "HUF",
        ]
    },
}
_AT_THE_END = re.compile(r"\s*([(\[\uff08][^()\[\]]*[)\]\uff09])$")


def unit_in(text: str) -> str | None:
    """Such as percent, usd_billions or, for another currency, EUR."""
    text = unicodedata.normalize("NFKC", text).lower()
    for unit, pattern in _RATES.items():
        if re.search(pattern, text):
            return unit
    size = "|".join(_SIZES.values())
    for code, pattern in _CURRENCIES.items():
        if re.search(rf"(?<![a-z])(?:{size})?(?:{pattern})(?:{size})?(?![a-z])", text):
            return code
    rest, dollars = re.subn(_DOLLAR, " ", text)
    words = re.findall(r"[a-z0-9']+", rest)
    for name, pattern in _SIZES.items():
        if any(re.fullmatch(pattern, word) for word in words) and (dollars or _says_only_size(words)):
            return f"usd_{name}"
    return "usd" if dollars and set(words) <= {"in"} else None


def _says_only_size(words: list[str]) -> bool:
    """A lone letter is more likely a class of shares."""
    return len(sizes := [word for word in words if word != "in"]) == 1 and len(sizes[0]) > 1


def unit_of_title(title: str) -> str | None:
    match = _AT_THE_END.search(title)
    return unit_in(match[1]) if match else None


def without_unit(title: str) -> str:
    return (_AT_THE_END.sub("", title) or title) if unit_of_title(title) else title
