"""Read a topic as a member of a consumer group, from positions that the caller keeps."""

import hashlib
import logging
import threading
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, OffsetAndMetadata, TopicPartition

from shm_connectors.kafka.access import (
    TIMEOUT_MS,
    KafkaAccess,
    connect,
    ensure_topic,
    reporting_failure,
)
from shm_connectors.kafka.undecodable import fault_of, pass_undecodable_batches

_log = logging.getLogger(__name__)
# Before this version a slow member cannot be told from a dead one.
_HAS_POLL_INTERVAL = (0, 10, 1)
_POLL_INTERVAL_MS = 300_000
_METADATA_AGE_MS = 60_000


def _checksum(value: bytes) -> int:
    # Not CRC-32, which is the same for every frame, since a frame ends in its own.
    return int.from_bytes(hashlib.sha256(value).digest()[:7])


@dataclass(frozen=True)
class Position:
    """The last message dealt with. Its checksum shows whether the log is still the same one."""

    offset: int
    checksum: int


@dataclass(frozen=True)
class Message:
    """`expired_before` counts messages that the broker deleted unread just ahead of this one.

    With a `fault`, `value` is a whole record batch that could not be decoded.
    """

    partition: int
    offset: int
    key: bytes | None
    value: bytes
    expired_before: int = 0
    fault: str | None = None

    @property
    def position(self) -> Position:
        return Position(self.offset, _checksum(self.value))


Claim = Callable[[Collection[int]], Mapping[int, Position | None]]


class _Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """Only takes note: these calls run on the thread that sends the heartbeats."""

    def __init__(self, consumer: Any) -> None:
        self.assigned = threading.Event()
        self._coordinator = consumer._coordinator

    def on_partitions_revoked(self, revoked: object) -> None:
        # kafka-python 3.0 forgets a rejoin that new partitions began and a poll's time-out
        # interrupted. The member would then never send a heartbeat or read a message again.
        self._coordinator.request_rejoin()

    def on_partitions_assigned(self, assigned: object) -> None:
        self.assigned.set()


class GroupReader:
    """One membership. After any error, close it and make another.

    `claim` is called with the partitions of each new assignment, and gives their positions.
    """

    def __init__(
        self,
        access: KafkaAccess,
        topic: str,
        partitions: int,
        group: str,
        session_timeout_s: float,
        claim: Claim,
    ) -> None:
        self._access, self._topic, self._claim = access, topic, claim
        self._next: dict[int, int | None] = {}
        self._unconfirmed: dict[int, Position] = {}
        session_ms = round(1000 * session_timeout_s)
        old = access.api_version is not None and access.api_version < _HAS_POLL_INTERVAL
        ensure_topic(access, topic, partitions)
        options = {
            "metrics_enabled": False,
            "group_id": group,
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_uncommitted" if old else "read_committed",
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(1_000, session_ms // 4),
            "max_poll_interval_ms": session_ms if old else max(session_ms, _POLL_INTERVAL_MS),
            "request_timeout_ms": session_ms + TIMEOUT_MS,
            "connections_max_idle_ms": session_ms + 540_000,
            "fetch_max_wait_ms": 200,
            "fetch_max_bytes": 16 * 2**20,
            "max_partition_fetch_bytes": 2 * 2**20,
            "metadata_max_age_ms": _METADATA_AGE_MS,
        }
        self._consumer = connect(KafkaConsumer, access, options)
        pass_undecodable_batches(self._consumer)
        self._rebalances = _Rebalances(self._consumer)
        with reporting_failure(access):
            self._consumer.subscribe([topic], listener=self._rebalances)

    def poll(self, timeout_s: float, most: int) -> list[Message]:
        """The next messages, in order within each partition."""
        with reporting_failure(self._access):
            fetched = self._consumer.poll(round(1000 * timeout_s), most)
        if self._rebalances.assigned.is_set():
            # What was fetched began at Kafka's own idea of the position, not at the caller's.
            self._rebalances.assigned.clear()
            self._take_over()
            return []
        with reporting_failure(self._access):
            return [m for part, records in fetched.items() for m in self._messages(part, records)]

    def report(self, positions: Mapping[int, Position]) -> None:
        """Tell Kafka how far we are, for its lag tools. Nothing relies on this arriving."""
        offsets = {
            TopicPartition(self._topic, partition): OffsetAndMetadata(position.offset + 1, "", -1)
            for partition, position in positions.items()
        }
        with reporting_failure(self._access):
            self._consumer.commit_async(offsets)

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2_000)

    def _take_over(self) -> None:
        partitions = sorted(part.partition for part in self._consumer.assignment())
        positions = self._claim(partitions)
        self._unconfirmed = {number: last for number, last in positions.items() if last}
        self._next = {
            number: last.offset + 1 if last else None for number, last in positions.items()
        }
        with reporting_failure(self._access):
            for number, last in positions.items():
                part = TopicPartition(self._topic, number)
                if last:
                    self._consumer.seek(part, last.offset)
                else:
                    self._consumer.seek_to_beginning(part)
        _log.info("Reading partitions %s of %s", partitions, self._topic)

    def _messages(self, part: Any, records: list[Any]) -> list[Message]:
        number, first = part.partition, records[0]
        last, expected = self._unconfirmed.pop(number, None), self._next[number]
        if last and first.offset == last.offset:
            if _checksum(first.value or b"") != last.checksum:
                _log.warning("Partition %d is not the log it was; reading it afresh", number)
                self._consumer.seek_to_beginning(part)
                self._next[number] = None
                return []
            records = records[1:]
        expired = 0
        # Transactions leave holes in the offsets too, so only the log's start proves a loss.
        if expected is not None and first.offset > expected:
            expired = max(0, self._consumer.beginning_offsets([part], TIMEOUT_MS)[part] - expected)
        if records:
            self._next[number] = records[-1].offset + 1
        return [
            Message(
                number,
                one.offset,
                one.key,
                one.value or b"",
                expired if one is first else 0,
                fault_of(one),
            )
            for one in records
        ]
