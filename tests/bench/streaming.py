"""The service on Apache Kafka. The broker, the workers and the producer all share this machine."""

import datetime as dt
import json
import re
import sqlite3
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle, takewhile
from pathlib import Path

import numpy as np
from kafka import KafkaProducer

from bench._pages import memory_mb, page_times, slow_clients
from bench._timing import against, median_ms
from liqmon.config import load_config
from liqmon.processes import free_port
from liqmon.sources.simulator import simulate
from liqmon.streaming.broker import LocalBroker
from liqmon.streaming.publish import Publisher
from support.closing import last_weekday, observation
from support.cluster import Site
from support.kafka import need_kafka
from support.service import eventually

DEFAULT_PARTITIONS = f"bank_partitions = {load_config().kafka.bank_partitions}"
BANKS, TIMED_DAYS, TICKS = 3000, 5, 500
# Fits start once the window is full, which spares the benchmark three years of them.
FULL_WINDOWS = "[index]\nmin_history = 20\n[sensitivity]\nmin_rows = 1260\n"


def wait_for_day(site, count, seconds=1800):
    """Asks the store, since scraping thousands of banks again and again would slow what is being timed."""

    def stored():
        with closing(sqlite3.connect(site.out / "liqmon.sqlite")) as db:
            return db.execute("SELECT count(*) FROM days").fetchone()[0] >= count

    eventually(stored, seconds)


def ticks(address, folder):
    site, today = Site(address, folder, "", DEFAULT_PARTITIONS), last_weekday()
    data = simulate(banks=49, series=19, days=300, end=today - dt.timedelta(3)).dataset
    series = min(data.series["cip"][max(data.series["cip"])])
    with site.service() as service, closing(KafkaProducer(bootstrap_servers=address)) as producer:
        service.wait_ready()
        with Publisher(load_config(site.config).kafka) as publisher:
            for _, events in data.days():
                publisher.send(events)
        wait_for_day(site, len(data.dates))

        def tick(number, pause):
            time.sleep(pause)
            started, value = time.perf_counter(), -20.0 - number
            producer.send(f"{site.prefix}.cip", json.dumps(observation(today, series, value)).encode())
            wanted = f'liqmon_provisional_spread_basis_points{{family="cip",series="{series}"}} {value}'
            while wanted not in (text := service.get("/metrics")[1]):
                assert time.perf_counter() - started < 60
            return time.perf_counter() - started, float(re.search(r"\nliqmon_tick_latency_seconds (.*)", text)[1])

        pauses = list(enumerate(np.random.default_rng(0).uniform(0, 0.1, 2 * TICKS + 1)))
        quiet = [tick(*each) for each in pauses[: TICKS + 1]][1:]
        with browsing(service, data.dates):
            busy = [tick(*each) for each in pauses[TICKS + 1 :]]
    for state, times in (("", quiet), (", while pages are asked for without pause", busy)):
        (median, computed), (worst, computed_worst) = 1000 * np.percentile(times, [50, 99], axis=0)
        yield f"A tick to /metrics, with 49 banks{state}: median {median:.0f} ms, 99th percentile {worst:.0f} ms"
        yield f"  To its figures alone: {computed:.0f} and {computed_worst:.0f} ms ({against(worst, 250)})"


@contextmanager
def browsing(service, dates):
    """Each day's page is new to the server."""

    def browse():
        for date in takewhile(lambda _: not stop.is_set(), cycle(dates[100:])):
            service.get(f"/?date={date}")

    stop = threading.Event()
    (reader := threading.Thread(target=browse)).start()
    try:
        yield
    finally:
        stop.set()
        reader.join()


def closes(address, folder):
    data = simulate(banks=BANKS, series=19, days=1400).dataset
    fitted_from = sorted(data.series["prices"].keys() & data.series["swap_spread"].keys())[1260 + 25]
    data = data.until(data.dates[data.dates.index(fitted_from) + 2 * TIMED_DAYS + 3])
    del data.series["bank_cds"]
    data.series["market_caps"] = {
        date: caps for date, caps in data.series["market_caps"].items() if date >= fitted_from
    }
    data.balance_sheets = data.balance_sheets[-BANKS:]
    for sheet in data.balance_sheets:
        sheet.published = max(fitted_from, sheet.date)
    yield from _closes(Site(address, folder, FULL_WINDOWS, DEFAULT_PARTITIONS), data)


def _closes(site, data):
    days = [events for _, events in data.days()]
    with ExitStack() as stack:
        core = stack.enter_context(site.service("--stage", "core"))
        workers = [stack.enter_context(site.service("--stage", "bank", name=name)) for name in ("one", "two")]
        publisher = stack.enter_context(Publisher(load_config(site.config).kafka))
        core.wait_ready()
        sent = len(days) - 2 * TIMED_DAYS - 1
        for events in days[:sent]:
            publisher.send(events)
        wait_for_day(site, sent)
        for count in (2, 1):
            times = []
            for _ in range(TIMED_DAYS):
                started, sent = time.perf_counter(), sent + 1
                publisher.send(days[sent - 1])
                wait_for_day(site, sent)
                times.append(time.perf_counter() - started)
                time.sleep(2)
            memory = [memory_mb(each) for each in (core, workers[0])]
            yield (
                f"A day for {BANKS:,} banks with {count} bank worker(s): median {statistics.median(times):.1f} s, "
                f"longest {max(times):.1f} s ({against(max(times), 5)}); core {memory[0]:.0f} MB, a worker {memory[1]:.0f} MB"
            )
            if count == 2:
                started, sent = time.perf_counter(), sent + 1
                workers.pop().kill()
                publisher.send(days[sent - 1])
                wait_for_day(site, sent)
                seconds = time.perf_counter() - started
                yield f"From killing one of them to the next day's results: {seconds:.0f} s ({against(seconds, 30)})"
        started, text = time.perf_counter(), core.get("/metrics")[1]
        yield f"A scrape of {text.count(chr(10)):,} lines, the first after a close: {time.perf_counter() - started:.1f} s"
        yield f"  A later one: {median_ms(core.get, ['/metrics'] * 5):.0f} ms"
        fitted, valued = (text.count(f"\nliqmon_bank_{name}{{") for name in ("omega_l", "pd_economic_ratio"))
        assert fitted == valued == text.count("\nliqmon_bank_market_nsfr_ratio{") == BANKS, (fitted, valued)
        yield from page_times(core, site.out)
        yield from slow_clients(core)


def measure():
    need_kafka()
    with tempfile.TemporaryDirectory() as scratch, LocalBroker(free_port(), Path(scratch) / "kafka") as broker:
        for part in (ticks, closes):
            (folder := Path(scratch) / part.__name__).mkdir()
            yield from part(broker.address, folder)
