"""A small client for the service's HTTP API."""

import time
from collections.abc import Callable, Iterator, Mapping
from types import TracebackType
from typing import Any, Self
from urllib.parse import quote

import httpx

from shm_connectors.batch import Batch
from shm_connectors.cutting import cut
from shm_connectors.errors import InputError
from shm_connectors.frame import FRAME_MEDIA_TYPE, encode_frame

Params = Mapping[str, str | int | float | bool]

_FRAME_BYTES = 4_000_000
_PAGE_ITEMS = 1000
_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 5.0


class RefusedError(InputError):
    """The service answered 4xx, so sending the same request again would not help."""

    def __init__(self, status: int, problem: dict[str, Any]) -> None:
        super().__init__(str(problem.get("detail") or problem.get("title") or f"HTTP {status}"))
        self.status = status
        self.problem = problem


class UnreachableError(ConnectionError):
    """The service gave no answer, or was busy or failing, for as long as we waited."""


def joint_path(joint: str) -> str:
    return f"/v1/joints/{quote(joint, safe='')}"


class Client:
    """Calls one service, and for `retry_s` seconds repeats what is safe to repeat.

    `waiting` is told why, once for each request that has to be repeated.
    """

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        timeout_s: float = 60.0,
        retry_s: float = 30.0,
        waiting: Callable[[str], None] = lambda _: None,
    ) -> None:
        try:
            base = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InputError(str(error), "url") from error
        if base.scheme not in ("http", "https") or not base.host:
            raise InputError("must start with http:// or https:// and name a host", "url")
        self._address = f"{base.scheme}://{base.netloc.decode()}"
        self._retry_s, self._waiting = retry_s, waiting
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._http = httpx.Client(base_url=base, headers=headers, timeout=timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, *, json: object = None, params: Params | None = None
    ) -> Any:
        """The decoded JSON answer, or None if it has no body."""
        request = self._http.build_request(method, path, json=json, params=params)
        response = self._answer(request, repeatable=method != "POST")
        return response.json() if response.content else None

    def get(self, path: str, params: Params | None = None) -> Any:
        return self.request("GET", path, params=params)

    def items(self, path: str) -> Iterator[Any]:
        """Every item of a list that comes in pages."""
        offset = 0
        while offset is not None:
            page = self.get(path, {"limit": _PAGE_ITEMS, "offset": offset})
            yield from page["items"]
            offset = page["next_offset"]

    def put(self, path: str, json: object) -> Any:
        return self.request("PUT", path, json=json)

    def post(self, path: str, json: object = None) -> Any:
        return self.request("POST", path, json=json)

    def delete(self, path: str) -> Any:
        return self.request("DELETE", path)

    def download(self, path: str, params: Params | None = None) -> Iterator[bytes]:
        """The answer's body, piece by piece."""
        request = self._http.build_request("GET", path, params=params)
        response = self._answer(request, repeatable=True, stream=True)
        try:
            yield from response.iter_bytes()
        except httpx.TransportError as error:
            raise UnreachableError(f"{self._address} broke off its answer: {error}") from error
        finally:
            response.close()

    def send(self, batch: Batch) -> list[dict[str, Any]]:
        """Send readings, and return the receipts once the service holds them all durably."""
        batch.check()
        return [self._send_frame(piece) for piece in cut(batch, _FRAME_BYTES)]

    def _send_frame(self, batch: Batch) -> dict[str, Any]:
        request = self._http.build_request(
            "POST",
            f"{joint_path(batch.joint)}/readings",
            content=encode_frame(batch),
            headers={"Content-Type": FRAME_MEDIA_TYPE},
        )
        # A batch sent twice counts once.
        receipt: dict[str, Any] = self._answer(request, repeatable=True).json()
        return receipt

    def _answer(
        self, request: httpx.Request, *, repeatable: bool, stream: bool = False
    ) -> httpx.Response:
        deadline = time.monotonic() + self._retry_s
        pause_s = _FIRST_PAUSE_S
        while True:
            asked_s = 0.0
            try:
                response = self._http.send(request, stream=stream)
                if response.is_success:
                    return response
                response.read()
            except httpx.TransportError as error:
                reason = f"cannot be reached: {error or type(error).__name__}"
                untouched = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                status, problem = response.status_code, _problem(response)
                if status < 500 and status not in (408, 429):
                    raise RefusedError(status, problem)
                reason = f"answered {status}: {problem.get('detail', response.reason_phrase)}"
                untouched = status == 429
                asked = response.headers.get("Retry-After", "")
                asked_s = float(asked) if asked.isdecimal() else 0.0
            left_s = deadline - time.monotonic()
            if left_s <= 0 or not (repeatable or untouched):
                raise UnreachableError(f"the service at {self._address} {reason}")
            if pause_s == _FIRST_PAUSE_S:
                self._waiting(f"the service at {self._address} {reason}")
            time.sleep(min(max(pause_s, asked_s), left_s))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _problem(response: httpx.Response) -> dict[str, Any]:
    try:
        document = response.json()
    except ValueError:
        document = None
    if isinstance(document, dict):
        return document
    return {"detail": f"HTTP {response.status_code} {response.reason_phrase}"}
