"""The server's own process. `hosting` starts it with the listening socket and a pipe."""

import asyncio
import logging
import os
import socket
import sys
import threading
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection

from liqmon.errors import LiqmonError
from liqmon.live.status import Status
from liqmon.processes import calm_garbage_collector

_PATIENCE_SECONDS = 10


class Parent:
    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._lock, self._unanswered = pipe, threading.Lock(), 0

    def put_nowait(self, record: logging.LogRecord) -> None:
        """The parent writes the log, in its format."""
        with self._lock:
            self._pipe.send(record)

    def status(self) -> Status:
        with self._lock:
            self._pipe.send(None)
            self._unanswered += 1
            while self._pipe.poll(_PATIENCE_SECONDS):
                status: Status = self._pipe.recv()
                self._unanswered -= 1
                if not self._unanswered:
                    return status
        raise LiqmonError("The process that computes the figures does not answer.")


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()  # before the slow imports, as it holds the port
    from liqmon.desk.server.routes import routes
    from liqmon.desk.server.server import Server

    # SQLite gives up Python's lock at every row, and a busy thread would keep it for 5 ms each time.
    sys.setswitchinterval(0.0002)
    calm_garbage_collector()
    listener, pipe = socket.socket(fileno=int(sys.argv[1])), Connection(int(sys.argv[2]))
    site, token = pipe.recv()
    parent = Parent(pipe)
    logging.getLogger().addHandler(QueueHandler(parent))  # type: ignore[arg-type]
    asyncio.run(Server(routes(site, parent.status), token).serve(listener, threading.Event().wait))


if __name__ == "__main__":
    main()
