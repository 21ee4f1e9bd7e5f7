"""A process that only processes readings, with a small HTTP server for its probes."""

import signal
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec

from shm_connectors.errors import InputError
from shm_service.pipeline.interpreter import tune_interpreter
from shm_service.pipeline.runtime import Runtime
from shm_service.pipeline.scrape import MEDIA_TYPE, scrape
from shm_service.settings import Settings


def work(settings: Settings, port: int | None, on_ready: Callable[[str | None], None]) -> None:
    """Work until SIGINT or SIGTERM. `on_ready` is given the probes' address, if they have one."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with ExitStack() as stack:
        service = Runtime.open(settings)
        stack.callback(service.stop)
        url = None
        if port is not None:
            server = stack.enter_context(_probe_server(service, settings.host, port))
            threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()
            stack.callback(server.shutdown)
            url = settings.model_copy(update={"port": server.server_address[1]}).listen_url
        tune_interpreter()
        service.start_worker()
        on_ready(url)
        stop.wait()


def _probe_server(service: Runtime, host: str, port: int) -> ThreadingHTTPServer:
    class Probes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path == "/healthz":
                self._answer(200, b'{"status":"ok"}')
            elif self.path == "/readyz":
                readiness = service.health.readiness()
                self._answer(200 if readiness.ready else 503, msgspec.json.encode(readiness))
            elif self.path == "/metrics":
                self._answer(200, scrape(service), MEDIA_TYPE)
            else:
                self.send_error(404)

        def _answer(self, status: int, body: bytes, media_type: str = "application/json") -> None:
            self.send_response(status)
            self.send_header("Content-Type", media_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        return Server((host, port), Probes)
    except OSError as error:
        raise InputError(f"cannot listen on {host} port {port}: {error.strerror}") from None
