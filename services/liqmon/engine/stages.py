"""The market, bank and system stages. Each is a pure function of the days it is given, in order."""

import datetime as dt
import zlib
from collections.abc import Collection, Sequence
from typing import Any

from msgspec import convert
from msgspec.structs import replace

from liqmon.config import Config
from liqmon.engine.alerting.book import AlertBook
from liqmon.engine.alerting.configured import configured_rules
from liqmon.engine.alerting.rule import Rule
from liqmon.engine.amendments.names import without_retired, without_retired_rows
from liqmon.engine.banks.state import BankState
from liqmon.engine.catalog import STEPS, TABLES
from liqmon.engine.open_days import LastClose, Outlook
from liqmon.engine.releases import EDITION
from liqmon.engine.spreads import with_spreads
from liqmon.engine.step import BankStep, Step, run_steps
from liqmon.feeds import FEEDS
from liqmon.records import BankWork, ClosedDay, DayResult, Provisional, StagePart, Tables

_READ_BY_BANKS = {table.name for step in STEPS if step.stage == "bank" for table in step.reads}


def partition_of(bank: str, partitions: int) -> int:
    return zlib.crc32(bank.encode()) % partitions


class Stage:
    """`next_seq` is the only day that a stage accepts next; its caller drops repeats.

    Its windows hold one `revision` of history. A day of a later one needs a stage that has been computed afresh.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self.next_seq = self.revision = self.amendments = 0

    def stand_at(self, entry: ClosedDay) -> None:
        """Having taken the amended history up to this entry of the journal, go on from there."""
        self.next_seq, self.revision, self.amendments = entry.seq + 1, entry.revision, entry.amendments

    def _advance(self, day: ClosedDay, earlier: Tables, unread: Collection[Step] = ()) -> Tables:
        if (day.seq, day.revision) != (self.next_seq, self.revision):
            raise ValueError(f"expected day {self.next_seq}, revision {self.revision}; got {day.seq}, {day.revision}")
        self.stand_at(day)
        self._prepare(day)
        return run_steps(self.steps, day, earlier, unread)

    def _prepare(self, day: ClosedDay) -> None:
        """Update what the steps share."""


class MarketStage(Stage):
    def __init__(self, config: Config, partitions: int) -> None:
        super().__init__([step(config) for step in STEPS if step.stage == "market"])
        self._partitions = partitions
        self._quotes = (config.spreads, config.quotes)
        self._last_close = LastClose(config)

    def apply(self, day: ClosedDay) -> tuple[StagePart, list[BankWork]]:
        """The market's rows for the system stage, and one self-contained message for each bank partition."""
        day = without_retired(with_spreads(without_retired(day), *self._quotes))
        tables = self._advance(day, {})
        self._last_close.update(day)
        market_day = _without_banks(day)
        for_banks = {name: rows for name, rows in tables.items() if name in _READ_BY_BANKS}
        work = [
            BankWork(seq=day.seq, date=day.date, partition=partition, day=share, tables=for_banks, edition=EDITION)
            for partition, share in enumerate(_by_partition(day, self._partitions))
        ]
        return StagePart(
            seq=day.seq, date=day.date, partition=None, tables=tables, day=market_day, edition=EDITION
        ), work

    def notices(self, entry: ClosedDay) -> tuple[StagePart, list[BankWork]]:
        """Word of an amendment for the other stages, so that they need not wait for the next close to start on it."""
        day = ClosedDay(seq=entry.seq, date=entry.date, revision=entry.revision)
        fields: dict[str, Any] = {"seq": day.seq, "date": day.date, "day": day, "edition": EDITION, "notice": True}
        work = [BankWork(partition=partition, tables={}, **fields) for partition in range(self._partitions)]
        return StagePart(partition=None, tables={}, **fields), work

    def preview(self, open_days: Sequence[ClosedDay]) -> Provisional | None:
        """The figures of the last open day, were all of them to close now. Changes nothing."""
        outlook = self.outlook(open_days)
        return Provisional(date=open_days[-1].date, tables=outlook.tables) if outlook and outlook.tables else None

    def outlook(self, open_days: Sequence[ClosedDay]) -> Outlook | None:
        """None unless they follow straight on from the stage's last day."""
        if not open_days or open_days[0].seq != self.next_seq:
            return None
        return Outlook([step for step in self.steps if step.provisional], self._last_close, open_days)


class BankStage(Stage):
    def __init__(self, config: Config) -> None:
        self._banks = BankState(config)
        super().__init__([step(config, self._banks) for step in STEPS if issubclass(step, BankStep)])

    def apply(self, work: BankWork) -> StagePart:
        tables = self._advance(work.day, work.tables)
        return StagePart(seq=work.seq, date=work.date, partition=work.partition, tables=tables, edition=EDITION)

    def _prepare(self, day: ClosedDay) -> None:
        self._banks.update(day)


