import os

import pytest
from hypothesis import settings

from liqmon.streaming.broker import LocalBroker, free_port
from support.kafka import need_kafka

settings.register_profile("repeatable", derandomize=True, deadline=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def _without_the_users_settings():
    """For the whole session, so that fixtures of every scope are covered. The cache spares a download."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("LIQMON_") and name != "LIQMON_CACHE":
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A running Apache Kafka that tests share: use topic and group names of your own, and do not stop it."""
    need_kafka()
    with LocalBroker(free_port(), tmp_path_factory.mktemp("kafka")) as running:
        yield running
        running.kill()  # nobody needs its data, so skip the clean shutdown
