"""A liqmon installation on a real broker, under a topic prefix of its own."""

import json
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ConfigResourceType

from support.kafka import produce, read_all, unique
from support.runs import QUICK_TOML
from support.service import Process, eventually, liqmon


class Site:
    def __init__(self, address, folder, settings=QUICK_TOML, kafka="", prefix=None):
        self.address, self.folder, self.prefix = address, folder, prefix or unique("t")
        self.out, self.config = folder / "out", folder / "settings.toml"
        kafka += "" if "bank_partitions" in kafka else "\nbank_partitions = 2"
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

    def alter(self, topic, settings):
        """Change the settings of one of the run's topics."""
        resource = ConfigResource(ConfigResourceType.TOPIC, f"{self.prefix}.live.{topic}", settings)
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            admin.alter_configs([resource])

            def applied():
                now = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, resource.name)])["topic"][
                    resource.name
                ]
                return all(now.get(key, {}).get("value") == value for key, value in settings.items())

            eventually(applied)
