"""How each Kafka client connects."""

import asyncio
import logging
import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiokafka import errors as async_errors
from aiokafka.conn import create_conn
from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from liqmon.config.settings import KafkaSettings
from liqmon.errors import InputError, LiqmonError

MAX_MESSAGE_BYTES = 8 * 1024 * 1024
"""For the topics where a record is a whole day or a checkpoint. Managed services allow no more."""

_CONNECT_TIMEOUT_MS = 10_000


def servers(settings: KafkaSettings) -> list[str]:
    addresses = [address.strip() for address in settings.broker.split(",")]
    for address in addresses:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", address)
        if not match or not 0 < int(match[1]) < 65536:
            raise InputError(f"The broker {address!r} is not HOST:PORT, such as 127.0.0.1:9092.")
    return addresses


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The keyword arguments that kafka-python's and aiokafka's clients have in common. They hold the password."""
    for library in ("kafka", "aiokafka", "faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)  # they log every retry; failures are raised
    options: dict[str, Any] = {
        "bootstrap_servers": servers(settings),
        "client_id": "liqmon",
        "security_protocol": settings.security_protocol,
    }
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = _tls_context(settings)
    if settings.username:
        password = _secret("LIQMON_KAFKA_PASSWORD", settings.password_file)
        if not password:
            raise InputError(
                f"The Kafka user {settings.username!r} has no password. Set LIQMON_KAFKA_PASSWORD or kafka.password_file."
            )
        options |= {
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.username,
            "sasl_plain_password": password,
        }
    return options


def _secret(variable: str, file: str | None) -> str:
    if os.environ.get(variable) or not file:
        return os.environ.get(variable, "")
    try:
        return Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"Cannot read the password file {file}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The password file {file} is not UTF-8 text.") from None


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    """It always verifies the broker's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"kafka.ca_file ({settings.ca_file}) holds no readable PEM certificate: {error}") from None
    if settings.cert_file:
        password = _secret("LIQMON_KAFKA_KEY_PASSWORD", settings.key_password_file)
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, lambda: password)
        except OSError as error:
            raise InputError(
                f"Cannot load the client certificate {settings.cert_file}: {error}. Check kafka.key_file and the key's password."
            ) from None
    return context


@contextmanager
def admin_client(settings: KafkaSettings) -> Iterator[KafkaAdminClient]:
    if settings.security_protocol != "PLAINTEXT":
        asyncio.run(_check_handshake(settings))
    try:
        admin = KafkaAdminClient(**client_options(settings), bootstrap_timeout_ms=_CONNECT_TIMEOUT_MS)
    except KafkaError as error:
        raise LiqmonError(
            f"Cannot reach Kafka at {settings.broker} over {settings.security_protocol} ({error}). Check that it runs, "
            "and kafka.security_protocol. `liqmon broker` starts a local one."
        ) from None
    try:
        yield admin
    except KafkaError as error:
        raise LiqmonError(f"Kafka at {settings.broker} refused a request: {error}") from None
    finally:
        admin.close()


async def _check_handshake(settings: KafkaSettings) -> None:
    """The clients retry a refused handshake and then report only a time-out, so one is made here first."""
    options = client_options(settings)
    for address in options.pop("bootstrap_servers"):
        host, _, port = address.rpartition(":")
        try:
            connection = await create_conn(host.strip("[]"), int(port), request_timeout_ms=5000, **options)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"The certificate of Kafka at {address} cannot be trusted ({error.verify_message}). "
                "Check kafka.ca_file and the host name."
            ) from None
        except async_errors.SaslAuthenticationFailed:
            raise InputError(
                f"Kafka at {address} refused the user {settings.username!r} ({settings.sasl_mechanism}): "
                "wrong name or password."
            ) from None
        except async_errors.UnsupportedSaslMechanismError:
            raise InputError(
                f"Kafka at {address} does not offer {settings.sasl_mechanism}. Set kafka.sasl_mechanism."
            ) from None
        except (OSError, async_errors.KafkaError):
            continue  # another broker may answer
        connection.close()
        return
