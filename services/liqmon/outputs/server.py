"""The read-only HTTP server."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from liqmon.engine.running.status import Status
from liqmon.errors import InputError
from liqmon.outputs.metrics import LiqmonCollector
from liqmon.outputs.page.manual import manual_pages, render_manual
from liqmon.outputs.page.render import render_desk, render_page
from liqmon.outputs.results import Results, open_results
from liqmon.records import Run

logger = logging.getLogger(__name__)


class Response(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    code: int = 200


Routes = dict[str, Callable[[], Response]]


def routes(run: Run, status: Status, folder: Path | None) -> Routes:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(LiqmonCollector(run, status, folder))
    ProcessCollector(registry=registry)

    def ready() -> Response:
        problems = status.problems(time.time())
        return Response("\n".join([*(problems or ["ready"]), ""]).encode(), code=503 if problems else 200)

    def page(part: Callable[[Results, Status], str]) -> Response:
        assert folder
        with open_results(folder) as results:
            return Response(part(results, status).encode(), "text/html; charset=utf-8")

    pages: Routes = {}
    if folder:
        pages = {"/": lambda: page(render_page), "/desk": lambda: page(render_desk)}
        pages |= {route: partial(_manual, path) for route, path in manual_pages().items()}
    return pages | {
        "/metrics": lambda: Response(generate_latest(registry), "text/plain; version=0.0.4; charset=utf-8"),
        "/healthz": lambda: Response(b"ok\n"),
        "/readyz": ready,
    }


def _manual(path: Path) -> Response:
    return Response(render_manual(path).encode(), "text/html; charset=utf-8")


@contextmanager
def serving(host: str, port: int, table: Routes) -> Iterator[str]:
    """Serve in the background, and give the address. Port 0 takes a free one."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            response = _answer(table, self.path.partition("?")[0])
            self.send_response(response.code)
            self.send_header("Content-Type", response.content_type)
            self.send_header("Content-Length", str(len(response.body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(response.body)

        do_HEAD = do_GET

        def log_message(self, format: str, *args: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            logger.debug("A client hung up.", exc_info=True)

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another with --port.") from None
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.1}, daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def _answer(table: Routes, path: str) -> Response:
    if path not in table:
        known = (route for route in table if not route.startswith("/docs/") or route == "/docs/alerts.md")
        return Response(f"Not found. Try {', '.join(known)}\n".encode(), code=404)
    try:
        return table[path]()
    except Exception:
        logger.exception("Cannot answer %s", path)
        return Response(b"Internal error; see the service's log.\n", code=500)
