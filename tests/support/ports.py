"""Ports for the servers that tests start."""

import itertools
import os
import socket
from contextlib import suppress

# The system hands out ports from 32768 up to any connection, so it could take one while a test's server restarts.
# These lie below, and each parallel worker has a thousand of its own.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw-1").removeprefix("gw"))
_FIRST = 12_000 + 1000 * (_WORKER % 20)
_PORTS = itertools.cycle(range(_FIRST, _FIRST + 1000))


def free_port():
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
