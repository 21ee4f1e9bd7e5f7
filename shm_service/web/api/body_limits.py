"""Caps each request body, before and after gzip, while it is still arriving."""

import zlib

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shm_connectors.errors import InputError
from shm_service.errors import TooLargeError
from shm_service.joints.bounds import MOST_ENTRIES, check_json_lengths
from shm_service.settings import Settings
from shm_service.web.api.headers import header_values
from shm_service.web.api.problems import problem, problem_for

_DOCUMENT_BYTES = 2**20
_JOINT_TYPE_BYTES = 16 * 2**20
_PIECE_BYTES = 2**20
# Enough for a logger with every field of every channel.
_DOCUMENT_ENTRIES = 40_000
_NOT_DOCUMENTS = ("/files", "/readings", "/write")


class BodyLimits:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            headers = header_values(scope)
            limit = self._limit(scope["path"])
            length = headers.get("content-length", "")
            encoding = headers.get("content-encoding", "identity").lower()
            if length.isdecimal() and int(length) > limit:
                app = problem_for(_too_large(limit))
            elif encoding not in ("identity", "gzip"):
                app = problem(415, "Content-Encoding must be gzip or identity")
            elif encoding == "gzip":
                receive = _capped(_Gunzip(_capped(receive, limit)), limit)
            else:
                receive = _capped(receive, limit)
            if not _is_bulk(scope):
                is_type = scope["path"].startswith("/v1/joint-types/")
                receive = _bounded(receive, MOST_ENTRIES if is_type else _DOCUMENT_ENTRIES)
        await app(scope, receive, send)

    def _limit(self, path: str) -> int:
        if path.endswith("/files"):
            return self._settings.max_upload_bytes
        if path.endswith(("/photos", "/drawing")):
            return self._settings.max_image_bytes
        if path.endswith(("/readings", "/write")):
            return self._settings.max_body_bytes
        limit = _JOINT_TYPE_BYTES if path.startswith("/v1/joint-types/") else _DOCUMENT_BYTES
        return min(limit, self._settings.max_body_bytes)


def _too_large(limit: int) -> TooLargeError:
    return TooLargeError(
        f"is larger than {limit} bytes; send it in parts, or make it smaller", "body"
    )


def _capped(receive: Receive, limit: int) -> Receive:
    received = 0

    async def capped() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise _too_large(limit)
        return message

    return capped


def _is_bulk(scope: Scope) -> bool:
    """A PUT to a joint that is named `files` is still a document."""
    return bool(scope["method"] == "POST" and scope["path"].endswith(_NOT_DOCUMENTS))


def _bounded(receive: Receive, most_entries: int) -> Receive:
    pieces = []

    async def bounded() -> Message:
        message = await receive()
        if message["type"] == "http.request":
            pieces.append(message.get("body", b""))
            if not message.get("more_body"):
                check_json_lengths(b"".join(pieces), "body", most_entries)
        return message

    return bounded


class _Gunzip:
    """Unpacks a bounded piece at a time, so that a small bomb cannot fill the memory."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._inflater = zlib.decompressobj(wbits=31)
        self._packed = b""
        self._more = True
        self._done = False

    async def __call__(self) -> Message:
        if self._done:
            return await self._receive()
        if not self._packed and self._more:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            self._packed, self._more = message.get("body", b""), message.get("more_body", False)
        if self._inflater.eof and self._packed:
            # A gzip stream may have several members.
            self._inflater = zlib.decompressobj(wbits=31)
        try:
            piece = self._inflater.decompress(self._packed, _PIECE_BYTES)
        except zlib.error as error:
            raise InputError(f"is not gzip: {error}", "body") from None
        inflater = self._inflater
        self._packed = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        if not (self._more or self._packed):
            if not (inflater.eof or piece):
                raise InputError("is gzip that has been cut short", "body")
            self._done = inflater.eof
        return {"type": "http.request", "body": piece, "more_body": not self._done}
