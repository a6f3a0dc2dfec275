"""The whole engine in one process."""

from collections import Counter
from collections.abc import Iterable

from liqmon.config import Config
from liqmon.engine.closing.closer import DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.running.stages import BankStage, MarketStage, SystemStage
from liqmon.errors import InputError
from liqmon.records import ClosedDay, DayResult, Event, Provisional


class Pipeline:
    """Closed days in, results out, through the same stages that run on Kafka."""

    def __init__(self, config: Config, partitions: int = 1) -> None:
        self.market = MarketStage(config, partitions)
        self._banks = [BankStage(config) for _ in range(partitions)]
        self._system = SystemStage(config, partitions)

    def apply(self, day: ClosedDay) -> DayResult:
        market, work = self.market.apply(day)
        parts = [market, *(stage.apply(item) for stage, item in zip(self._banks, work, strict=True))]
        (result,) = (result for part in parts for result in self._system.apply(part))
        return result


class Engine:
    """Input records in, results out. `now` is the Unix time against which dates count as future."""

    def __init__(self, config: Config, now: float, partitions: int = 1) -> None:
        self._closer = DayCloser(config, now)
        self._pipeline = Pipeline(config, partitions)
        self._offsets: Counter[str] = Counter()
        self._now = now

    def close(self, events: Iterable[Event]) -> list[ClosedDay]:
        """The days that these records close. Raises InputError for a bad record."""
        for feed, record in events:
            try:
                self._closer.accept(feed, record, self._offsets[feed], self._now, self._now)
            except Refused as refusal:
                raise InputError(f"A record of {feed} was refused: {refusal}.") from None
            self._offsets[feed] += 1
        return list(self._closer.close_finished(None))

    def push(self, events: Iterable[Event]) -> list[DayResult]:
        return [self._pipeline.apply(day) for day in self.close(events)]

    def provisional(self) -> Provisional | None:
        return self._pipeline.market.preview(self._closer.open_days())
