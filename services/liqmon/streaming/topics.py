"""The topics: their names, records and settings. Creates the absent ones and checks the others."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import TopicAlreadyExistsError, for_code

from liqmon import records
from liqmon.config.settings import KafkaSettings
from liqmon.errors import InputError
from liqmon.feeds import FEEDS
from liqmon.streaming.connection import MAX_MESSAGE_BYTES, admin_client

_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_LARGE = {"max.message.bytes": str(MAX_MESSAGE_BYTES)}
_LATEST = {"cleanup.policy": "compact"}
_INPUT = _FOREVER | {"message.timestamp.type": "LogAppendTime"}
_ROLLING = {"segment.bytes": str(4 * MAX_MESSAGE_BYTES), "segment.ms": "3600000"}


@dataclass(frozen=True)
class Topic:
    name: str
    description: str
    record: Any
    required: dict[str, str]
    """Settings without which records would be lost."""
    partitions: int = 1
    tuning: dict[str, str] = field(default_factory=dict)


class Topics:
    def __init__(self, settings: KafkaSettings) -> None:
        def own(name: str, description: str, record: Any, required: dict[str, str], partitions: int = 1) -> Topic:
            tuning = _ROLLING if "compact" in required.values() else {}
            return Topic(f"{settings.prefix}.{settings.run}.{name}", description, record, required, partitions, tuning)

        banks, days = settings.bank_partitions, _FOREVER | _LARGE
        self.inputs = {
            name: Topic(f"{settings.prefix}.{name}", f"{feed.description} ({feed.unit})", _input_record(name), _INPUT)
            for name, feed in FEEDS.items()
        }
        self.run = own("run", "The run's version and settings", records.Run, _FOREVER)
        self.journal = own("journal", "Closed days", records.ClosedDay, days)
        self.bank_work = own("bank_work", "A day's input to each bank partition", records.BankWork, days, banks)
        self.parts = own("parts", "A day's rows from each stage and partition", records.StagePart, days)
        self.results = own("results", "Every figure of each closed day", records.DayResult, days)
        self.alerts = own("alerts", "Alerts as they fire and are resolved", records.Alert, _FOREVER)
        self.provisional = own("provisional", "The open day's figures", records.Provisional, _LATEST)
        self.open_day_pages = own("open_day_pages", "Pages on open days, and how each ended", records.Page, _FOREVER)
        self.dead_letters = own("dead_letters", "Refused input records", records.DeadLetter, _FOREVER)
        self.late = own("late", "Values that came after their day had closed", records.Late, days)
        self.state = own("state", "Checkpoints, a cache", None, _LATEST | _LARGE, banks + 2)

    @property
    def own(self) -> list[Topic]:
        """The topics of the run, as opposed to its inputs."""
        return [topic for topic in vars(self).values() if isinstance(topic, Topic)]


def _input_record(feed: str) -> Any:
    data: Any = {"balance_sheets": records.BalanceSheet, "banks": records.Bank}.get(feed, records.Observation)
    if feed == "balance_sheets":
        data |= records.CalendarDay
    return data | records.Observations | records.Announcement | records.End


def ensure_topics(settings: KafkaSettings, topics: Iterable[Topic]) -> None:
    """Create the absent topics. Raises InputError if an existing one could lose or reorder records."""
    wanted = {topic.name: topic for topic in topics}
    with admin_client(settings) as admin:
        existing = set(admin.list_topics())
        absent = {
            name: {
                "num_partitions": topic.partitions,
                "replication_factor": settings.replication,
                "configs": topic.required | topic.tuning,
            }
            for name, topic in wanted.items()
            if name not in existing
        }
        if absent:
            for answer in admin.create_topics(absent, raise_errors=False)["topics"]:
                if answer["error_code"] not in (0, TopicAlreadyExistsError.errno):  # another worker may be first
                    raise for_code(answer["error_code"])(f"{answer['name']}: {answer['error_message']}")
        admin.wait_for_topics(list(wanted), timeout_ms=60_000)
        partitions = {topic["name"]: len(topic["partitions"]) for topic in admin.describe_topics(list(wanted))}
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in wanted]
        configs = admin.describe_configs(resources, config_filter="all")["topic"]
    faults = [fault for name, topic in wanted.items() for fault in _faults(topic, partitions[name], configs[name])]
    if faults:
        raise InputError(
            "Existing topics have settings that could lose or reorder records:\n  "
            + "\n  ".join(faults)
            + "\nChange a setting with `kafka-configs.sh --alter --topic NAME --add-config KEY=VALUE`. "
            "A partition count cannot be changed: set kafka.bank_partitions back, or use another kafka.run or kafka.prefix."
        )


def _faults(topic: Topic, partitions: int, configs: dict[str, Any]) -> Iterable[str]:
    if partitions != topic.partitions:
        yield f"{topic.name} has {partitions} partitions and needs {topic.partitions}"
    for key, needed in topic.required.items():
        actual = configs[key]["value"]
        if actual != needed and not (key == "max.message.bytes" and int(actual) > int(needed)):
            yield f"{topic.name} has {key}={actual} and needs {key}={needed}"


def delete_topics(settings: KafkaSettings, topics: Iterable[Topic]) -> None:
    with admin_client(settings) as admin:
        admin.delete_topics([topic.name for topic in topics], raise_errors=False)
