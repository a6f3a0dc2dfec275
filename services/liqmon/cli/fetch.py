import re
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from liqmon.cli.options import ConfigFile, kafka_overrides
from liqmon.cli.terminal import say
from liqmon.config import Config, load_config
from liqmon.engine.closing.calendar import Calendar
from liqmon.errors import InputError, LiqmonError, suggest
from liqmon.journal.forms import journal_of
from liqmon.journal.interface import Journal

if TYPE_CHECKING:
    from liqmon.sources.public.collect import Fetched
    from liqmon.sources.public.stream import Sent

PRESETS = Path(__file__).parents[1] / "presets"
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _interval(text: str) -> int:
    if not (match := re.fullmatch(r"([1-9]\d{0,4})([smhd])", text)):
        raise typer.BadParameter(f"{text!r} is not an interval such as 30m, 2h or 1d")
    return int(match[1]) * _UNIT_SECONDS[match[2]]


def fetch(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Add to this dataset folder.")] = None,
    broker: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Or send to the input topics here.")] = None,
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="Ready settings: us-funding-proxy.")] = None,
    every: Annotated[
        int | None, typer.Option(parser=_interval, metavar="INTERVAL", help="Go on fetching, as in 30m, 2h or 1d.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Ask for each series from its start again.")] = False,
    config: ConfigFile = None,
) -> None:
    """Get free series from FRED, the New York Fed, the OFR and the FDIC.

    Only new and revised values are saved. A series that fails is named, the others are saved, and the exit status is 1.

    Example: liqmon fetch --preset us-funding-proxy --out us-data
    """
    preset_file = _preset_file(preset) if preset else None
    own = out / "liqmon.toml" if out and (out / "liqmon.toml").is_file() else None
    settings = load_config(preset_file, own, config, overrides=kafka_overrides(broker=broker))
    if (out and broker) or not (out or broker or settings.journal.file):
        raise InputError(
            "Give either --out DIR or --broker HOST:PORT. With neither, it needs the setting journal.file."
        )
    if not settings.fetch.feeds:
        raise InputError("There is nothing to fetch. Give --preset us-funding-proxy, or list [[fetch.series]].")
    if out and preset_file:
        _leave_preset(preset_file, out / "liqmon.toml")
    fetch_once = partial(_to_folder, settings, out) if out else _to_journal(settings)
    if every:
        _repeat(fetch_once, every, full)
    else:
        _report(fetch_once(full))


def _progress(text: str) -> None:
    typer.echo(text, err=True)


def _preset_file(name: str) -> Path:
    files = {path.stem: path for path in PRESETS.glob("*.toml")}
    if name not in files:
        raise InputError(f"{name!r} is not a preset. {suggest(name, files)}")
    return files[name]


def _leave_preset(preset: Path, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.write_bytes(preset.read_bytes())
        elif path.read_bytes() != preset.read_bytes():
            say(f"Note: {path} is kept. It differs from {preset}, and `replay` and `run` read only yours.")
    except OSError as error:
        raise LiqmonError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None


def _to_folder(config: Config, out: Path, full: bool) -> "Fetched":
    from liqmon.sources.public import folder
    from liqmon.sources.public.collect import collect

    folder.check_not_described(out, config.fetch.feeds, config.files)
    held = folder.read_held(out, config.fetch.feeds)
    fetched = collect(config.fetch, held, Calendar(config.close).today(time.time()), full, _progress)
    folder.save(fetched.news, out)
    say(f"Saved {fetched.count:,} new or revised values in {out}.")
    return fetched


def _to_journal(config: Config) -> Callable[[bool], "Fetched"]:
    import asyncio

    from liqmon.sources.public.collect import collect
    from liqmon.sources.public.stream import Sent

    journal, sent = journal_of(config), Sent(config)

    def fetch_once(full: bool) -> "Fetched":
        with journal.publisher() as publisher:
            asyncio.run(_read_topics(journal, sent))
            fetched = collect(config.fetch, sent.held, Calendar(config.close).today(time.time()), full, _progress)
            publisher.send(sent.events(fetched))
        topics = ", ".join(f"{config.kafka.prefix}.{feed}" for feed in config.fetch.feeds)
        say(f"Sent {fetched.count:,} new or revised values to {topics}.")
        return fetched

    return fetch_once


async def _read_topics(journal: Journal, sent: "Sent") -> None:
    sources = {feed: journal.topics.inputs[feed].partition() for feed in journal.config.fetch.feeds}
    async with journal.connection() as connection:
        starts = await connection.starts(sources.values())
        ends = await connection.ends(sources.values())
        for feed, source in sources.items():
            if sent.offsets.get(feed, 0) > ends[source]:
                raise InputError(f"{source.topic} has been recreated or has lost records. Start `liqmon fetch` again.")
            async for envelope in connection.read(source, sent.offsets.get(feed, starts[source]), ends[source]):
                sent.take(feed, envelope.value, envelope.offset, envelope.timestamp)


def _report(fetched: "Fetched") -> None:
    for note in fetched.news.notes:
        say(f"Note: {note}")
    if fetched.failures:
        lines = ("".join(filter(str.isprintable, failure)) for failure in fetched.failures)
        raise LiqmonError("\n  ".join([f"{len(fetched.failures)} series could not be fetched:", *lines]))


def _repeat(fetch_once: Callable[[bool], "Fetched"], seconds: int, full: bool) -> None:
    """Until Ctrl-C or SIGTERM, which may come at any point: the next fetch makes up for a part left undone."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        while True:
            due = time.monotonic() + seconds
            try:
                _report(fetch_once(full))
                full = False
            except InputError:
                raise
            except LiqmonError as error:
                typer.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')} liqmon: {error}", err=True)
            time.sleep(max(0.0, due - time.monotonic()))
