"""A real webhook receiver on loopback, which can be told to fail, hang and recover."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict
    body: bytes
    status: int | None  # None when the receiver hung
    arrived: float  # time.time()

    @property
    def json(self):
        return json.loads(self.body)

    def verify(self, secret):
        return Webhook(secret).verify(self.body, self.headers)


class Receiver:
    """Use as a context manager. Set `secret` to the one that registering `url` returned.

    `status` is the answer to give, or None to hang until the receiver is closed. `script` holds
    answers to give first, one for each request.
    """

    def __init__(self, port=0, tls=None):
        self.secret = None
        self.status = 204
        self.script = []
        self.answer_headers = {}
        self.answer_body = b""
        self.requests = []
        self._closing = threading.Event()
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.receiver = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def accepted(self):
        return [r for r in list(self.requests) if r.status and 200 <= r.status < 300]

    def payloads(self):
        """What was accepted, in order of arrival. A wrong signature raises."""
        return [request.verify(self.secret) for request in self.accepted]

    def wait_for(self, count=1, where=lambda payload: True, timeout=60):
        """The verified payloads that satisfy `where`, once there are `count` of them."""
        deadline = time.monotonic() + timeout
        while len(found := [p for p in self.payloads() if where(p)]) < count:
            assert time.monotonic() < deadline, f"{len(found)} of {count} in {self.payloads()}"
            time.sleep(0.02)
        return found


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status = receiver.script.pop(0) if receiver.script else receiver.status
        headers = {name.lower(): value for name, value in self.headers.items()}
        receiver.requests.append(Request(self.path, headers, body, status, time.time()))
        if status is None:
            receiver._closing.wait()
            return
        self.send_response(status)
        for name, value in receiver.answer_headers.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(receiver.answer_body)))
        self.end_headers()
        self.wfile.write(receiver.answer_body)

    def log_message(self, *_):
        pass
