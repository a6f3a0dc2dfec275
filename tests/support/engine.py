"""The engine in one process, giving each day as the record that a live run would publish."""

import time

from liqmon.config import load_config
from liqmon.engine.catalog import built_in_catalog, catalog_of
from liqmon.engine.closing.dataset_closer import DatasetCloser
from liqmon.engine.columns import Columns
from liqmon.engine.days import Close
from liqmon.engine.pipeline import Pipeline
from liqmon.records import ClosedDay

CATALOG = built_in_catalog()
TABLES, RULES = CATALOG.tables, CATALOG.rules


def only(*measures):
    """Settings that turn off every measure but these, and those that they rest on."""
    wanted = {*measures, *(name for step in CATALOG.declared if step.measure in measures for name in step.rests_on)}
    assert wanted <= set(CATALOG.measures)
    return {"measures": {"off": [name for name in CATALOG.measures if name not in wanted]}}


def only_toml(*measures):
    """The same as a section of a settings file."""
    return f"[measures]\noff = {only(*measures)['measures']['off']}\n"


def close_of(**fields):
    return Close.of(ClosedDay(**fields))


def as_columns(rows_by_table):
    return {name: Columns.of_stored(CATALOG.table(name), rows) for name, rows in rows_by_table.items()}


def closes_of(dataset, settings=None):
    closer = DatasetCloser(load_config(overrides=settings), time.time())
    return [close for _, events in dataset.days() for close in closer.close(events)]


class Engine:
    def __init__(self, settings=None, partitions=1):
        self.config = load_config(overrides=settings)
        self.closer = DatasetCloser(self.config, time.time())
        self.pipeline = Pipeline(self.config, catalog_of(self.config), partitions)

    def play(self, closes):
        return [figures.record() for figures in self.pipeline.play(closes)]

    def apply(self, close):
        (result,) = self.play([close])
        return result

    def push(self, events):
        return self.play(self.closer.close(events))

    def provisional(self):
        return self.pipeline.market.preview(self.closer.open_days())
