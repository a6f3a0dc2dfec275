"""Plain kafka-python clients for putting bytes on a real broker and reading them back."""

import time
import uuid
from contextlib import closing

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from liqmon.errors import LiqmonError
from liqmon.streaming.kafka_install import classpath
from support.needs import need, not_quick

PATIENCE_SECONDS = 60


def need_kafka():
    not_quick()
    try:
        classpath()
    except LiqmonError as error:
        need(False, str(error))


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def new_topic(address):
    name = unique("test")
    with closing(KafkaAdminClient(bootstrap_servers=address)) as admin:
        admin.create_topics({name: {"num_partitions": 1, "replication_factor": 1}})
    return name


def produce(address, topic, values):
    with closing(KafkaProducer(bootstrap_servers=address, acks="all")) as producer:
        for delivery in [producer.send(topic, value) for value in values]:
            delivery.get(PATIENCE_SECONDS)


def read_all(address, topic):
    """Every value now on the topic, in order within each partition."""
    with closing(KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")) as consumer:
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        assert partitions, f"there is no topic {topic}"
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        values, deadline = [], time.monotonic() + PATIENCE_SECONDS
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            assert time.monotonic() < deadline, f"did not reach the end of {topic}"
            values += [record.value for batch in consumer.poll(200).values() for record in batch]
        return values
