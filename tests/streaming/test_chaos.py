"""A seeded run of kills, rebalances and broker restarts under load. `make chaos` runs the long form."""

import json
import random
import shutil
import time
from collections import Counter
from contextlib import ExitStack

from liqmon import api
from liqmon.config import load_config
from liqmon.processes import free_port
from liqmon.sources.folder import write_dataset
from liqmon.streaming.broker import LocalBroker
from liqmon.streaming.publish import Publisher
from support.cluster import Site
from support.kafka import need_kafka
from support.runs import QUICK, assert_same_files, read_csv, small_dataset
from support.service import eventually

DAYS_PER_FAULT = 30
WARM_UP_DAYS = 160
KINDS = (
    "join",
    "kill_bank",
    "kill_core",
    "kill_broker",
    "leave",
    "lose_store",
    "restart_broker",
    "stop_core",
    "kill_core",
    "kill_bank",
)


class Cluster:
    """One worker with every stage, and up to two more with the bank stage."""

    def __init__(self, site, broker, stack, rng):
        self.site, self.broker, self.stack, self.rng = site, broker, stack, rng
        self.core, self.banks, self.started = stack.enter_context(site.service()), [], 0

    def join(self):
        if len(self.banks) == 2:
            self.leave()
        self.started += 1
        self.banks.append(self.stack.enter_context(self.site.service("--stage", "bank", name=f"bank{self.started}")))
        self.banks[-1].wait_ready()

    def _working_bank(self):
        if not self.banks:
            self.join()
        worker = self.banks.pop(self.rng.randrange(len(self.banks)))
        worker.wait_ready()
        return worker

    def leave(self):
        worker = self._working_bank()
        assert worker.stop() == 0
        return worker

    def kill_bank(self):
        worker = self._working_bank()
        worker.kill()
        self.killed_at = time.monotonic()
        if self.rng.random() < 0.5:  # or the others must take over for good
            worker.start()
            self.banks.append(worker)

    def kill_core(self, lose_store=False):
        self.core.kill()
        self.killed_at = time.monotonic()
        if lose_store:
            shutil.rmtree(self.site.out)
        self.core.start()

    def lose_store(self):
        self.kill_core(lose_store=True)

    def stop_core(self):
        assert self.core.stop() == 0
        self.core.start()

    def kill_broker(self):
        self.broker.kill()
        self.broker.start()

    def restart_broker(self):
        self.broker.stop()
        self.broker.start()

    def wait_for_days(self, count):
        def reached():
            for worker in self.banks:
                assert worker.process.poll() is None, worker.log.read_text()
            return self.core.metrics().get("liqmon_day_closes_total", 0) >= count

        eventually(reached)


def test_faults_change_no_result_and_no_alert(request, tmp_path):
    need_kafka()
    faults, rng = request.config.getoption("--faults"), random.Random(request.config.getoption("--fault-seed"))
    data = small_dataset(banks=24, days=WARM_UP_DAYS + DAYS_PER_FAULT * faults)
    write_dataset(data, tmp_path / "dataset")
    expected = api.replay(tmp_path / "dataset", tmp_path / "expected", settings=QUICK)
    days = [events for _, events in data.days()]
    kinds = [*KINDS, *rng.choices(KINDS, k=faults)][:faults]  # the short form has one of each kind first
    recoveries = []
    # Segments roll and are compacted every moment, so that workers restore from compacted checkpoints.
    compacting = {"log.cleaner.backoff.ms": "200", "log.cleaner.min.cleanable.ratio": "0.01"}
    with LocalBroker(free_port(), tmp_path / "kafka", compacting) as broker, ExitStack() as stack:
        site = Site(broker.address, tmp_path)
        cluster = Cluster(site, broker, stack, rng)
        publisher = stack.enter_context(Publisher(load_config(site.config).kafka))

        def publish(start, stop):
            for events in days[start:stop]:
                publisher.send(events)
                if rng.random() < 0.1 and events is not days[0]:
                    publisher.send(events)
            publisher.flush()

        cluster.core.wait_ready()
        site.alter("state", {"segment.ms": "100"})
        publish(0, WARM_UP_DAYS)
        cluster.wait_for_days(WARM_UP_DAYS // 2)
        for number, kind in enumerate(kinds):
            start = WARM_UP_DAYS + number * DAYS_PER_FAULT
            if kind in ("kill_bank", "leave") and not cluster.banks:
                cluster.join()
            publish(start, start + DAYS_PER_FAULT - 1)
            time.sleep(rng.uniform(0, 0.8))  # the fault falls somewhere in this work
            cluster.killed_at = None
            getattr(cluster, kind)()
            publish(start + DAYS_PER_FAULT - 1, start + DAYS_PER_FAULT)
            cluster.wait_for_days(start + DAYS_PER_FAULT)
            if cluster.killed_at and kind != "lose_store":
                recoveries.append(time.monotonic() - cluster.killed_at)
        site.liqmon("export", site.out)
        published = site.read("alerts")
        results = {}
        for result in site.read("results"):
            assert results.setdefault(result["seq"], json.dumps(result)) == json.dumps(result)
        assert read_csv(site.out / "dead_letters.csv") == read_csv(site.out / "late.csv") == []
    assert not [log for log in tmp_path.glob("*.log") if "unreadable" in log.read_text()]
    assert_same_files(site.out, expected.folder)
    alerts = {(row["id"], row["state"]) for row in read_csv(expected.folder / "alerts.csv")}
    assert {(alert["id"], alert["state"]) for alert in published} == alerts != set()
    print(f"\n{faults} faults over {len(days)} days: {dict(Counter(kinds))}")
    print(f"From a kill to the result of a day sent after it: {sorted(round(seconds) for seconds in recoveries)} s")
