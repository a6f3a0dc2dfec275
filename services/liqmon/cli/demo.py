import datetime as dt
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from liqmon.cli.narrator import Narrator
from liqmon.cli.options import DEFAULT_PORT, ConfigFile, Host, Port, Speed
from liqmon.cli.terminal import print_summary, progress_bar, say, serve_until_stopped, stop_event
from liqmon.config import Config, load_config
from liqmon.desk.server.hosting import serving
from liqmon.engine.alerting.open_day import PageBook
from liqmon.engine.catalog import catalog_of
from liqmon.engine.closing.dataset_closer import DatasetCloser
from liqmon.engine.pipeline import Pipeline
from liqmon.engine.runs import new_run
from liqmon.jobs.exporting import finish_replay
from liqmon.jobs.replaying import paced
from liqmon.live.status import Status
from liqmon.outputs.store import Store, open_store
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator.failure import FAILING
from liqmon.sources.simulator.story import CLOSES_AT, Story, story

_LINGER_DAYS = 150
"""A pause lasts as long as this many days take. At the default speed the page refreshes within it."""


def demo(
    port: Port = DEFAULT_PORT,
    host: Host = "127.0.0.1",
    speed: Speed = 50,
    seed: Annotated[int, typer.Option(min=0, help="The simulator's seed.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the results here, and the dataset in DIR/dataset.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait/--exit", help="Go on serving after the last day.")] = True,
    config: ConfigFile = None,
) -> None:
    """Stream a simulated crisis through the engine, with no broker.

    Example: liqmon demo --speed 100
    """
    settings = load_config(*filter(None, [config]))
    run = new_run("simulated", "demo", f"Simulated data, seed {seed}", settings, time.time())
    stop, status = stop_event(), Status(checked_at=time.time())
    with ExitStack() as stack:
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="liqmon-demo-")))
        store = stack.enter_context(open_store(folder, run, catalog_of(settings)))
        address = stack.enter_context(serving(host, port, run, store.folder, status))
        say(f"SIMULATED DATA: a calm, a sudden crisis, a bank's failure and a recovery. Watch it at {address}")
        inputs, narrator = story(seed), Narrator(FAILING.bank)
        if out:
            write_dataset(inputs.dataset, out / "dataset")
        _play(inputs, settings, speed, store, status, narrator, stop)
        if stop.is_set() and store.folder != folder:
            return say(f"The demo was stopped, so the earlier results in {folder} stand.")
        print_summary(finish_replay(store), kept=out is not None)
        for name, place in narrator.moments.items():
            say(f"{name} (simulated): {address}/{place.address}")
        if wait and not stop.is_set():
            serve_until_stopped(address, status, stop)


def _play(
    inputs: Story,
    settings: Config,
    speed: float | None,
    store: Store,
    status: Status,
    narrator: Narrator,
    stop: threading.Event,
) -> None:
    def linger(times: int = 1) -> None:
        until = time.monotonic() + (times * _LINGER_DAYS / speed if speed else 0)
        while (left := until - time.monotonic()) > 0 and not stop.wait(min(left, 0.5)):
            status.checked_at = time.time()

    closer, pipeline = DatasetCloser(settings, time.time()), Pipeline(settings, catalog_of(settings))
    total = len(inputs.dataset.dates)
    assert pipeline.system
    book = PageBook(pipeline.system.rules)
    with progress_bar("Simulating") as progress:
        for number, (date, events) in enumerate(paced(inputs.dataset.days(), speed, after=settings.index.min_history)):
            if stop.is_set():
                break
            if date == inputs.ticked_at.date():
                closer.close(inputs.ticks)
                status.provisional = pipeline.market.preview(closer.open_days())
                outlook = pipeline.market.outlook(closer.open_days())
                pages = (
                    book.consider(outlook, pipeline.system.book, inputs.ticked_at, lambda _: True) if outlook else []
                )
                for page in pages:
                    store.add(page)
                if narrator.open_day(pages):
                    linger(2)
            for figures in pipeline.play(closer.close(events)):
                result = figures.record()
                settled = book.settle(result, dt.datetime.combine(result.date, CLOSES_AT))
                for page in settled:
                    store.add(page)
                store.add(figures)
                if narrator.close(result, settled):
                    linger()
            status.checked_at = time.time()
            progress(number + 1, total)
