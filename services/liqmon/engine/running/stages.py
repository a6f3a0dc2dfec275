"""The market, bank and system stages. Each is a pure function of the days it is given, in order."""

import copy
import zlib
from collections.abc import Sequence

from msgspec.structs import replace

from liqmon.config import Config
from liqmon.engine.alerting.book import AlertBook
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.quotes import with_spreads
from liqmon.engine.running.catalog import STEPS, TABLES
from liqmon.engine.running.step import StageName, Step
from liqmon.engine.running.tables import Figures
from liqmon.feeds import FEEDS
from liqmon.records import BankWork, ClosedDay, DayResult, Provisional, StagePart, Tables


def partition_of(bank: str, partitions: int) -> int:
    return zlib.crc32(bank.encode()) % partitions


class Stage:
    """`next_seq` is the only day that a stage accepts next; its caller drops repeats."""

    def __init__(self, name: StageName, config: Config) -> None:
        self.steps = [step(config) for step in STEPS if step.stage == name]
        self.next_seq = 0

    def _advance(self, day: ClosedDay, earlier: Tables) -> Tables:
        if day.seq != self.next_seq:
            raise ValueError(f"expected day number {self.next_seq}, got {day.seq}")
        self.next_seq += 1
        return _run(self.steps, day, earlier)


class MarketStage(Stage):
    def __init__(self, config: Config, partitions: int) -> None:
        super().__init__("market", config)
        self._partitions = partitions
        self._quotes = (config.spreads, config.quotes)

    def apply(self, day: ClosedDay) -> tuple[StagePart, list[BankWork]]:
        """The market's rows for the system stage, and one self-contained message for each bank partition."""
        day = with_spreads(day, *self._quotes)
        tables = self._advance(day, {})
        shared = {feed: values for feed, values in day.values.items() if not FEEDS[feed].by_bank}
        market_day = replace(day, values=shared, balance_sheets=[], banks=[], progress={})
        shares = [
            replace(market_day, values=dict(shared), balance_sheets=[], banks=[]) for _ in range(self._partitions)
        ]
        for feed in sorted(day.values.keys() - shared.keys()):
            for share in shares:  # even an empty share says that the feed was open
                share.values[feed] = {}
            for bank, value in day.values[feed].items():
                shares[partition_of(bank, self._partitions)].values[feed][bank] = value
        for sheet in day.balance_sheets:
            shares[partition_of(sheet.bank, self._partitions)].balance_sheets.append(sheet)
        for info in day.banks:
            shares[partition_of(info.bank, self._partitions)].banks.append(info)
        for_banks = {name: rows for name, rows in tables.items() if TABLES[name].for_banks or not TABLES[name].key}
        work = [
            BankWork(seq=day.seq, date=day.date, partition=partition, day=share, tables=for_banks)
            for partition, share in enumerate(shares)
        ]
        return StagePart(seq=day.seq, date=day.date, partition=None, tables=tables, day=market_day), work

    def preview(self, open_days: Sequence[ClosedDay]) -> Provisional | None:
        """The figures of the last open day, were all of them to close now. Changes nothing."""
        if not open_days or open_days[0].seq != self.next_seq:
            return None
        steps = copy.deepcopy([step for step in self.steps if step.provisional])
        tables: Tables = {}
        for day in open_days:
            dated = _run(steps, with_spreads(day, *self._quotes), {})
            tables |= {name: [{"date": str(day.date), **row} for row in rows] for name, rows in dated.items()}
        return Provisional(date=open_days[-1].date, tables=tables) if tables else None


class BankStage(Stage):
    def __init__(self, config: Config) -> None:
        super().__init__("bank", config)

    def apply(self, work: BankWork) -> StagePart:
        tables = self._advance(work.day, work.tables)
        return StagePart(seq=work.seq, date=work.date, partition=work.partition, tables=tables)


class SystemStage(Stage):
    """Waits for the market's part of a day and every partition's, then adds the aggregates and decides the alerts."""

    def __init__(self, config: Config, partitions: int) -> None:
        super().__init__("system", config)
        self._rules = configured_rules(config)
        self._book = AlertBook()
        self._sources = [None, *range(partitions)]
        self._waiting: dict[int, dict[int | None, StagePart]] = {}

    def apply(self, part: StagePart) -> list[DayResult]:
        """The days that this part completes. A repeated part changes nothing."""
        if part.seq >= self.next_seq:
            self._waiting.setdefault(part.seq, {}).setdefault(part.partition, part)
        results = []
        while len(self._waiting.get(self.next_seq, ())) == len(self._sources):
            results.append(self._finish(self._waiting.pop(self.next_seq)))
        return results

    def _finish(self, parts: dict[int | None, StagePart]) -> DayResult:
        day = parts[None].day
        assert day is not None
        joined: Tables = {}
        for source in self._sources:
            for name, rows in parts[source].tables.items():
                joined.setdefault(name, []).extend(rows)
        joined = _sorted(joined)
        tables = joined | _sorted(self._advance(day, joined))
        alerts = self._book.update(self._rules, day.date, tables)
        return DayResult(
            seq=day.seq, date=day.date, tables=tables, alerts=alerts, firing=self._book.firing, closed_at=day.closed_at
        )


def _run(steps: Sequence[Step], day: ClosedDay, earlier: Tables) -> Tables:
    figures = Figures(earlier)
    for step in steps:
        step.update(day, figures)
    return figures.added


def _sorted(tables: Tables) -> Tables:
    """Rows in key order, so that no sum depends on how the banks were partitioned."""
    return {name: sorted(rows, key=TABLES[name].subject) for name, rows in tables.items()}
