import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from liqmon import api
from liqmon.cli.options import DEFAULT_PORT, ConfigFile, Host, Port, Speed
from liqmon.cli.terminal import print_summary, progress_bar, say, serve_until_stopped, stop_event
from liqmon.config import load_config
from liqmon.engine.running.pipeline import Engine
from liqmon.engine.running.runs import new_run
from liqmon.engine.running.status import Status
from liqmon.jobs.replaying import paced
from liqmon.outputs.store import open_store
from liqmon.outputs.web.hosting import serving
from liqmon.records import DayResult
from liqmon.sources.folder import write_dataset
from liqmon.sources.simulator import simulate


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
        store = stack.enter_context(open_store(folder, run))
        address = stack.enter_context(serving(host, port, run, folder, status))
        say(f"SIMULATED DATA: a calm, a crisis and a recovery. Watch it at {address}")
        data = simulate(seed).dataset
        if out:
            write_dataset(data, out / "dataset")
        engine, total = Engine(settings, time.time()), len(data.dates)
        with progress_bar("Simulating") as progress:
            for number, (_, events) in enumerate(paced(data.days(), speed, after=settings.index.min_history)):
                if stop.is_set():
                    break
                for result in engine.push(events):
                    store.add(result)
                    _narrate(result, quarterly=number % 63 == 0)
                status.checked_at = time.time()
                progress(number + 1, total)
        print_summary(api.export(folder), kept=out is not None)
        if wait and not stop.is_set():
            serve_until_stopped(address, status, stop)


def _narrate(result: DayResult, quarterly: bool) -> None:
    index, funding = result.tables.get("slri"), result.tables.get("funding")
    if quarterly and index and funding and index[0]["slri"] is not None:
        say(f"{result.date}  SLRI {index[0]['slri']:5.2f}  mu {funding[0]['mu']:.2f}")
    for alert in result.alerts:
        if alert.subject == "system":
            say(f"{result.date}  {alert.severity.upper() if alert.state == 'firing' else 'resolved'}: {alert.message}")
