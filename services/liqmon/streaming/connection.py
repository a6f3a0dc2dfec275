"""How each Kafka client connects."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from liqmon.config.settings import KafkaSettings
from liqmon.errors import InputError, LiqmonError

MAX_MESSAGE_BYTES = 32 * 1024 * 1024
"""For liqmon's own topics, where a record is a whole day or a checkpoint."""

_CONNECT_TIMEOUT_MS = 10_000


def servers(settings: KafkaSettings) -> list[str]:
    addresses = [address.strip() for address in settings.broker.split(",")]
    for address in addresses:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", address)
        if not match or not 0 < int(match[1]) < 65536:
            raise InputError(f"The broker {address!r} is not HOST:PORT, such as 127.0.0.1:9092.")
    return addresses


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The keyword arguments that kafka-python's and aiokafka's clients have in common."""
    return {"bootstrap_servers": servers(settings), "client_id": "liqmon"}


@contextmanager
def admin_client(settings: KafkaSettings) -> Iterator[KafkaAdminClient]:
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # it logs every retry; failures are raised
    try:
        admin = KafkaAdminClient(**client_options(settings), bootstrap_timeout_ms=_CONNECT_TIMEOUT_MS)
    except KafkaError as error:
        raise LiqmonError(
            f"Cannot reach Kafka at {settings.broker} ({error}). Is it running? `liqmon broker` starts a local one."
        ) from None
    try:
        yield admin
    except KafkaError as error:
        raise LiqmonError(f"Kafka at {settings.broker} refused a request: {error}") from None
    finally:
        admin.close()
