"""Puts the parts together from the settings, and runs the background work.

The clients of Kafka, InfluxDB and MQTT are slow to import, so each is imported only if it is used.
"""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from shm_service.alerts.dispatcher import run_dispatcher
from shm_service.pipeline.archive.held import admit_held, admit_or_hold
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.health.stalls import end_stalled_sessions
from shm_service.pipeline.intake.ingest import SPEC_RENEWAL_S, Ingest
from shm_service.pipeline.intake.messages import Intake
from shm_service.pipeline.second_process import SecondProcess
from shm_service.pipeline.tasks import Tasks
from shm_service.pipeline.worker.processing import JointWorker
from shm_service.settings import Settings
from shm_service.store.admission import Admit, admit
from shm_service.store.database import Database, open_database
from shm_service.store.extremes import summarise_pending
from shm_service.store.log import ReadingLog, SqlLog
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.trimming import trim_archived, trim_expired

if TYPE_CHECKING:
    from shm_service.pipeline.archive.influx_series import InfluxArchive
    from shm_service.pipeline.intake.kafka_log import KafkaLog

_DAY_NS = 86_400 * 10**9
_LEAST_STALL_S = 10.0


class Runtime:
    """Until it is started, it connects to Kafka or InfluxDB only when a call needs them."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.health = Health(database)
        self._tasks = Tasks()
        self._readings_arrived = threading.Event()
        self._setup_changed = threading.Event()
        self._second = SecondProcess(settings)
        self._opened = ExitStack()
        self._opened.callback(database.close)

        self.archive = self._open_archive()
        self.series = SeriesStore(database, self.archive)
        self.registry = Registry(database, archived=self.archive is not None)
        self.worker = JointWorker(self.registry, self.series, settings.reorder_window_ns)
        self._admit: Admit = admit if self.archive is None else admit_or_hold
        self.kafka = self._open_kafka()
        self.log: ReadingLog = self.kafka or SqlLog(
            database,
            settings.reorder_window_ns,
            settings.max_backlog_batches,
            self._wake_processor,
            self._admit,
        )
        self._opened.callback(self.log.close)
        self.ingest = Ingest(self.registry, self.log, settings)
        self.intake = Intake(database, self.ingest, self.log, settings)

    @classmethod
    def open(cls, settings: Settings) -> "Runtime":
        runtime = cls(settings, open_database(settings))
        runtime.registry.install_builtin_types()
        return runtime

    def start(self) -> None:
        """Start the work of `shm serve`."""
        if self.settings.with_worker:
            self.start_worker()
            if (
                self.kafka is None
                and self.database.is_sqlite
                and self.settings.second_process_joints
            ):
                self._tasks.keep_running("second-process", self._run_second_process)
        elif self.kafka is not None:
            self._watch_kafka(self.kafka)
        self._tasks.repeat("registrations", self.ingest.renew_specs, SPEC_RENEWAL_S)
        self._tasks.keep_running(
            "dispatcher", partial(run_dispatcher, self.database, self.settings)
        )
        if self.settings.mqtt_url is not None:
            from shm_service.pipeline.intake.mqtt_bridge import MqttBridge

            bridge = MqttBridge(self.settings.mqtt_url, self.settings, self.intake, self.health)
            self._tasks.keep_running("mqtt-bridge", bridge.run)

    def start_worker(self) -> None:
        """Start the work of `shm worker`: all that follows from the readings, but for paging."""
        self.start_processing()
        self._tasks.repeat("replay", self._replay, 1.0, self._setup_changed)
        if self.kafka is not None:
            self._watch_kafka(self.kafka)
            self._start_kafka_worker()
        if not self.database.is_sqlite:
            self._guard_against_stalls()
        if self.archive is not None:
            self._start_archiver(self.archive)

    def start_processing(self, after_pass: Callable[[], None] = lambda: None) -> None:
        """Start the part of that work which grows with the number of batches."""

        def process_quick() -> bool:
            found = not self._second.is_working and self.worker.process_pending(quick_only=True)
            after_pass()
            return found

        # Behind Kafka this finds only leftovers, such as the readings of a joint just registered.
        idle_s = 0.1 if self.kafka is None else 2.0
        self._tasks.repeat("processor", process_quick, idle_s, self._readings_arrived)
        self._tasks.repeat("bulk-processor", self._process_bulky, 1.0, self.worker.bulky_waiting)
        self._tasks.repeat("upkeep", self._keep_up, self.settings.upkeep_interval_s)

    def notice_change(self) -> None:
        """Take up a change to the registry now, and not at the next poll."""
        self._setup_changed.set()

    def stop(self) -> None:
        """Finish the work under way and close the stores."""
        self._tasks.stop()
        self._opened.close()

    def _open_archive(self) -> "InfluxArchive | None":
        if self.settings.influx_url is None:
            return None
        from shm_service.pipeline.archive.influx_series import InfluxArchive, connect_influx

        influx = connect_influx(self.settings.influx_url, self.settings)
        self._opened.callback(influx.close)
        return InfluxArchive(self.database, influx)

    def _open_kafka(self) -> "KafkaLog | None":
        if self.settings.kafka_servers is None:
            return None
        from shm_service.pipeline.intake.kafka_log import KafkaLog

        return KafkaLog(self.settings, self.health)

    def _watch_kafka(self, kafka: "KafkaLog") -> None:
        self._tasks.repeat("kafka-watch", kafka.watch, 2.0)

    def _start_kafka_worker(self) -> None:
        from shm_service.pipeline.archive.publishing import feeds
        from shm_service.pipeline.worker.kafka_worker import KafkaWorker

        settings, database = self.settings, self.database
        worker = KafkaWorker(settings, database, self.intake, self._admit, self.worker, self.health)
        self._tasks.keep_running("kafka-worker", worker.run)
        for feed in feeds(settings, database, self.health):
            self._opened.callback(feed.close)
            self._tasks.repeat(feed.name, feed.publish_pending, 1.0)

    def _guard_against_stalls(self) -> None:
        """A frozen worker should lose its locks about when it loses its partitions."""
        self.database.stall_s = max(self.settings.kafka_session_timeout_s, _LEAST_STALL_S)
        self._tasks.repeat("stall-guard", partial(end_stalled_sessions, self.database), 2.0)

    def _start_archiver(self, archive: "InfluxArchive") -> None:
        from shm_service.pipeline.archive.archiver import Archiver

        archiver = Archiver(self.database, archive.influx, self.health)
        self._tasks.repeat("archiver", archiver.archive_pending, 1.0)
        window_ns = self.settings.reorder_window_ns
        self._tasks.repeat("comparer", partial(admit_held, self.database, archive, window_ns), 1.0)

    def _run_second_process(self, stop: threading.Event) -> None:
        if self.registry.joint_count() >= self.settings.second_process_joints:
            self._second.run(stop)

    def _wake_processor(self) -> None:
        if not self._second.is_working:
            self._readings_arrived.set()

    def _process_bulky(self) -> bool:
        if found := self.worker.process_bulky(hand_back=self._second.is_working):
            # What arrived just as a joint left this lane is the other's to take.
            self._readings_arrived.set()
        return found

    def _replay(self) -> bool:
        if replayed := self.worker.replay_pending(self._tasks.stopping):
            self._readings_arrived.set()
        return replayed

    def _keep_up(self) -> bool:
        if self._second.is_working:
            return False
        more = summarise_pending(self.database, self._tasks.stopping)
        if self.archive is not None:
            more |= trim_archived(self.database)
        elif days := self.settings.raw_retention_days:
            more |= trim_expired(self.database, time.time_ns() - round(days * _DAY_NS))
        return more
