"""Batches as binary frames, on the wire and in the store: see docs/reference/readings.md."""

import struct
import threading
import zlib
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from shm_connectors.batch import Batch, Times, Values
from shm_connectors.errors import InputError
from shm_connectors.timestamps import regular_times

FRAME_MEDIA_TYPE = "application/vnd.shm.frame"
FRAME_MAGIC = b"SHMF"
FRAME_VERSION = 1

_BACKFILL, _COMPRESSED, _EXPLICIT_TIMES = 1, 2, 4
# magic, version, flags, channels, rows, first time, rate
_HEADER = struct.Struct("<4sBBHIqd")
_CHECKSUM = struct.Struct("<I")
_TIME_TYPE = np.dtype("<i8")
_VALUE_TYPES: dict[int, np.dtype[Any]] = {4: np.dtype("<f4"), 8: np.dtype("<f8")}
# Below this many rows, the number of numpy calls counts for more than the work in each.
_FEW_ROWS = 400
_SMALL_BYTES = 2**16


class _Codecs(threading.local):
    """Setting one up takes longer than a small frame does, and threads cannot share one."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1)
        self.decompressor = zstandard.ZstdDecompressor()


_CODECS = _Codecs()


def encode_frame(batch: Batch, *, compress: bool = False) -> bytes:
    """Write a batch exactly: float32 stays float32, and every time keeps its nanoseconds."""
    batch.check()
    rate_hz = _exact_rate(batch.time_ns)
    flags = _BACKFILL * batch.backfill | _COMPRESSED * compress | _EXPLICIT_TIMES * (not rate_hz)
    parts = [
        _HEADER.pack(
            FRAME_MAGIC,
            FRAME_VERSION,
            flags,
            len(batch.channels),
            len(batch),
            batch.start_ns,
            rate_hz,
        ),
        _name_bytes(batch.joint),
    ]
    columns: list[Times | Values] = []
    if not rate_hz:
        columns.append(np.diff(batch.time_ns, prepend=batch.start_ns).astype("<i8"))
    for name, values in batch.channels.items():
        width = 4 if values.dtype == np.float32 else 8
        parts += [_name_bytes(name), bytes([width])]
        columns.append(np.ascontiguousarray(values, dtype=_VALUE_TYPES[width]))
    if compress:
        planes = [column.view(np.uint8).reshape(len(batch), -1).T.tobytes() for column in columns]
        parts.append(_CODECS.compressor.compress(b"".join(planes)))
    else:
        parts += [column.tobytes() for column in columns]
    content = b"".join(parts)
    return content + _CHECKSUM.pack(zlib.crc32(content))


def decode_frame(frame: bytes, max_bytes: int = 256 * 2**20) -> Batch:
    """Read a frame, refusing one whose arrays would take more than `max_bytes`."""
    flags, channel_count, rows, start_ns, rate_hz = _read_header(frame)
    content = memoryview(frame)[: -_CHECKSUM.size]
    try:
        joint, at = _read_name(content, _HEADER.size)
        widths: dict[str, int] = {}
        for _ in range(channel_count):
            name, at = _read_name(content, at)
            widths[name] = content[at]
            at += 1
    except (IndexError, UnicodeDecodeError):
        raise InputError("a name is cut short or is not UTF-8", "frame") from None
    if not widths or len(widths) != channel_count or not set(widths.values()) <= {4, 8}:
        raise InputError("needs channels with distinct names and 4 or 8 bytes a value", "frame")
    kinds: list[np.dtype[Any]] = [_TIME_TYPE] if flags & _EXPLICIT_TIMES else []
    kinds += [_VALUE_TYPES[width] for width in widths.values()]
    size = rows * sum([kind.itemsize for kind in kinds])
    if size > max_bytes:
        raise InputError(f"holds {size} bytes of samples; the limit is {max_bytes}", "frame")
    payload = _decompress(content[at:], size) if flags & _COMPRESSED else content[at:]
    if len(payload) != size:
        raise InputError(f"has {len(payload)} bytes of samples, not the {size} declared", "frame")

    columns, at = [], 0
    for kind in kinds:
        if flags & _COMPRESSED:
            planes = np.ndarray((kind.itemsize, rows), np.uint8, payload, at)
            columns.append(np.ndarray(rows, kind, _unshuffled(planes)))
        else:
            columns.append(np.frombuffer(payload, kind, rows, at).copy())
        at += rows * kind.itemsize
    if flags & _EXPLICIT_TIMES:
        time_ns = start_ns + np.cumsum(columns.pop(0))
    else:
        time_ns = regular_times(start_ns, rate_hz, rows)
    batch = Batch(joint, time_ns, dict(zip(widths, columns, strict=True)), bool(flags & _BACKFILL))
    batch.check()
    return batch


def _read_header(frame: bytes) -> tuple[int, int, int, int, float]:
    if len(frame) < _HEADER.size + _CHECKSUM.size or not frame.startswith(FRAME_MAGIC):
        raise InputError("is too short or does not begin with SHMF", "frame")
    _, version, flags, channel_count, rows, start_ns, rate_hz = _HEADER.unpack_from(frame)
    if version != FRAME_VERSION:
        raise InputError(f"has version {version}; this service reads {FRAME_VERSION}", "frame")
    if flags & ~(_BACKFILL | _COMPRESSED | _EXPLICIT_TIMES):
        raise InputError(f"has unknown flags {flags:#04x}", "frame")
    if _CHECKSUM.pack(zlib.crc32(memoryview(frame)[: -_CHECKSUM.size])) != frame[-_CHECKSUM.size :]:
        raise InputError("fails its checksum: it is damaged or cut short", "frame")
    return flags, channel_count, rows, start_ns, rate_hz


def _unshuffled(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    if planes.shape[1] < _FEW_ROWS:
        return planes.T.copy()
    values = np.empty(planes.shape[::-1], np.uint8)
    # A plane at a time is several times faster than copying the transpose.
    for byte, plane in enumerate(planes):
        values[:, byte] = plane
    return values


def _decompress(packed: memoryview, size: int) -> bytes:
    # A decompressor keeps its buffer, so a large frame must not go through the thread's own.
    small = max(size, len(packed)) <= _SMALL_BYTES
    decompressor = _CODECS.decompressor if small else zstandard.ZstdDecompressor()
    try:
        # Reading one byte too many shows an overlong payload without unpacking all of it.
        return decompressor.stream_reader(packed).read(size + 1)
    except zstandard.ZstdError as error:
        raise InputError(f"cannot be decompressed: {error}", "frame") from None


def _exact_rate(time_ns: Times) -> float:
    """The rate that gives back exactly these times, or 0."""
    if len(time_ns) < 2:
        return 0.0
    start_ns = int(time_ns[0])
    rate_hz = float(f"{1e9 * (len(time_ns) - 1) / (int(time_ns[-1]) - start_ns):.7g}")
    try:
        regular = regular_times(start_ns, rate_hz, len(time_ns))
    except InputError:
        return 0.0
    return 0.0 if np.count_nonzero(regular != time_ns) else rate_hz


def _name_bytes(name: str) -> bytes:
    encoded = name.encode()
    if len(encoded) > 255:
        raise InputError(f"the name {name[:50]!r}… is longer than 255 bytes", "frame")
    return bytes([len(encoded)]) + encoded


def _read_name(content: memoryview, at: int) -> tuple[str, int]:
    end = at + 1 + content[at]
    return str(content[at + 1 : end], "utf-8"), end
