"""Background work, each kind in a thread that outlives its failures."""

import logging
import threading
import time
from collections.abc import Callable

from shm_service.errors import UnavailableError

log = logging.getLogger(__name__)

_STOP_S = 20.0


class Tasks:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._wakes: list[threading.Event] = []
        self._threads: list[threading.Thread] = []

    def repeat(
        self,
        name: str,
        work: Callable[[], bool],
        idle_s: float,
        wake: threading.Event | None = None,
    ) -> None:
        """Call `work` again at once while it returns True, else after a wait or when woken."""

        def loop() -> None:
            waiting = False
            while not self.stopping.is_set():
                try:
                    busy, waiting = work(), False
                    if not busy and not self.stopping.is_set():
                        (wake or self.stopping).wait(idle_s)
                except UnavailableError as error:
                    if not waiting:
                        log.warning("the %s is waiting: %s", name, error)
                    waiting = True
                    self.stopping.wait(1)
                except Exception:
                    log.exception("the %s failed and will try again", name)
                    self.stopping.wait(1)
                if wake is not None:
                    wake.clear()

        if wake is not None:
            self._wakes.append(wake)
        self._threads.append(threading.Thread(target=loop, name=name, daemon=True))
        self._threads[-1].start()

    def keep_running(self, name: str, run: Callable[[threading.Event], None]) -> None:
        """Call `run` with the stop signal, and again a second after it has ended."""

        def work() -> bool:
            run(self.stopping)
            return False

        self.repeat(name, work, 1.0)

    def stop(self) -> None:
        """Let the work under way finish. What a hung server holds up is safe to leave."""
        for event in (self.stopping, *self._wakes):
            event.set()
        deadline = time.monotonic() + _STOP_S
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
            if thread.is_alive():
                log.warning("the %s has not finished; its work will be done again", thread.name)
