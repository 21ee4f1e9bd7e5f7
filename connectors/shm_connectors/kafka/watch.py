"""Ask the brokers how far a topic reaches, which also shows that they answer."""

from kafka import KafkaConsumer, TopicPartition

from shm_connectors.kafka.access import (
    TIMEOUT_MS,
    BrokerError,
    KafkaAccess,
    connect,
    ensure_topic,
    reporting_failure,
)


class TopicWatch:
    def __init__(self, access: KafkaAccess, topic: str, partitions: int) -> None:
        self._access = access
        self._topic = topic
        ensure_topic(access, topic, partitions)
        options = {"metrics_enabled": False, "request_timeout_ms": TIMEOUT_MS}
        self._consumer = connect(KafkaConsumer, access, options)

    def end_offsets(self) -> dict[int, int]:
        """The offset that the next message will get, in each partition."""
        with reporting_failure(self._access):
            # Every topic has a partition 0, and asking for it fetches the topic's metadata.
            self._consumer.end_offsets([TopicPartition(self._topic, 0)], TIMEOUT_MS)
            numbers = self._consumer.partitions_for_topic(self._topic)
            if not numbers:
                raise BrokerError(f"Kafka has no topic {self._topic}")
            parts = [TopicPartition(self._topic, number) for number in numbers]
            ends = self._consumer.end_offsets(parts, TIMEOUT_MS)
        return {part.partition: end for part, end in ends.items()}

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2_000)
