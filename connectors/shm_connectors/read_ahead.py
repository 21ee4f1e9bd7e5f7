"""A non-blocking socket that empties the kernel's buffer faster than its reader parses."""

import time
from typing import Any

_PIECE_BYTES = 2**20
_MOST_BYTES = 64 * 2**20
_FILL_S = 0.002


class ReadAhead:
    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._buffer = bytearray()
        self._filled_at = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def pending(self) -> int:
        """Bytes that `select` cannot see, as an SSL socket reports them."""
        return len(self._buffer) or getattr(self._connection, "pending", int)()

    def recv(self, size: int) -> bytes:
        if not self._buffer or time.monotonic() - self._filled_at > _FILL_S:
            self._fill()
        piece = bytes(self._buffer[:size])
        del self._buffer[:size]
        return piece

    def _fill(self) -> None:
        try:
            while len(self._buffer) < _MOST_BYTES and (data := self._connection.recv(_PIECE_BYTES)):
                self._buffer += data
        except OSError:
            # Usually there is just no more. Anything worse shows once the buffer is used up.
            if not self._buffer:
                raise
        self._filled_at = time.monotonic()
