"""A file's bytes, unpacked from gzip or zip and held to a size limit."""

import gzip
import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from shm_connectors.errors import InputError
from shm_connectors.files.table import Notes, ReadOptions

# Called with the share of the file that has been read.
Progress = Callable[[float], None]

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
HEAD_BYTES = 1 << 16
_MAX_NESTING = 3
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, NotImplementedError)


class UnpackedSizeError(InputError):
    """The file, once unpacked, is over the limit."""

    def __init__(self, limit: int) -> None:
        super().__init__(f"holds more than the limit of {limit} bytes once unpacked; split it")


class _Unpacked(io.RawIOBase):
    """Counts what a decompressor gives, and ends quietly where its input was cut off."""

    def __init__(self, stream: Any, limit: int | None, notes: Notes) -> None:
        self._stream, self._limit, self._notes = stream, limit, notes
        self._total = 0
        self._held = b""
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._ready:
            self._ready = memoryview(self._next())
        size = min(len(buffer), len(self._ready))
        buffer[:size], self._ready = self._ready[:size], self._ready[size:]
        return size

    def _next(self) -> bytes:
        # The unfinished line is held back, so that a cut-off archive never ends in half a number.
        pending = bytearray(self._held)
        self._held = b""
        try:
            while len(pending) < 2 * HEAD_BYTES:
                if not (piece := self._stream.read1(HEAD_BYTES)):
                    return bytes(pending)
                self._total += len(piece)
                if self._limit is not None and self._total > self._limit:
                    raise UnpackedSizeError(self._limit)
                pending += piece
        except EOFError:
            self._notes.add("the archive is cut off; the whole rows before the cut were read")
            self._stream = io.BytesIO()
            return bytes(pending[: pending.rfind(b"\n") + 1])
        except _DAMAGED as error:
            raise InputError(f"the archive is damaged: {error}") from error
        cut = pending.rfind(b"\n", HEAD_BYTES) + 1 or len(pending)
        self._held = bytes(pending[cut:])
        return bytes(pending[:cut])


class Source:
    """The unpacked bytes of one file. `head` is their beginning.

    `member` is set where --part has picked a file out of a zip.
    """

    def __init__(self, raw: io.BufferedReader, stack: ExitStack) -> None:
        self.stream: io.BufferedReader = raw
        self._raw, self._stack = raw, stack
        self.member: str | None = None
        self._size = max(raw.seek(0, io.SEEK_END), 1)
        raw.seek(0)
        self.head = raw.peek(HEAD_BYTES)

    @property
    def share_read(self) -> float:
        return min(self._raw.tell() / self._size, 1.0)

    def seekable(self) -> io.BufferedReader:
        """The stream for formats that jump about, copied to a temporary file if it is packed."""
        if not self.stream.seekable():
            copy = self._stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            shutil.copyfileobj(self.stream, copy)
            self.stream = io.BufferedReader(copy, HEAD_BYTES)
        self.stream.seek(0)
        return self.stream

    def on_disk(self) -> Path:
        """A file that holds the unpacked bytes, for a library that opens only by name."""
        if self.stream is self._raw:
            return Path(self._raw.name)
        copy = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
        with copy.open("wb") as file:
            shutil.copyfileobj(self.stream, file)
        return copy

    def unpack(self, packed: IO[bytes] | gzip.GzipFile, limit: int | None, notes: Notes) -> None:
        self._stack.callback(packed.close)
        self.stream = io.BufferedReader(_Unpacked(packed, limit, notes), HEAD_BYTES)
        self.head = self.stream.peek(HEAD_BYTES)


@contextmanager
def open_source(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    """Open a file through its layers of gzip and zip. A workbook stays the zip that it is."""
    if path.is_dir():
        raise InputError("is a folder, not a file")
    if not path.exists():
        raise InputError("there is no such file")
    if options.max_bytes is not None and path.stat().st_size > options.max_bytes:
        raise UnpackedSizeError(options.max_bytes)
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb", buffering=0))
        if not file.seekable():
            raise InputError("is a pipe; save it as a file first")
        source = Source(io.BufferedReader(file, HEAD_BYTES), stack)
        for _ in range(_MAX_NESTING):
            if source.head.startswith(GZIP):
                source.unpack(gzip.GzipFile(fileobj=source.stream), options.max_bytes, notes)
            elif source.head.startswith(ZIP) and (member := _member(source, options.part)):
                source.unpack(member, options.max_bytes, notes)
        yield source


def _member(source: Source, part: str | None) -> IO[bytes] | None:
    try:
        archive = zipfile.ZipFile(source.seekable())
        names = [name for name in archive.namelist() if _is_content(name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return None
        chosen = [name for name in names if part in (name, PurePosixPath(name).name)] or names
        source.member = chosen[0] if len(names) > 1 or part in names else None
        if len(chosen) != 1:
            listed = ", ".join(map(repr, chosen[:20]))
            raise InputError(f"the zip holds {len(chosen)} files; name one with --part: {listed}")
        return archive.open(chosen[0])
    except (*_DAMAGED, RuntimeError, EOFError, UnicodeError, OSError) as error:
        raise InputError(f"the zip is damaged, cut off or locked: {error}") from error


def _is_content(name: str) -> bool:
    hidden = name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
    return not (hidden or name.endswith(("/", ".tdms_index")))
