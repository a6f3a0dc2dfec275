"""The alarm on a collapsing bank, on Apache Kafka: how soon it notifies, and what it costs a tick with 3,000 banks."""

import json
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from kafka import KafkaProducer

from bench._timing import against, meanwhile
from bench.streaming import BANKS, DEFAULT_PARTITIONS, simulated, take_in, tick_times
from liqmon.streaming.broker import LocalBroker
from support.alerting import alerting
from support.closing import last_weekday, observation
from support.kafka import need_kafka
from support.ports import free_port
from support.runs import SHORT_TOML
from support.service import eventually
from support.site import Site

DAYS, TICKS, COLLAPSES, PRICES_A_SECOND = 80, 300, 8, 10


def ticking(site, prices):
    """Every bank has a price for the open day, and single banks go on ticking."""

    def send(stop):
        rng, banks = np.random.default_rng(0), sorted(prices)
        with closing(KafkaProducer(bootstrap_servers=site.address)) as producer:
            while not stop.wait(1 / PRICES_A_SECOND):
                bank = banks[rng.integers(len(banks))]
                tick = observation(last_weekday(), bank, prices[bank] * rng.normal(1, 0.002))
                producer.send(f"{site.prefix}.prices", json.dumps(tick).encode())

    site.send("prices", {"date": str(last_weekday()), "values": prices})
    return meanwhile(send)


def notification_times(site, posts, prices):
    """From the tick that confirms a bank's fall to the webhook, at odd moments of Prometheus's cycle."""
    with closing(KafkaProducer(bootstrap_servers=site.address)) as producer:
        for bank, pause in zip(sorted(prices), np.random.default_rng(0).uniform(0, 5, COLLAPSES), strict=False):
            time.sleep(pause)
            started = time.perf_counter()
            for share in (0.41, 0.4):
                tick = observation(last_weekday(), bank, share * prices[bank])
                producer.send(f"{site.prefix}.prices", json.dumps(tick).encode())
            wanted = {"rule": "share_fall", "subject": bank}.items()
            eventually(lambda wanted=wanted: any(wanted <= post["commonLabels"].items() for post in posts), 60)
            yield time.perf_counter() - started


def measure():
    need_kafka()
    data = simulated(BANKS, DAYS)
    prices = data.series["prices"][max(data.series["prices"])]
    with tempfile.TemporaryDirectory() as scratch, LocalBroker(free_port(), Path(scratch) / "kafka") as broker:
        site = Site(broker.address, Path(scratch), SHORT_TOML, DEFAULT_PARTITIONS)
        with site.service() as service:
            take_in(site, service, data)
            time.sleep(15)  # for its checkpoints
            worst, words = tick_times(site, service, data, TICKS)
            yield f"A tick to /metrics, with {BANKS:,} banks and short windows: {words} ({against(worst, 100)})"
            with ticking(site, prices):
                _, words = tick_times(site, service, data, TICKS, TICKS + 1)
                yield f"  While every bank has a price for the open day, and {PRICES_A_SECOND} more come a second: {words}"
            with alerting(service, Path(scratch)) as stack:
                times = list(notification_times(site, stack.posts, prices))
            yield (
                f"From a bank's second tick to the webhook, {COLLAPSES} times: median {statistics.median(times):.1f} s, "
                f"longest {max(times):.1f} s ({against(max(times), 10)})"
            )
