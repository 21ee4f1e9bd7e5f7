"""A webhook receiver on loopback that accepts only what the service signed."""

import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError


@dataclass
class Inbox:
    """Set `secret` to the one that registering `url` returns."""

    url: str = ""
    secret: str | None = None
    verified: "queue.SimpleQueue[dict[str, Any]]" = field(default_factory=queue.SimpleQueue)


@contextmanager
def receiving() -> Iterator[Inbox]:
    inbox = Inbox()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                inbox.verified.put(Webhook(inbox.secret or "").verify(body, dict(self.headers)))
                self.send_response(204)
            except (WebhookVerificationError, ValueError, RuntimeError):
                self.send_response(401)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, format: str, *args: Any) -> None:
            """The demo prints the alerts, not the requests."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        inbox.url = f"http://127.0.0.1:{server.server_port}/alerts"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield inbox
        finally:
            server.shutdown()
