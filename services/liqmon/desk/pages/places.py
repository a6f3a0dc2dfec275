"""The views of the desk, and their addresses."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import quote, urlencode

OVERVIEW = "overview"
VIEWS = {
    OVERVIEW: "Overview",
    "markets": "Markets",
    "watchlist": "Watchlist",
    "exposure": "Exposure",
    "mismatch": "Mismatch",
    "costs": "Costs",
    "alerts": "Alerts",
    "data": "Data",
}


@dataclass(frozen=True)
class Place:
    """A view or a bank's page, as it stands or as it stood on a date."""

    view: str = OVERVIEW
    bank: str | None = None
    date: dt.date | None = None

    @property
    def address(self) -> str:
        """Relative to the desk's root, so that a proxy may serve it under any path."""
        path, query = "", {} if self.view == OVERVIEW else {"view": self.view}
        if self.bank in (".", ".."):  # a browser would take these for steps of the path
            path, query = "banks/", {"name": self.bank}
        elif self.bank is not None:
            path, query = f"banks/{quote(self.bank, safe='')}", {}
        query |= {"date": str(self.date)} if self.date else {}
        return f"{path}?{urlencode(query)}" if query else path


@dataclass(frozen=True)
class ServedLinks:
    """From a page of the server. They keep its date."""

    here: Place
    root: str = "./"
    marks: Mapping[str, str] = field(default_factory=dict)
    """What follows every mention of a bank that has stopped trading or has ended."""

    def view(self, name: str) -> str:
        return self.root + Place(name, date=self.here.date).address

    def bank(self, name: str) -> str | None:
        return self.root + Place(bank=name, date=self.here.date).address

    def day(self, date: str) -> str | None:
        """From an event to the desk on its day."""
        return self.root + Place(bank=self.here.bank, date=dt.date.fromisoformat(date)).address

    def same(self, date: dt.date | None) -> str:
        return self.root + replace(self.here, date=date).address


@dataclass(frozen=True)
class FileLinks:
    """Within one file, which holds one day and the pages of some banks."""

    banks: Collection[str] = ()
    marks: Mapping[str, str] = field(default_factory=dict)

    def view(self, name: str) -> str:
        return f"#view={name}"

    def bank(self, name: str) -> str | None:
        return f"#{urlencode({'bank': name})}" if name in self.banks else None

    def day(self, date: str) -> str | None:
        return None


Links = ServedLinks | FileLinks
