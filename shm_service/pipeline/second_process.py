"""A second process that takes a large fleet's processing off the one that answers requests.

It only saves time: whenever it is not heard from, the first process does the work itself.
"""

import json
import logging
import math
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

from pydantic import SecretStr

from shm_service.pipeline.interpreter import tune_interpreter
from shm_service.pipeline.logs import configure_logging
from shm_service.settings import Settings

log = logging.getLogger(__name__)

_BEAT_S = 0.5
_SILENCE_S = 3.0
# Longer than any pass. A frozen process could hold the write lock.
_GIVE_UP_S = 90.0
_RESTART_S = 10.0
_STOP_S = 15.0


class SecondProcess:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._heard = -math.inf

    @property
    def is_working(self) -> bool:
        return time.monotonic() - self._heard < _SILENCE_S

    def run(self, stop: threading.Event) -> None:
        """Start the process, and return once it has ended or `stop` is set."""
        command = [sys.executable, "-P", "-m", __name__]
        # In a session of its own, so that Ctrl-C reaches it through us alone.
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        assert process.stdin
        threading.Thread(target=self._listen, args=(process,), name="beats", daemon=True).start()
        # Through the pipe, as they hold secrets. It ends when the pipe does, even if we are killed.
        with suppress(BrokenPipeError), process.stdin as pipe:
            pipe.write(json.dumps(self._settings.model_dump(), default=_as_text).encode() + b"\n")
            pipe.flush()
            began = time.monotonic()
            while process.poll() is None and not stop.wait(0.5):
                if time.monotonic() - max(began, self._heard) > _GIVE_UP_S:
                    process.kill()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_S)
        process.kill()
        code = process.wait()
        if not stop.is_set():
            log.warning("process %d ended with code %d; its work goes on here", process.pid, code)
            stop.wait(_RESTART_S)

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with process.stdout as beats:
            for count, _ in enumerate(beats):
                self._heard = time.monotonic()
                if not count:
                    log.info("process %d has taken over the processing of readings", process.pid)
        self._heard = -math.inf


def _as_text(value: object) -> str:
    return value.get_secret_value() if isinstance(value, SecretStr) else str(value)


def _work() -> None:
    from shm_service.pipeline.runtime import Runtime

    settings = Settings(**json.loads(sys.stdin.readline()))
    configure_logging(settings)
    service = Runtime.open(settings)
    last = -math.inf

    def beat() -> None:
        nonlocal last
        if time.monotonic() - last > _BEAT_S:
            last = time.monotonic()
            with suppress(BrokenPipeError):
                os.write(sys.stdout.fileno(), b"\n")

    tune_interpreter()
    service.start_processing(beat)
    sys.stdin.read()
    service.stop()


if __name__ == "__main__":
    _work()
