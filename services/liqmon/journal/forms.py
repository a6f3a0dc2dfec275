"""Chooses the journal's form from the settings."""

from liqmon.config import Config
from liqmon.journal.interface import Journal
from liqmon.journal.sqlite.journal import SqliteJournal


def journal_of(config: Config) -> Journal:
    if config.journal.file:
        return SqliteJournal(config)
    from liqmon.journal.kafka.journal import KafkaJournal  # the Kafka clients are slow to import

    return KafkaJournal(config)
