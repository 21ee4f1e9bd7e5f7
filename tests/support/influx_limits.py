"""A front for a real InfluxDB 1.x that adds the limits of 3 Core and of the cloud service."""

import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote_plus

import httpx
import numpy as np

FILES_AN_HOUR, MOST_FILES = 6, 432


class InfluxLimits:
    """`written_ns` has a time for each hour with data. `flush` is a barrier that writes wait at."""

    def __init__(self, influx):
        self.written_ns = np.array([], dtype=np.int64)
        self.flush = self.most_lines = self.retry_after_s = None
        self.requests, self.refused_queries = [], 0
        self.upstream = httpx.Client(base_url=influx.url, timeout=60, trust_env=False)
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.limits = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self.upstream.close()

    def answer(self, method, target, body):
        path = target.partition("?")[0]
        self.requests.append((path, time.monotonic()))
        if span := re.search(r"time >= (-?\d+) AND time <= (-?\d+)", unquote_plus(target)):
            hours = ((self.written_ns >= int(span[1])) & (self.written_ns <= int(span[2]))).sum()
            if hours * FILES_AN_HOUR > MOST_FILES:
                self.refused_queries += 1
                return 500, b"Query would exceed file limit of 432 parquet files", {}
        if path == "/write" and self.most_lines is not None:
            if body.count(b"\n") >= self.most_lines:
                return 429, b"over the quota", {"Retry-After": str(self.retry_after_s)}
        elif path == "/write" and self.flush:
            self.flush.wait()
        answer = self.upstream.request(method, target, content=body)
        return answer.status_code, answer.content, {}


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, content, headers = self.server.limits.answer(self.command, self.path, body)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(content))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