class SystemStage(Stage):
    """Waits for the market's part of a day and every partition's, then adds the aggregates and decides the alerts."""

    def __init__(self, config: Config, partitions: int) -> None:
        super().__init__([step(config) for step in STEPS if step.stage == "system"])
        self._settings = config.result_settings()
        self._renamed: dict[str, str] = {}
        self.rules = configured_rules(config)
        self.book = AlertBook()
        self.unseen_until = dt.date.min
        """The results up to this day will not be looked at, and may lack the tables that no rule or step reads."""
        self._decided_seq = -1
        self._sources = [None, *range(partitions)]
        self._waiting: dict[int, dict[int | None, StagePart]] = {}
        self._revisions: dict[int, int] = {}
        """The revision that each day to come needs, as far as is known."""

    @property
    def needed_revision(self) -> int:
        return max(self.revision, self._revisions.get(self.next_seq, 0))

    def take_over(self, other: "SystemStage") -> None:
        """What it has been given for the days to come."""
        self._waiting |= {seq: parts for seq, parts in other._waiting.items() if seq >= self.next_seq}
        self._revisions |= {seq: revision for seq, revision in other._revisions.items() if seq >= self.next_seq}

    @property
    def decided_days(self) -> int:
        """The number of days whose alerts are in `book`."""
        return max(self.next_seq, self._decided_seq + 1)

    def go_on_from(self, published: DayResult) -> None:
        """Take over the alerts that were firing on this day. The days up to it then only fill the windows."""
        self._decided_seq = published.seq
        if published.revision < self.revision:
            self.book.published = published.firing
        else:
            self.book = AlertBook(published.firing, self.book.history)

    def apply(self, part: StagePart) -> list[DayResult]:
        """The new days that this part completes. A repeated part, or another edition's, changes nothing."""
        seq = part.seq + part.notice
        if seq >= self.next_seq and part.edition == EDITION:
            if part.day:
                self._revisions[seq] = max(part.day.revision, self._revisions.get(seq, 0))
            if not part.notice:
                self._waiting.setdefault(seq, {}).setdefault(part.partition, part)
        return self.finish()

    def finish(self) -> list[DayResult]:
        """The days that have all their parts."""
        results = []
        while len(self._waiting.get(self.next_seq, ())) == len(self._sources) and self.needed_revision == self.revision:
            self._revisions.pop(self.next_seq, None)
            day, tables = self._figures(self._waiting.pop(self.next_seq))
            if day.seq > self._decided_seq:
                results.append(self._with_alerts(day, tables))
            self.book.history.add(self.rules, day.date, tables)
        return results

    def _figures(self, parts: dict[int | None, StagePart]) -> tuple[ClosedDay, Tables]:
        day = parts[None].day
        assert day is not None
        self._follow_rules(day)
        joined: Tables = {}
        for source in self._sources:
            for name, rows in parts[source].tables.items():
                joined.setdefault(name, []).extend(rows)
        joined = _sorted(without_retired_rows(joined, day.retired))
        unread = self._unread_steps() if day.date <= self.unseen_until else []
        return day, joined | _sorted(self._advance(day, joined, unread))

    def _unread_steps(self) -> list[Step]:
        read = {rule.table.name for rule in self.rules} | {table.name for step in self.steps for table in step.reads}
        return [step for step in self.steps if read.isdisjoint(table.name for table in step.tables)]

    def _follow_rules(self, day: ClosedDay) -> None:
        alerts = self._settings["alerts"] if day.rules is None else day.rules
        if (alerts, day.renamed) != (self._settings["alerts"], self._renamed):
            before = {_watched(rule) for rule in self.rules}
            self._settings["alerts"], self._renamed = alerts, day.renamed
            self.rules = [rule.with_renames(day.renamed) for rule in configured_rules(convert(self._settings, Config))]
            self.book.history.forget({name for name, *_ in before - {_watched(rule) for rule in self.rules}})

    def _with_alerts(self, day: ClosedDay, tables: Tables) -> DayResult:
        alerts = self.book.close(self.rules, day, tables)
        return DayResult(
            seq=day.seq,
            date=day.date,
            tables=tables,
            alerts=alerts,
            firing=self.book.firing,
            closed_at=day.closed_at,
            edition=EDITION,
            revision=day.revision,
        )


def _watched(rule: Rule) -> tuple[str, ...]:
    return rule.name, rule.table.name, rule.column, rule.direction


def _without_banks(day: ClosedDay) -> ClosedDay:
    values = {feed: values for feed, values in day.values.items() if not FEEDS[feed].by_bank}
    return replace(day, values=values, balance_sheets=[], banks=[], progress={})


def _by_partition(day: ClosedDay, partitions: int) -> list[ClosedDay]:
    """The day as each partition sees it: all the market's data, and its own banks'."""
    shares = [_without_banks(day) for _ in range(partitions)]
    for feed in sorted(feed for feed in day.values if FEEDS[feed].by_bank):
        for share in shares:  # even an empty share says that the feed was open
            share.values[feed] = {}
        for bank, value in day.values[feed].items():
            shares[partition_of(bank, partitions)].values[feed][bank] = value
    for sheet in day.balance_sheets:
        shares[partition_of(sheet.bank, partitions)].balance_sheets.append(sheet)
    for info in day.banks:
        shares[partition_of(info.bank, partitions)].banks.append(info)
    return shares


def _sorted(tables: Tables) -> Tables:
    """Rows in key order, so that no sum depends on how the banks were partitioned."""
    return {name: sorted(rows, key=TABLES[name].subject) for name, rows in tables.items()}
