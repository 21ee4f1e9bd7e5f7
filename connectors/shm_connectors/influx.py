"""InfluxDB 1.x, 2.x and 3.x, through the `/write` and InfluxQL `/query` routes they all serve."""

import math
import re
import time
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import msgspec
import numpy as np
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, InvalidHeader
from urllib3.util import Retry

from shm_connectors.batch import Batch, merge

_READINGS = "shm_reading"
# A time step at which every channel was missing, which line protocol has no value for.
_GAPS = "shm_gap"
_LINES_A_WRITE = 10_000
# InfluxDB 3 answers all the writes of one second together, when it flushes its log.
WRITES_AT_ONCE = 25
_LONGEST_PAUSE_S = 3600
# InfluxDB 3 Core makes a file for every ten minutes, and a shorter page would need no fewer.
_SHORTEST_PAGE_NS = 600 * 10**9
_NOT_ABOUT_THE_QUERY = (None, 401, 403, 429, 502, 503, 504)
_TIMEOUT_MS = 30_000
# The versions disagree on backslashes, and none takes a line break in a name.
_UNSAFE = re.compile(r"[%\\\x00-\x1f\x7f]")
_DELIMITER = re.compile(r"([ ,=])")


class InfluxError(ConnectionError):
    """InfluxDB did not do what was asked. `status` is None if it gave no answer.

    `retry_after_s` is the pause that it asked for, if any.
    """

    def __init__(self, message: str, status: int | None = None, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class InfluxAccess:
    url: str
    database: str
    token: str | None = field(default=None, repr=False)
    username: str | None = None
    ca_file: Path | None = None


def _stored_name(name: str) -> str:
    return _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)


def _escaped(name: str) -> str:
    return _DELIMITER.sub(r"\\\1", _stored_name(name))


def _is_joint(joint: str) -> str:
    return _has_tag("joint", joint)


def _has_tag(tag: str, name: str) -> str:
    # Not a bound parameter, which not every version takes on this route. A stored name has no
    # backslash or line break, so a quote is all that could end the literal.
    literal = _stored_name(name).replace("'", "\\'")
    return f"\"{tag}\" = '{literal}'"


def _series(measurement: str, tags: Mapping[str, str]) -> str:
    return measurement + "".join(f",{key}={_escaped(tags[key])}" for key in sorted(tags))


def point_line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, float | str], time_ns: int
) -> bytes:
    """One point. Every number is written as a float, so that no field ever changes its type.

    >>> point_line("m", {"joint": "a b"}, {"x": 0, "y": float("nan"), "status": "ok"}, 7)
    b'm,joint=a\\\\ b x=0.0,status="ok" 7'
    """
    pairs = [
        f"{_escaped(name)}={_quoted(value) if isinstance(value, str) else float(value)}"
        for name, value in fields.items()
        if isinstance(value, str) or math.isfinite(value)
    ]
    return f"{_series(measurement, tags)} {','.join(pairs)} {time_ns}".encode()


def _quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", text.replace("\n", " ")) + '"'


def _numerals(numbers: np.ndarray) -> list[bytes]:
    # Many times faster than repr, and as exact.
    return msgspec.json.encode(numbers.tolist())[1:-1].split(b",") if len(numbers) else []


def reading_lines(batch: Batch) -> Iterator[bytes]:
    """One point for each value of a batch."""
    empty = np.ones(len(batch), dtype=bool)
    for channel, values in batch.channels.items():
        given = ~np.isnan(values)
        empty &= ~given
        series = _series(_READINGS, {"joint": batch.joint, "channel": channel}).encode()
        line = series.replace(b"%", b"%%") + b" value=%b %b"
        points = zip(_numerals(values[given]), _numerals(batch.time_ns[given]), strict=True)
        yield from map(line.__mod__, points)
    if empty.any():
        series = _series(_GAPS, {"joint": batch.joint}).encode()
        yield from (series + b" value=1.0 " + stamp for stamp in _numerals(batch.time_ns[empty]))


def _retry_after_s(headers: Mapping[str, str] | None) -> float:
    with suppress(InvalidHeader, OverflowError, ValueError):
        asked = (headers or {}).get("Retry-After", "0")
        return min(Retry().parse_retry_after(asked), _LONGEST_PAUSE_S)
    return 0


