"""The whole engine in one process."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise

from liqmon.config import Config
from liqmon.engine.closing.closer import DayCloser
from liqmon.engine.closing.intake import Refused
from liqmon.engine.stages import BankStage, MarketStage, SystemStage
from liqmon.errors import InputError
from liqmon.records import ClosedDay, DayResult, Event, Provisional, StagePart


class Pipeline:
    """Closed days in, results out, through the same stages that run on Kafka.

    With `only`, it has just those bank partitions and no system stage, and so gives no results.
    """

    def __init__(self, config: Config, partitions: int = 1, only: Collection[int] | None = None) -> None:
        self.market = MarketStage(config, partitions)
        self.banks = {number: BankStage(config) for number in (range(partitions) if only is None else sorted(only))}
        self.system = SystemStage(config, partitions) if only is None else None

    def apply(self, day: ClosedDay) -> DayResult:
        (result,) = self.play([day])
        return result

    def play(self, days: Iterable[ClosedDay]) -> Iterator[DayResult]:
        for day in days:
            market, work = self.market.apply(day)
            yield from self.gather([market, *(stage.apply(work[number]) for number, stage in self.banks.items())])

    def for_the_last(self, days: Iterable[ClosedDay]) -> Iterator[ClosedDay]:
        """The same days, to be played for the last one's result and the state after it, which is faster."""
        for day, following in pairwise(chain(days, [None])):
            assert day is not None
            if self.system and following:
                self.system.unseen_until = day.date
            yield day

    def gather(self, parts: Iterable[StagePart]) -> list[DayResult]:
        return [result for part in parts for result in self.system.apply(part)] if self.system else []

    def stand_at(self, entry: ClosedDay) -> None:
        for stage in (self.market, *self.banks.values(), *filter(None, [self.system])):
            stage.stand_at(entry)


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
                self._closer.accept(feed, record, self._offsets[feed], self._now)
            except Refused as refusal:
                raise InputError(f"A record of {feed} was refused: {refusal}.") from None
            self._offsets[feed] += 1
        return list(self._closer.close_finished(None))

    def push(self, events: Iterable[Event]) -> list[DayResult]:
        return [self._pipeline.apply(day) for day in self.close(events)]

    def open_days(self) -> list[ClosedDay]:
        return self._closer.open_days()

    def provisional(self) -> Provisional | None:
        return self._pipeline.market.preview(self._closer.open_days())
