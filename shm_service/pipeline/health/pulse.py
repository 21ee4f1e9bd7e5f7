"""Show the outside world that this process is at work, so that its death or a hang is noticed.

systemd's watchdog hears while the threads run. The heartbeat address hears only while the process
is also ready, since someone should be called whatever has stopped it.
"""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

import httpx

from shm_service.pipeline.health.readiness import Health
from shm_service.pipeline.tasks import Tasks
from shm_service.settings import Settings
from shm_service.store.disk import disk_problem

# Longer than any one round of work, even the first, which compiles.
STALLED_S = 180.0
_LOOK_S = 1.0
_HEARTBEAT_TIMEOUT_S = 10.0


class Pulse:
    def __init__(self, settings: Settings, health: Health) -> None:
        self._settings = settings
        self._health = health
        self._heard: dict[str, float] = {}
        self._started = False

    def expect(self, thread: str) -> Callable[[], None]:
        """Give the function that the thread must call in each of its rounds."""

        def alive() -> None:
            self._heard[thread] = time.monotonic()

        alive()
        return alive

    def start(self, tasks: Tasks) -> None:
        if self._started:
            return
        self._started = True
        for part in ("disk", "threads"):
            self._health.expect(part, required=True)
        self.look()
        tasks.repeat("pulse", self.look, _LOOK_S)
        if self._settings.heartbeat_url is not None:
            self._health.expect("heartbeat", required=False)
            tasks.repeat("heartbeat", self._beat, self._settings.heartbeat_interval_s)

    def look(self) -> bool:
        now = time.monotonic()
        stalled = [name for name, heard in dict(self._heard).items() if now - heard > STALLED_S]
        self._health.report("threads", f"the {stalled[0]} stands still" if stalled else None)
        # Without the count of bytes, which would be logged anew at each look.
        self._health.report("disk", disk_problem(self._settings) and "it is nearly full")
        if not stalled:
            _tell_systemd(b"READY=1\nWATCHDOG=1")
        return False

    def _beat(self) -> bool:
        if (url := self._settings.heartbeat_url) is None or not self._health.readiness().ready:
            return False
        try:
            answer = httpx.get(url.get_secret_value(), timeout=_HEARTBEAT_TIMEOUT_S)
            problem = None if answer.is_success else f"it answered {answer.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # The name alone, as the text may quote the address, which is a secret.
            problem = f"it cannot be reached ({type(error).__name__})"
        self._health.report("heartbeat", problem)
        return False


def _tell_systemd(message: bytes) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        # An address that begins with @ is in Linux's abstract namespace.
        target = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(message, socket.MSG_DONTWAIT, target)
