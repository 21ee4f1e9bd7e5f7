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
from shm_service.inspections import weekly
from shm_service.inspections.review import Planner
from shm_service.pipeline.archive.held import admit_held, admit_or_hold
from shm_service.pipeline.health.pulse import Pulse
from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.health.stalls import end_stalled_sessions
from shm_service.pipeline.health.warmth import Warmth
from shm_service.pipeline.intake.ingest import SPEC_RENEWAL_S, Ingest
from shm_service.pipeline.intake.messages import Intake
from shm_service.pipeline.second_process import SecondProcess
from shm_service.pipeline.tasks import Tasks
from shm_service.pipeline.worker.processing import JointWorker
from shm_service.pipeline.worker.scheduler import Scheduler
from shm_service.pipeline.worker.slices import Job
from shm_service.settings import Settings
from shm_service.store.admission import Admit, admit
from shm_service.store.database import Database, open_database
from shm_service.store.extremes import summarising
from shm_service.store.log import ReadingLog, SqlLog
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.trimming import archived, expired, trimming
from shm_service.store.withdrawals import Withdrawals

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
        self._pulse = Pulse(settings, self.health)
        self._readings_arrived = threading.Event()
        self._second = SecondProcess(settings)
        self._opened = ExitStack()
        self._opened.callback(database.close)

        self.archive = self._open_archive()
        self.series = SeriesStore(database, self.archive)
        self.registry = Registry(database, archived=self.archive is not None)
        self.withdrawals = Withdrawals(self.registry, self.series)
        self.planner = Planner(database, settings)
        self.worker = JointWorker(self.registry, self.series, settings.reorder_window_ns)
        self._scheduler = Scheduler(self.worker, self._upkeep, settings.upkeep_interval_s)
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
        alive = self._pulse.expect("dispatcher")
        dispatcher = partial(run_dispatcher, self.database, self.settings, after_turn=alive)
        self._tasks.keep_running("dispatcher", dispatcher)
        self._pulse.start(self._tasks)
        self._tasks.repeat("planner", self.planner.keep_up, 1.0)
        self._tasks.repeat("weekly-summary", partial(weekly.send_due, self.database), 60.0)
        if self.settings.mqtt_url is not None:
            from shm_service.pipeline.intake.mqtt_bridge import MqttBridge

            bridge = MqttBridge(self.settings.mqtt_url, self.settings, self.intake, self.health)
            self._tasks.keep_running("mqtt-bridge", bridge.run)

    def start_worker(self) -> None:
        """Start the work of `shm worker`: all that follows from the readings, but for paging."""
        self.start_processing()
        self._pulse.start(self._tasks)
        if self.kafka is not None:
            self._watch_kafka(self.kafka)
            self._start_kafka_worker()
        if not self.database.is_sqlite:
            self._guard_against_stalls()
        if self.archive is not None:
            self._start_archiver(self.archive)

    def start_processing(self, after_pass: Callable[[], None] = lambda: None) -> None:
        """Start the scheduler, which is the part of that work that grows with the fleet."""
        alive = self._pulse.expect("scheduler")
        warmth = Warmth(self.health)

        def run_round() -> bool:
            warmth.ensure()
            alive()
            if self._second.is_working:
                self._scheduler.stand_down()
                return False
            busy = self._scheduler.run_round()
            after_pass()
            return busy

        # Behind Kafka the only new readings are leftovers, as of a joint just registered.
        idle_s = 0.1 if self.kafka is None else 1.0
        self._tasks.repeat("scheduler", run_round, idle_s, self._readings_arrived)

    def notice_change(self) -> None:
        """Take up a change to the registry now, and not at the next poll."""
        self.ingest.forget()
        self._scheduler.look_for_recomputations()
        self._readings_arrived.set()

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

    def _upkeep(self) -> Job:
        yield from summarising(self.database)
        if self.archive is not None:
            yield from trimming(self.database, archived())
        elif days := self.settings.raw_retention_days:
            yield from trimming(self.database, expired(time.time_ns() - round(days * _DAY_NS)))
