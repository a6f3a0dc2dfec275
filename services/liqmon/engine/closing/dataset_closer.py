"""The day close for records that come from a dataset, where no deadline applies and a bad record is an error."""

from collections import Counter
from collections.abc import Iterable

from liqmon.config import Config
from liqmon.engine.closing.closer import DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.days import Close
from liqmon.errors import InputError
from liqmon.feeds import PAGED_FEEDS
from liqmon.records import Event


class DatasetCloser:
    """`now` is the Unix time against which dates count as future."""

    def __init__(self, config: Config, now: float) -> None:
        self._closer = DayCloser(config, now)
        self._offsets: Counter[str] = Counter()
        self._now = now

    def close(self, events: Iterable[Event]) -> list[Close]:
        """The days that these records close. Raises InputError for a bad record."""
        for feed, record in events:
            try:
                self._closer.accept(feed, record, self._offsets[feed], self._now)
            except Refused as refusal:
                raise InputError(f"A record of {feed} was refused: {refusal}.") from None
            self._offsets[feed] += 1
        return [entry.close for entry in self._closer.close_finished(None)]

    def open_days(self) -> list[Close]:
        return self._closer.open_days(PAGED_FEEDS)
