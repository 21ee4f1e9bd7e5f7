"""Puts the parts together from the settings, and runs the background work."""

import logging
import threading
from collections.abc import Callable

from shm_service.alerts.dispatcher import run_dispatcher
from shm_service.errors import UnavailableError
from shm_service.ingest import Ingest
from shm_service.settings import Settings
from shm_service.store.database import Database, open_database
from shm_service.store.extremes import summarise_pending
from shm_service.store.log import ReadingLog, SqlLog
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.worker.processing import JointWorker

log = logging.getLogger(__name__)


class Runtime:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.series = SeriesStore(database)
        self.registry = Registry(database, archived=self.series.archive is not None)
        self.worker = JointWorker(self.registry, self.series, settings.reorder_window_ns)
        self._stop = threading.Event()
        self._readings_arrived = threading.Event()
        self._setup_changed = threading.Event()
        self._threads: list[threading.Thread] = []
        self.log: ReadingLog = SqlLog(
            database,
            settings.reorder_window_ns,
            settings.max_backlog_batches,
            self._readings_arrived.set,
        )
        self.ingest = Ingest(self.registry, self.log, settings)

    @classmethod
    def open(cls, settings: Settings) -> "Runtime":
        runtime = cls(settings, open_database(settings))
        runtime.registry.install_builtin_types()
        return runtime

    def start(self) -> None:
        self._repeat("processor", self.worker.process_pending, 0.25, self._readings_arrived)
        self._repeat("replay", self._replay, 1.0, self._setup_changed)
        self._repeat("summariser", lambda: summarise_pending(self.database), 60.0)
        self._repeat("dispatcher", self._dispatch, 1.0)

    def notice_change(self) -> None:
        """Take up a change to the registry now, and not at the next poll."""
        self._setup_changed.set()

    def stop(self) -> None:
        """Finish the work under way and close the stores."""
        self.log.close()
        for event in (self._stop, self._readings_arrived, self._setup_changed):
            event.set()
        for thread in self._threads:
            thread.join()
        self.database.close()

    def _replay(self) -> bool:
        if replayed := self.worker.replay_pending(self._stop):
            self._readings_arrived.set()
        return replayed

    def _dispatch(self) -> bool:
        run_dispatcher(self.database, self.settings, self._stop)
        return False

    def _repeat(
        self,
        name: str,
        work: Callable[[], bool],
        idle_s: float,
        wake: threading.Event | None = None,
    ) -> None:
        """Call `work` in its own thread: again at once while it returns True, else after a wait."""

        def loop() -> None:
            while not self._stop.is_set():
                try:
                    if not work():
                        (wake or self._stop).wait(idle_s)
                except UnavailableError as error:
                    log.warning("the %s is waiting: %s", name, error)
                    self._stop.wait(1)
                except Exception:
                    log.exception("the %s failed and will try again", name)
                    self._stop.wait(1)
                if wake is not None:
                    wake.clear()

        self._threads.append(threading.Thread(target=loop, name=name, daemon=True))
        self._threads[-1].start()
