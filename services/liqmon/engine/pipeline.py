"""All three stages in one process."""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise

from liqmon.config import Config
from liqmon.engine.catalog import Catalog
from liqmon.engine.days import Close
from liqmon.engine.messages import DayFigures, StageOutput
from liqmon.engine.stages import BankStage, MarketStage, SystemStage


class Pipeline:
    """Closes in, figures out, through the same stages that a live run has.

    With `only`, it has just those bank partitions and no system stage, and so gives no figures.
    """

    def __init__(
        self, config: Config, catalog: Catalog, partitions: int = 1, only: Collection[int] | None = None
    ) -> None:
        self.market = MarketStage(config, catalog, partitions)
        numbers = range(partitions) if only is None else sorted(only)
        self.banks = {number: BankStage(config, catalog) for number in numbers}
        self.system = SystemStage(config, catalog, partitions) if only is None else None

    def play(self, closes: Iterable[Close]) -> Iterator[DayFigures]:
        for close in closes:
            market, tasks = self.market.apply(close)
            yield from self.gather([market, *(stage.apply(tasks[number]) for number, stage in self.banks.items())])

    def for_the_last(self, closes: Iterable[Close]) -> Iterator[Close]:
        """The same closes, to be played for the last one's figures and the state after it, which is faster."""
        for close, following in pairwise(chain(closes, [None])):
            assert close is not None
            if self.system and following:
                self.system.unseen_until = close.date
            yield close

    def gather(self, outputs: Iterable[StageOutput]) -> list[DayFigures]:
        """The days that these outputs complete."""
        if self.system is None:
            return []
        for output in outputs:
            self.system.take(output)
        return self.system.finish()

    def stand_at(self, close: Close) -> None:
        for stage in (self.market, *self.banks.values(), *filter(None, [self.system])):
            stage.stand_at(close)
