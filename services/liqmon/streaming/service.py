"""The service: Faust delivers records to the lanes that this process owns, and a supervisor watches their progress."""

import asyncio
import contextlib
import datetime as dt
import logging
import tempfile
import time
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from liqmon.config import Config
from liqmon.engine.closing.calendar import Calendar
from liqmon.engine.open_days import Outlook
from liqmon.errors import LiqmonError
from liqmon.journal.kafka.connection import Entry, Log, partition
from liqmon.journal.registry import Joined
from liqmon.journal.topics import Topics
from liqmon.live.close_lane import CloseLane, Superseded
from liqmon.live.lane import Lane
from liqmon.live.recomputing import FIRST_BANK, Play, Recomputer, in_process
from liqmon.live.stage_lanes import BankLane, MarketLane, Shared, StageLane, SystemLane
from liqmon.live.status import STALL_SECONDS, Status
from liqmon.live.store_lane import Sink, StoreLane
from liqmon.records import DayResult
from liqmon.streaming.agents import build_app

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_PREVIEW_PAUSE_SECONDS = 0.02
_PAGE_PAUSE_SECONDS = 1.0
_DRAIN_SECONDS = 8.0


class _Core(NamedTuple):
    close: CloseLane
    market: MarketLane
    system: SystemLane

    def outlook(self) -> Outlook | None:
        """None while the inputs have a backlog, which may hold corrections."""
        if not self.close.caught_up:
            return None
        return self.market.stage.outlook(self.close.closer.open_days())


