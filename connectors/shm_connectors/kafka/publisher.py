"""Write to a Kafka topic, and know when every in-sync replica has the message."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from kafka import KafkaProducer

from shm_connectors.kafka.access import (
    TIMEOUT_MS,
    BrokerError,
    KafkaAccess,
    connect,
    ensure_topic,
    reporting_failure,
)

# Brokers take about a million bytes a message unless they are told otherwise.
MAX_MESSAGE_BYTES = 900_000
# Longer than the producer's own time-outs, which end with its thread if that dies.
DEADLINE_S = 20.0


class Publisher:
    """A connected producer for one topic. It may be shared between threads."""

    def __init__(self, access: KafkaAccess, topic: str, partitions: int) -> None:
        self._access = access
        self._topic = topic
        ensure_topic(access, topic, partitions)
        # Readers drop repeats themselves. One request in flight keeps a key's messages in
        # order through retries, on every broker version.
        options = {
            "metrics_enabled": False,
            "acks": "all",
            "enable_idempotence": False,
            "max_in_flight_requests_per_connection": 1,
            "batch_size": 256 * 1024,
            "max_block_ms": TIMEOUT_MS,
            "request_timeout_ms": TIMEOUT_MS,
            "delivery_timeout_ms": TIMEOUT_MS + 5_000,
        }
        self._producer = connect(KafkaProducer, access, options)
        with reporting_failure(access):
            try:
                # Waits for the topic's metadata, so that `publish` need not.
                self._producer.partitions_for(topic)
            except BaseException:
                self.close()
                raise

    def publish(self, messages: Sequence[tuple[str, bytes]]) -> Future[None]:
        """Send (key, value) pairs. The future fails with BrokerError unless all were stored."""
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        lock = threading.Lock()
        waiting = len(messages)

        def settle(outcome: Any) -> None:
            nonlocal waiting
            with lock:
                waiting -= 1
                if done.done():
                    return
                if isinstance(outcome, BaseException):
                    done.set_exception(BrokerError(f"Kafka did not take the message: {outcome}"))
                elif not waiting:
                    done.set_result(None)

        if not messages:
            done.set_result(None)
        with reporting_failure(self._access):
            for key, value in messages:
                self._producer.send(self._topic, value, key.encode()).add_both(settle)
        return done

    def close(self) -> None:
        self._producer.close(timeout=2)