class Influx:
    """One database or bucket. Each call waits for the server's answer and raises if it failed."""

    def __init__(self, access: InfluxAccess) -> None:
        self._access = access
        basic = access.username is not None
        self._client = InfluxDBClient(
            access.url,
            f"{access.username}:{access.token or ''}" if basic else access.token,
            timeout=_TIMEOUT_MS,
            auth_basic=basic,
            ssl_ca_cert=access.ca_file and str(access.ca_file),
            connection_pool_maxsize=2 * WRITES_AT_ONCE,
        )
        # By route: when a pause that the server asked for ends, and its answer.
        self._pauses: dict[str, tuple[float, InfluxError]] = {}

    def close(self) -> None:
        self._client.close()

    def ping(self) -> None:
        self._call("GET", "/ping", {})

    def write(self, lines: Iterable[bytes]) -> None:
        """Store points. One that is written again is overwritten, so a repeat does no harm."""
        remaining = iter(lines)
        under_way: deque[Future[None]] = deque()
        with ThreadPoolExecutor(WRITES_AT_ONCE, "influx-write") as pool:
            while body := b"\n".join(islice(remaining, _LINES_A_WRITE)):
                while under_way and (under_way[0].done() or len(under_way) == WRITES_AT_ONCE):
                    under_way.popleft().result()
                under_way.append(pool.submit(self._write_body, body))
            for write in under_way:
                write.result()

    def _write_body(self, body: bytes) -> None:
        # Nanoseconds are the default, and the versions spell `precision` differently.
        where = {"db": self._access.database}
        try:
            self._call("POST", "/write", where, body)
        except InfluxError as error:
            # 1.x alone says this; 3.x creates the database itself, and 2.x needs a bucket.
            if "database not found" not in str(error):
                raise
            self._query(f"CREATE DATABASE {_quoted(self._access.database)}", "POST")
            self._call("POST", "/write", where, body)

    def read(
        self, joint: str, start_ns: int, end_ns: int, only: Collection[str] | None = None
    ) -> Batch | None:
        """A joint's readings from `start_ns` to `end_ns`, both included, as float64."""
        pieces = []
        wanted = " OR ".join(_has_tag("channel", name) for name in sorted(only or ()))
        wanted = wanted and f" AND ({wanted})"
        select = f'SELECT "value" FROM {_READINGS}, {_GAPS} WHERE {_is_joint(joint)}{wanted}'
        for series in self._paged(select, start_ns, end_ns, ' GROUP BY "channel"'):
            times, values = zip(*series["values"], strict=True)
            channels = {}
            if series["name"] == _READINGS:
                channels[unquote(series["tags"]["channel"])] = np.array(values, dtype=np.float64)
            pieces.append(Batch(joint, np.array(times, dtype=np.int64), channels))
        return merge(pieces) if pieces else None

    def count(self, joint: str, start_ns: int, end_ns: int) -> int:
        """The number of values that `read` would give."""
        select = f'SELECT count("value") FROM {_READINGS} WHERE {_is_joint(joint)}'
        return sum(int(page["values"][0][1]) for page in self._paged(select, start_ns, end_ns))

    def delete(self, measurement: str, joint: str, start_ns: int) -> None:
        """Remove a joint's points from `start_ns` on. InfluxDB 3 cannot, and raises."""
        self._query(
            f"DELETE FROM {measurement} WHERE {_is_joint(joint)} AND time >= {start_ns:d}",
            "POST",
        )

    def delete_readings(self, joint: str) -> None:
        for measurement in (_READINGS, _GAPS):
            self.delete(measurement, joint, 0)

    def _paged(
        self, select: str, start_ns: int, end_ns: int, ending: str = ""
    ) -> Iterator[dict[str, Any]]:
        """The series of a span, asked for in pages as long as the server allows.

        InfluxDB 3 Core refuses to read more than 432 files. That is 72 hours at best, and its
        releases word the refusal differently, so any refusal halves the page.
        """
        page_ns = end_ns - start_ns + 1
        while start_ns <= end_ns:
            last_ns = min(start_ns + page_ns - 1, end_ns)
            try:
                found = self._query(
                    f"{select} AND time >= {start_ns:d} AND time <= {last_ns:d}{ending}"
                )
            except InfluxError as error:
                page_ns = (last_ns - start_ns + 1) // 2
                if error.status in _NOT_ABOUT_THE_QUERY or page_ns < _SHORTEST_PAGE_NS:
                    raise
                continue
            yield from found
            start_ns = last_ns + 1
            page_ns *= 1 if found else 2

    def _query(self, statement: str, method: str = "GET") -> list[dict[str, Any]]:
        # Chunked, because a whole answer is silently cut at the server's row limit.
        query = {"db": self._access.database, "q": statement, "epoch": "ns", "chunked": "true"}
        body = self._call(method, "/query", query)
        try:
            chunks = msgspec.json.Decoder(dict[str, Any]).decode_lines(body)
        except msgspec.DecodeError as error:
            raise InfluxError(f"InfluxDB's answer cannot be read: {error}") from error
        results = [result for chunk in chunks for result in chunk.get("results", [chunk])]
        # A failed query still comes with HTTP 200.
        for result in results:
            if "error" in result:
                raise InfluxError(f"InfluxDB refused a query: {result['error']}", 200)
        if results and results[-1].get("partial"):
            raise InfluxError("InfluxDB's answer is incomplete")
        return [one for result in results for one in result.get("series", []) if one.get("values")]

    def _call(self, method: str, path: str, query: Mapping[str, str], body: bytes = b"") -> bytes:
        if (pause := self._pauses.get(path)) and (left_s := pause[0] - time.monotonic()) > 0:
            raise InfluxError(str(pause[1]), pause[1].status, left_s)
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            return bytes(response.data)
        except ApiException as error:
            detail = error.body or error.reason
            text = detail.decode(errors="replace") if isinstance(detail, bytes) else str(detail)
            message = f"InfluxDB answered {error.status}: {text.strip()[:300]}"
            refusal = InfluxError(message, error.status or None, _retry_after_s(error.headers))
            if refusal.retry_after_s:
                self._pauses[path] = time.monotonic() + refusal.retry_after_s, refusal
            raise refusal from None
        except (HTTPError, OSError) as error:
            raise InfluxError(f"InfluxDB cannot be reached: {error}") from error
