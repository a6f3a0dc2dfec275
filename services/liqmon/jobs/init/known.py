"""The series and banks that are known by name, from the two tables in `presets/`."""

import csv
import re
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from liqmon.bank_names import ticker_of

_PRICING_SOURCE = re.compile(r" (CMPN|CMPL|CMPT|BGN|BGNL|ICPL)(?= )")


class Known(NamedTuple):
    kind: str
    currency: str
    tenor: str
    """Such as 3m or 10y; ? where the name should have one and does not."""
    what: str
    rank: int
    """Its row. Of several market indices the first wins."""

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.kind, self.currency.lower(), self.tenor)))

    @property
    def words(self) -> str:
        return " ".join(filter(None, (self.tenor.strip("?").upper(), self.currency.replace("USD", ""), self.what)))


def known_series(*names: str) -> Known | None:
    """By the first of these names that the table has."""
    for name in names:
        text = _PRICING_SOURCE.sub("", " ".join(name.upper().split()))
        for rank, row in enumerate(_table("known_series")):
            if match := re.fullmatch(row["pattern"], text):
                parts = {group.rstrip("234"): value for group, value in match.groupdict().items() if value}
                tenor = parts.get("tenor", "").lstrip("0") + row["tenor"]
                return Known(row["kind"], parts.get("currency", row["currency"]), tenor, row["what"], rank)
    return None


def known_bank(name: str) -> str | None:
    """Its ticker."""
    text = re.sub(r"[ ,]+(& CO|INC|CORP|CORPORATION|GROUP|CO)\b\.?", "", ticker_of(name.replace("_", " ")))
    return next(
        (row["ticker"] for row in _table("known_banks") if text in (row["ticker"], *row["other_names"].split("|"))),
        None,
    )


def ticker_of_filer(rssd: str) -> str | None:
    return next((row["ticker"] for row in _table("known_banks") if row["rssd"] == rssd), None)


@cache
def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((files("liqmon") / "presets" / f"{name}.csv").read_text(encoding="utf-8").splitlines()))
