"""Take messages from Kafka into the state store, as one member of the consumer group.

Readings, states, alerts, dead letters and the partition's position commit in one transaction. The
group decides who reads a partition; the store decides whose commit counts.
"""

import logging
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager

import sqlalchemy as sa

from shm_connectors.kafka.access import BrokerError
from shm_connectors.kafka.group import GroupReader, Message, Position
from shm_connectors.messages import loss_notice
from shm_service.errors import UnavailableError
from shm_service.pipeline.health import counters
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.intake.kafka_log import kafka_access
from shm_service.pipeline.intake.messages import Intake, reason_for
from shm_service.pipeline.worker import kafka_positions
from shm_service.pipeline.worker.kafka_positions import FencedError
from shm_service.pipeline.worker.processing import JointWorker
from shm_service.settings import Settings
from shm_service.store import feeds
from shm_service.store.admission import Admit
from shm_service.store.database import Database, limit_stall

log = logging.getLogger(__name__)

_MESSAGES_AT_ONCE = 200
_VALUES_AT_ONCE = 4_000_000
_REPORT_S = 2.0
_MOST_DOUBLINGS = 6


class KafkaWorker:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        intake: Intake,
        admit: Admit,
        joints: JointWorker,
        health: Health,
    ) -> None:
        self._settings = settings
        self._database = database
        self._intake = intake
        self._admit = admit
        self._joints = joints
        self._health = health
        self._owner = ""
        self._doublings = 0
        self._unreported: dict[int, Position] = {}
        health.expect("kafka_worker", required=True)

    def run(self, stop: threading.Event) -> None:
        """Serve one membership of the group. After a failure the next starts from the store."""
        settings = self._settings
        try:
            reader = GroupReader(
                kafka_access(settings),
                settings.kafka_topic,
                settings.kafka_partitions,
                settings.kafka_group,
                settings.kafka_session_timeout_s,
                self._claim,
            )
            with closing(reader):
                self._consume(reader, stop)
        except FencedError as error:
            counters.FENCED_COMMITS.inc()
            self._health.report("kafka_worker", error)
        except (BrokerError, UnavailableError) as error:
            self._health.report("kafka_worker", error)

    def _consume(self, reader: GroupReader, stop: threading.Event) -> None:
        reported = time.monotonic()
        while not stop.is_set():
            messages = reader.poll(0.25, _MESSAGES_AT_ONCE)
            while messages:
                messages = messages[self._take_some(messages) :]
            if self._unreported and time.monotonic() - reported > _REPORT_S:
                reader.report(self._unreported)
                self._unreported, reported = {}, time.monotonic()

    def _claim(self, partitions: Collection[int]) -> dict[int, Position | None]:
        self._owner, self._unreported = uuid.uuid4().hex, {}
        with self._database.write() as connection:
            found = kafka_positions.claim(
                connection, self._settings.kafka_topic, partitions, self._owner
            )
        counters.ASSIGNED_PARTITIONS.set(len(found))
        self._health.report("kafka_worker", None)
        return found

    def _take_some(self, messages: Sequence[Message]) -> int:
        """Commit the first few messages, and say how many."""
        try:
            return self._commit(messages)
        except (UnavailableError, FencedError):
            raise
        except Exception as error:
            if len(messages) == 1:
                return self._commit(messages, reason_for(error))
        # One of them must not block the rest, so find out which.
        return sum(self._take_some([message]) for message in messages)

    def _commit(self, messages: Sequence[Message], refusal: str | None = None) -> int:
        batches, refused, reached = [], [], {}
        count = values = 0
        for message in messages:
            letter = self._letter(message)
            try:
                if message.fault is not None:
                    refused.append((letter, f"the record batch cannot be decoded: {message.fault}"))
                elif refusal is not None:
                    refused.append((letter, refusal))
                else:
                    batches.append(batch := self._intake.read(letter))
                    values += len(batch) * len(batch.channels)
            except ValueError as error:
                refused.append((letter, reason_for(error)))
            if message.expired_before:
                refused.append(_loss_notice(letter, message.expired_before))
            reached[message.partition] = message.position
            count += 1
            if values >= _VALUES_AT_ONCE:
                break
        with self._transaction() as connection:
            kafka_positions.advance(connection, self._settings.kafka_topic, reached, self._owner)
            if batches:
                self._admit(connection, batches, self._settings.reorder_window_ns, time.time_ns())
                reached_by = feeds.lock(connection, {batch.joint for batch in batches})
                self._joints.process_in(connection, reached_by.streams)
            dead_letters.keep(connection, refused)
        self._unreported |= reached
        counters.KAFKA_MESSAGES.inc(count)
        return count

    def _letter(self, message: Message) -> Letter:
        origin = f"{self._settings.kafka_topic}/{message.partition}@{message.offset}"
        joint = message.key.decode(errors="replace") if message.key else None
        return Letter("kafka", origin, joint, message.value)

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        """A write that PostgreSQL ends if we freeze, so that the next owner can go on.

        Each try that overruns doubles the limit, so work that is merely slow gets through.
        """
        limit_s = self._settings.kafka_session_timeout_s * 2**self._doublings
        began = time.monotonic()
        try:
            with self._database.write() as connection:
                if not self._database.is_sqlite:
                    limit_stall(connection, limit_s)
                yield connection
        except UnavailableError:
            if time.monotonic() - began >= limit_s:
                self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS)
            raise
        self._doublings = 0


def _loss_notice(following: Letter, count: int) -> tuple[Letter, str]:
    reason = (
        f"Kafka deleted the {count} messages before {following.origin} unread; "
        "lengthen the topic's retention and have the gateways send them again"
    )
    return Letter("kafka", following.origin, None, loss_notice(reason)), reason
