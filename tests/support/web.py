"""Asks the server's routes, with or without a server."""

import os
from contextlib import contextmanager

from liqmon.desk.server.hosting import serving
from liqmon.desk.server.messages import HttpRequest
from liqmon.desk.server.routes import Site, routes
from liqmon.live.status import Status
from liqmon.outputs.results import open_results

MARKUP = '</script><img src=x onerror="document.title=1"><b>&amp;'
ODD_NAMES = (MARKUP, '=HYPERLINK("x"),1', "A/B ?#%2F+é", "..")


def run_of(folder):
    with open_results(folder) as results:
        return results.run


def routes_of(folder):
    return routes(Site(run_of(folder), folder, os.getpid()), Status)


def scraped(folder):
    response = routes_of(folder)["/metrics"](HttpRequest())
    return (response.body + response.shared).decode()


@contextmanager
def served(folder, status=None):
    with serving("127.0.0.1", 0, run_of(folder), folder, status) as url:
        yield url
