"""A liqmon installation on a real broker, under a topic prefix of its own."""

import json

from support.kafka import produce, read_all, unique
from support.runs import QUICK_TOML
from support.service import Process, liqmon


class Site:
    def __init__(self, address, folder, settings=QUICK_TOML, kafka=""):
        self.address, self.folder, self.prefix = address, folder, unique("t")
        self.out, self.config = folder / "out", folder / "settings.toml"
        self.config.write_text(f'{settings}\n[kafka]\nbroker = "{address}"\nprefix = "{self.prefix}"\n{kafka}\n')

    def service(self, *arguments, name="service", out=None, env=None):
        options = ("--config", self.config, "--out", out or self.out, *arguments)
        return Process(self.folder / f"{name}.log", "run", *options, env=env)

    def liqmon(self, *arguments, **options):
        return liqmon(*arguments, "--config", self.config, **options)

    def send(self, feed, *records):
        values = [json.dumps(record).encode() if isinstance(record, dict) else record for record in records]
        produce(self.address, f"{self.prefix}.{feed}", values)

    def read(self, topic, run="live"):
        return [json.loads(value) for value in read_all(self.address, f"{self.prefix}.{run}.{topic}")]
