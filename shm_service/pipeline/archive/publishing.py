"""Publish assessments and alert events to Kafka topics, at least once, keyed by joint."""

import json
from collections.abc import Callable, Iterator
from functools import partial

from shm_connectors.kafka.access import BrokerError
from shm_connectors.kafka.publisher import DEADLINE_S, Publisher
from shm_service.alerts import events
from shm_service.pipeline.archive import exports
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.intake.kafka_log import kafka_access
from shm_service.settings.servers import FleetSettings
from shm_service.store.database import Database

_MESSAGE_VERSION = 1
_Publish = Callable[[Publisher], bool]


def _message(joint: str, document: str) -> tuple[str, bytes]:
    envelope = {"version": _MESSAGE_VERSION, "joint": joint}
    return joint, json.dumps(envelope | json.loads(document)).encode()


def _send(publisher: Publisher, messages: list[tuple[str, bytes]]) -> None:
    try:
        publisher.publish(messages).result(DEADLINE_S)
    except TimeoutError:
        raise BrokerError(f"Kafka did not confirm a message in {DEADLINE_S:g} s") from None


def _publish_assessments(database: Database, sweep: exports.Sweep, publisher: Publisher) -> bool:
    if not (leases := sweep.lease()):
        return False
    with database.read() as connection:
        messages = [
            _message(held.joint, document)
            for held in leases
            for document in exports.next_assessments(connection, held)
        ]
    _send(publisher, messages)
    with database.write() as connection:
        exports.release(connection, leases, written=True)
    return True


def _publish_alerts(database: Database, publisher: Publisher) -> bool:
    with database.read() as connection:
        if not events.unpublished(connection, 1):
            return False
    # One process at a time, which keeps the events in order.
    if (held := exports.lease_whole(database, "kafka-alerts")) is None:
        return False
    with database.read() as connection:
        waiting = events.unpublished(connection)
    _send(publisher, [_message(joint, document) for _, joint, document in waiting])
    with database.write() as connection:
        events.mark_published(connection, [sequence for sequence, _, _ in waiting])
        exports.release(connection, [held], written=False)
    return True


class Feed:
    """One topic, and what to publish to it."""

    def __init__(
        self,
        topic: str,
        publish: _Publish,
        settings: FleetSettings,
        health: Health,
    ) -> None:
        self.name = f"topic:{topic}"
        self._topic = kafka_access(settings), topic, settings.kafka_partitions
        self._publish = publish
        self._health = health
        self._publisher: Publisher | None = None
        health.expect(self.name, required=False)

    def publish_pending(self) -> bool:
        try:
            self._publisher = self._publisher or Publisher(*self._topic)
            found = self._publish(self._publisher)
        except BrokerError as error:
            self._health.report(self.name, error)
            self.close()
            return False
        self._health.report(self.name, None)
        return found

    def close(self) -> None:
        publisher, self._publisher = self._publisher, None
        if publisher is not None:
            publisher.close()


def feeds(settings: FleetSettings, database: Database, health: Health) -> Iterator[Feed]:
    """Those that the settings ask for."""
    if topic := settings.kafka_assessments_topic:
        sweep = exports.Sweep(database, "kafka", with_readings=False)
        yield Feed(topic, partial(_publish_assessments, database, sweep), settings, health)
    if topic := settings.kafka_alerts_topic:
        yield Feed(topic, partial(_publish_alerts, database), settings, health)