class Service:
    """With a `sink` it runs the core: the day close, the market and system stages and the store. With `banks`, its
    share of the bank partitions. Of several cores one works and the others stand by, keeping their own stores. Only a
    `live` run pages on the open day."""

    def __init__(
        self, config: Config, status: Status, sink: Sink | None, banks: bool, joined: Joined, play: Play = in_process
    ) -> None:
        self._run_record, self._found = joined
        self._recomputer = Recomputer(config, status, play, self._slots)
        self._config, self._status, self._sink, self._runs_banks = config, status, sink, banks
        self._topics = Topics(config.kafka)
        self._lanes: dict[TopicPartition, Lane] = {}
        self._core: _Core | None = None
        self._tending: dict[Lane, asyncio.Task[None]] = {}
        self._joined: set[str] = set()
        self._changed = asyncio.Event()
        self._failure: BaseException | None = None
        self._stored_seq, self._stored_at = -1, time.monotonic()

    def run(self, should_stop: Callable[[], bool]) -> None:
        """Work until `should_stop`, then drain. Any error ends it: a stage never skips a record."""
        with tempfile.TemporaryDirectory(prefix="liqmon-") as scratch:
            asyncio.run(self._run(should_stop, scratch))
        if self._failure:
            raise self._failure

    async def _run(self, should_stop: Callable[[], bool], scratch: str) -> None:
        self._log = Log(self._config.kafka, self._found)
        self._shared = Shared(self._log, self._topics, self._config, self._recomputer)
        await self._log.start()
        live = self._run_record.mode == "live"
        if self._sink:
            self._own(StoreLane(self._log, self._topics, self._sink, self._status, self._is_current, live))
        apps = self._apps(scratch)
        jobs = [self._supervise(), self._preview(), *(self._host(app) for app in apps)]
        jobs += [self._page()] if live else []
        tasks = [asyncio.create_task(self._guard(job)) for job in jobs]
        try:
            while not self._failure and not should_stop():
                await asyncio.sleep(0.05)
        finally:
            await self._drain()
            self._recomputer.stop()
            for task in (*tasks, *self._tending.values()):
                task.cancel()
            stops = [asyncio.create_task(job) for job in (self._log.stop(), *(app.stop() for app in apps))]
            await asyncio.wait(stops, timeout=_DRAIN_SECONDS)

    def _apps(self, scratch: str) -> list[Any]:
        topics, kafka, apps = self._topics, self._config.kafka, []
        if self._sink:
            agents: dict[str, Any] = {
                "close": [*topics.inputs.values(), topics.amend],
                "market": [topics.journal],
                "system": [topics.parts],
                "store": topics.stored,
            }
            apps.append(build_app(kafka, "core", agents, self._deliver, self._assign_core, scratch))
        if self._runs_banks:
            apps.append(
                build_app(kafka, "bank", {"bank": [topics.bank_work]}, self._deliver, self._assign_banks, scratch)
            )
        return apps

    async def _host(self, app: Any) -> None:
        await app.start()
        await app.wait_until_stopped()
        raise LiqmonError(f"Faust stopped ({app.crash_reason!r}). Nothing is lost; restart the service.")

    async def _drain(self) -> None:
        lanes = set(self._lanes.values())
        for lane in lanes:
            lane.retired = True
        if not self._failure:
            with contextlib.suppress(TimeoutError):  # with the broker away; the next start repeats the work
                async with asyncio.timeout(_DRAIN_SECONDS):
                    await asyncio.gather(*(lane.stop() for lane in lanes))
                    await self._log.confirm()

    async def _guard(self, job: Coroutine[Any, Any, None]) -> None:
        try:
            await job
        except Superseded:
            logger.warning("Another process wrote to the journal; resuming from what it wrote.")
            if self._core:
                self._start_core()
        except Exception as error:
            self._failure = self._failure or error

    async def _deliver(self, entry: Entry) -> None:
        if lane := self._lanes.get(entry.partition):
            # Faust cancels agents in a rebalance, which must not cut a record's handling in two.
            await asyncio.shield(self._guard(lane.deliver(entry)))

    def _is_current(self, day: DayResult) -> bool:
        """Whether a day's alerts are news, as opposed to history that the service is catching up on."""
        newest = self._core is None or day.seq + 1 >= self._core.close.closer.next_seq
        return newest and self._is_recent(day.date)

    def _is_recent(self, date: dt.date) -> bool:
        close = self._config.close
        return time.time() < Calendar(close).deadline(date) + 3600 * close.paging_hours

    def _slots(self) -> set[int]:
        """The stages that it runs, or may be about to."""
        if self._sink and (self._core or "core" not in self._joined):
            return set(range(FIRST_BANK + self._runs_banks * self._topics.bank_work.partitions))
        return {lane.slot for lane in self._lanes.values() if isinstance(lane, StageLane)}

    def _own(self, lane: Lane) -> None:
        self._disown(*lane.sources)
        self._lanes.update(dict.fromkeys(lane.sources, lane))

    def _disown(self, *sources: TopicPartition) -> None:
        for source in sources:
            if lane := self._lanes.pop(source, None):
                lane.retired = True

    def _assign_core(self, partitions: set[TopicPartition]) -> None:
        self._joined.add("core")
        if partition(self._topics.journal) not in partitions:
            logger.info("Another process runs the core stages; this one stands by.")
            self._disown(*(source for lane in self._core or () for source in lane.sources))
            self._core = self._status.provisional = self._status.open_days = self._status.next_close_due = None
        elif self._core is None:
            self._start_core()

    def _start_core(self) -> None:
        system = SystemLane(self._shared)
        market = MarketLane(self._shared, lambda: system.stage.next_seq, self._changed)
        close = CloseLane(self._log, self._topics, self._config, self._status, self._changed, self._run_record.seed)
        self._core = _Core(close, market, system)
        for lane in self._core:
            self._own(lane)

    def _assign_banks(self, partitions: set[TopicPartition]) -> None:
        self._joined.add("bank")
        for number in range(self._topics.bank_work.partitions):
            source = partition(self._topics.bank_work, number)
            if source not in partitions:
                self._disown(source)
            elif source not in self._lanes:
                self._own(BankLane(self._shared, number))
        logger.info("Bank partitions: %s", sorted(item.partition for item in partitions) or "none")

    async def _supervise(self) -> None:
        while True:
            self._log.check_sends()
            self._recomputer.tidy()
            seen = {lane: dict(lane.positions) for lane in self._lanes.values()}
            ends = await self._log.ends(source for lane in seen for source in lane.sources)
            self._tending = {lane: task for lane, task in self._tending.items() if not task.done()}
            for lane in seen.keys() - self._tending.keys():
                self._tending[lane] = asyncio.create_task(self._guard(lane.tend(ends, seen[lane])))
            self._report(list(seen), ends)
            await asyncio.sleep(_TICK_SECONDS)

    def _report(self, lanes: list[Lane], ends: dict[TopicPartition, int]) -> None:
        now, recomputed_at = time.monotonic(), self._recomputer.progress_at
        self._status.lag = {
            (lane.stage_name, source.topic, source.partition): max(0, ends[source] - position)
            for lane in lanes
            for source, position in lane.positions.items()
        }
        stalled = [
            f"the {lane.stage_name} stage has records waiting and makes no progress"
            for lane in lanes
            if now - max(lane.progress_at, recomputed_at) > STALL_SECONDS
        ]
        stalled += [
            f"the {lane.stage_name} stage lacks day number {lane.awaited}"
            for lane in lanes
            if isinstance(lane, StageLane) and lane.awaited is not None
        ]
        if self._core and self._sink:
            waiting = self._core.close.closer.next_seq - self._sink.next_seq
            if waiting <= 0 or self._sink.next_seq != self._stored_seq:
                self._stored_seq, self._stored_at = self._sink.next_seq, now
            elif now - max(self._stored_at, recomputed_at) > STALL_SECONDS:
                stalled.append(f"{waiting} closed days have no results; is a bank worker running?")
        self._status.stalled = tuple(dict.fromkeys(stalled))
        started = len(self._joined) == (self._sink is not None) + self._runs_banks
        if self._status.checked_at or (started and all(lane.positions for lane in self._lanes.values())):
            self._status.checked_at = time.time()

    async def _preview(self) -> None:
        """Provisional figures on every tick. Ticks that come within one short pause share an update."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            if self._core:
                close, market, _ = self._core
                provisional = market.stage.preview(close.closer.open_days())
                if provisional and provisional != self._status.provisional:
                    self._status.provisional = provisional
                    if close.ticked_at:
                        self._status.tick_latency, close.ticked_at = time.time() - close.ticked_at, None
                    await self._log.send(self._topics.provisional, "latest", provisional)
            await asyncio.sleep(_PREVIEW_PAUSE_SECONDS)

    async def _page(self) -> None:
        """Look at the open days again whenever their figures, or the alerts of the closed ones, have changed."""
        considered = None
        while True:
            await asyncio.sleep(_PAGE_PAUSE_SECONDS)
            if core := self._core:
                state = (core, self._status.provisional, core.system.stage.decided_days)
                if state != considered and await core.system.page(core.outlook, self._is_recent):
                    considered = state
