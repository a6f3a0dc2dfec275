"""How a dataset's files are read."""

from typing import Annotated, Literal

from liqmon.config.section import Section, check_names, doc
from liqmon.feeds import FEEDS


class FileSettings(Section, frozen=True, kw_only=True):
    """How to read one file of a dataset folder."""

    path: Annotated[str, doc("The file, relative to the folder")]
    feed: Annotated[str | None, doc("Its feed; by default the file's name")] = None
    columns: Annotated[dict[str, str], doc("The columns to read, each with its series name; by default all")] = {}
    unit: Annotated[
        Literal["bp", "percent", "decimal", "usd", "usd_thousands", "usd_millions", "usd_billions"] | None,
        doc("The file's unit; by default the feed's"),
    ] = None
    sign: Annotated[Literal[1, -1], doc("-1 if the file has the opposite sign to the feed")] = 1

    def __post_init__(self) -> None:
        check_names("a feed", [self.feed] if self.feed else [], FEEDS)
