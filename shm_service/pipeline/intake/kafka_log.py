"""Kafka as the reading log: the side that appends to it and watches it."""

import queue
import threading
import time
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from shm_connectors.batch import Batch
from shm_connectors.cutting import cut
from shm_connectors.frame import encode_frame
from shm_connectors.kafka.access import BrokerError, KafkaAccess
from shm_connectors.kafka.publisher import DEADLINE_S, MAX_MESSAGE_BYTES, Publisher
from shm_connectors.kafka.watch import TopicWatch
from shm_service.errors import UnavailableError
from shm_service.pipeline.health.readiness import Health
from shm_service.settings.servers import FleetSettings
from shm_service.store.admission import Receipt


def kafka_access(settings: FleetSettings) -> KafkaAccess:
    version, password = settings.kafka_api_version, settings.kafka_password
    return KafkaAccess(
        tuple((settings.kafka_servers or "").replace(",", " ").split()),
        tuple(map(int, version.split("."))) if version else None,
        settings.kafka_security_protocol,
        settings.kafka_sasl_mechanism,
        settings.kafka_username,
        password.get_secret_value() if password else None,
        settings.kafka_ca_file,
        settings.kafka_cert_file,
        settings.kafka_key_file,
    )


class KafkaLog:
    """`append` never waits on the broker, and its future resolves only once the broker has it.

    Whatever the client does, the future fails at the deadline.
    """

    def __init__(self, settings: FleetSettings, health: Health) -> None:
        self.end_offsets: dict[int, int] = {}
        self._topic = kafka_access(settings), settings.kafka_topic, settings.kafka_partitions
        self._health = health
        self._publisher: Publisher | None = None
        self._watch: TopicWatch | None = None
        self._outage: BrokerError | None = None
        self._queue: queue.SimpleQueue[tuple[Batch, Future[Receipt]] | None] = queue.SimpleQueue()
        self._sender = threading.Thread(target=self._send_all, name="kafka-log", daemon=True)
        self._sender.start()
        self._deadlines: dict[Future[Receipt], float] = {}
        self._overdue, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._keep_deadlines, name="kafka-deadlines", daemon=True).start()
        health.expect("kafka", required=True)

    def append(self, batch: Batch) -> Future[Receipt]:
        future: Future[Receipt] = Future()
        future.set_running_or_notify_cancel()
        if outage := self._outage:
            _refuse(future, outage)
        else:
            self._deadlines[future] = time.monotonic() + DEADLINE_S
            future.add_done_callback(self._deadlines.pop)
            self._queue.put((batch, future))
        return future

    def watch(self) -> bool:
        """Ask the brokers where the log ends. While they do not answer, appends fail at once."""
        try:
            self._watch = self._watch or TopicWatch(*self._topic)
            self.end_offsets, self._outage = self._watch.end_offsets(), None
        except BrokerError as error:
            self._outage = error
            self._close_watch()
        self._health.report("kafka", self._outage)
        return False

    def close(self) -> None:
        self._queue.put(None)
        self._sender.join(DEADLINE_S)
        if self._publisher is not None:
            self._publisher.close()
        self._close_watch()
        self._closed.set()

    def _keep_deadlines(self) -> None:
        closed = False
        while not closed:
            closed = self._closed.wait(0.5)
            for future, deadline in self._deadlines.copy().items():
                if closed or time.monotonic() > deadline:
                    self._overdue.set()
                    _refuse(future, BrokerError(f"Kafka did not confirm it in {DEADLINE_S:g} s"))

    def _close_watch(self) -> None:
        watch, self._watch = self._watch, None
        if watch is not None:
            watch.close()

    def _send_all(self) -> None:
        while (entry := self._queue.get()) is not None:
            batch, future = entry
            try:
                self._send(batch, future)
            except BrokerError as error:
                _refuse(future, error)
                # The others would each wait as long, only to hear the same.
                while not self._queue.empty():
                    if (entry := self._queue.get()) is None:
                        return
                    _refuse(entry[1], error)
            except Exception as error:
                _fail(future, error)

    def _send(self, batch: Batch, future: Future[Receipt]) -> None:
        def settle(sent: Future[None]) -> None:
            if error := sent.exception():
                _refuse(future, error)
            else:
                with suppress(InvalidStateError):
                    future.set_result(Receipt(len(batch), queued=len(batch)))

        if future.done():
            return
        if self._overdue.is_set():
            # The producer may be stuck for good.
            self._overdue.clear()
            stuck, self._publisher = self._publisher, None
            if stuck is not None:
                stuck.close()
        self._publisher = self._publisher or Publisher(*self._topic)
        messages = [(batch.joint, frame) for frame in _frames(batch)]
        self._publisher.publish(messages).add_done_callback(settle)


def _frames(batch: Batch) -> list[bytes]:
    whole = encode_frame(batch, compress=True)
    if len(whole) <= MAX_MESSAGE_BYTES:
        return [whole]
    # Every piece repeats the names, and a logger may have thousands.
    room = MAX_MESSAGE_BYTES - sum(len(name.encode()) + 2 for name in batch.channels)
    return [encode_frame(piece, compress=True) for piece in cut(batch, room)]


def _refuse(future: Future[Receipt], error: BaseException) -> None:
    _fail(future, UnavailableError(f"the reading log is unavailable: {error}"))


def _fail(future: Future[Receipt], error: BaseException) -> None:
    # The deadline and the broker's answer may both come.
    with suppress(InvalidStateError):
        future.set_exception(error)
