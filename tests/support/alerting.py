"""Prometheus and Alertmanager as shipped, between a running service and a webhook on loopback."""

import json
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from liqmon.cli.supervising import Child
from liqmon.jobs import monitoring_stack
from support.needs import program
from support.ports import free_port
from support.receivers import webhook
from support.service import eventually, get


@contextmanager
def alerting(service, folder):
    """Gives the two programs' addresses, and the webhook's `posts`."""
    program("prometheus"), program("prometheus-alertmanager", "alertmanager")
    with ExitStack() as stack:
        url, posts = stack.enter_context(webhook())
        manager = monitoring_stack.alertmanager(folder, free_port(), webhook=url)
        targets = {"liqmon": service.port, "drill": free_port(), "alertmanager": manager.port}
        prometheus = monitoring_stack.prometheus(folder, free_port(), targets)
        for each in (manager, prometheus):
            stack.enter_context(Child(each, folder, threading.Event()))

        def answer(path):
            status, text = get(f"{prometheus.url}/api/v1/{path}")
            return json.loads(text)["data"] if status == 200 else {}

        eventually(lambda: answer("alertmanagers").get("activeAlertmanagers"))
        eventually(lambda: answer("query?query=liqmon_run_info").get("result"))
        yield SimpleNamespace(prometheus=prometheus.url, manager=manager.url, posts=posts)
