"""Run the whole service in this process."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import uvicorn

from shm_connectors.errors import InputError
from shm_service.pipeline.interpreter import tune_interpreter
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from shm_service.store.database import open_database
from shm_service.store.keys import list_keys
from shm_service.web.api.app import create_app


def serve(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Serve until SIGINT or SIGTERM, then finish the work under way."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with running(settings, stop) as url:
        on_ready(url)
        stop.wait()


@contextmanager
def running(settings: Settings, ended: threading.Event | None = None) -> Iterator[str]:
    """Serve in the background, and yield the address. `ended` is set if the server stops."""
    _refuse_open_door(settings)
    with _listen(settings) as listener:
        settings = settings.model_copy(update={"port": listener.getsockname()[1]})
        service = Runtime.open(settings)
        try:
            config = uvicorn.Config(
                create_app(service),
                log_config=None,
                log_level="warning",
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                timeout_keep_alive=75,
                timeout_graceful_shutdown=15,
            )
            tune_interpreter()
            service.start()
            with _serving(uvicorn.Server(config), listener, ended or threading.Event()):
                yield settings.listen_url
        finally:
            service.stop()


@contextmanager
def _serving(
    server: uvicorn.Server, listener: socket.socket, ended: threading.Event
) -> Iterator[None]:
    def run() -> None:
        try:
            server.run([listener])
        finally:
            ended.set()

    thread = threading.Thread(target=run, name="http", daemon=True)
    thread.start()
    try:
        while not server.started and thread.is_alive():
            thread.join(0.01)
        if not server.started:
            raise OSError("the HTTP server did not start")
        yield
    finally:
        server.should_exit = True
        thread.join()


def _refuse_open_door(settings: Settings) -> None:
    if settings.on_loopback:
        return
    with closing(open_database(settings)) as database:
        if all(key.revoked_ns is not None for key in list_keys(database)):
            raise InputError(
                f"without API keys the service listens on loopback only, not on {settings.host}. "
                "Make a key first: shm keys create NAME --scope admin"
            )


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(
            f"cannot listen on {settings.host} port {settings.port}: {error.strerror}"
        ) from None
