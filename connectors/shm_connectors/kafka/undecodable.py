"""Let a consumer pass a record batch that it cannot decode.

kafka-python raises at such a batch without saying which it is, and does so again at every fetch.
Here the batch becomes one record, which holds its bytes and the reason.
"""

import gzip
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import lz4.frame
import zstandard

# A megabyte of zstd can unpack to tens of gigabytes. Producers make batches of about a megabyte.
MOST_UNPACKED_BYTES = 256 * 2**20
_PIECE_BYTES = 2**18
# By codec number. Snappy shrinks data about twentyfold at most.
_UNPACKERS: dict[int, Callable[[io.BytesIO], Any]] = {
    1: gzip.open,
    3: lz4.frame.open,
    4: lambda packed: zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True),
}
_HEADER_BYTES = 61
# Known by identity, so that no producer's header passes for it.
_REASON = "shm undecodable"


def fault_of(record: Any) -> str | None:
    """Why the batch that this record stands for could not be decoded, if it stands for one."""
    return next((text.decode() for name, text in record.headers or () if name is _REASON), None)


def pass_undecodable_batches(consumer: Any) -> None:
    fetcher = consumer._fetcher
    unpack = fetcher.PartitionRecords

    def guarded(fetch_offset: int, partition: Any, records: Any, **options: Any) -> Any:
        return unpack(fetch_offset, partition, _Batches(records, fetch_offset), **options)

    fetcher.PartitionRecords = guarded


@dataclass(frozen=True)
class _StandIn:
    offset: int
    value: bytes
    headers: list[tuple[str, bytes]]
    key = timestamp = timestamp_type = checksum = None
    size_in_bytes = 0

    def validate_crc(self) -> bool:
        return True


class _Decoded:
    """A batch whose records have been read already. Its header is that of `batch`, if sound."""

    def __init__(self, records: list[Any], batch: Any = None) -> None:
        self._records, self._batch = records, batch
        self.magic = 0 if batch is None else batch.magic

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._records)

    def __next__(self) -> Any:
        """How the consumer reads a transaction's marker."""
        return self._records[0] if self._records else None

    def validate_crc(self) -> bool:
        return True


class _Batches:
    def __init__(self, records: Any, fetch_offset: int) -> None:
        self._records, self._fetch_offset = records, fetch_offset

    def next_batch(self) -> _Decoded | None:
        if (raw := self._records._next_slice) is None:
            return None
        sound = None
        try:
            batch = self._records.next_batch()
            if not batch.validate_crc():
                raise ValueError("its checksum is wrong")
            if batch.magic == 2 and not batch.is_control_batch:
                sound = batch
                _check_unpacked_size(batch.compression_type, raw[_HEADER_BYTES:])
            records = list(batch)
            if not all(record.validate_crc() for record in records):
                raise ValueError("the checksum of a message is wrong")
        except Exception as error:
            if self._records._next_slice is raw:
                self._records._cache_next()
            # A damaged header may claim any number of messages, so only one is passed for it.
            first = max(int.from_bytes(raw[:8]), self._fetch_offset)
            reason = f"{type(error).__name__}: {error}".encode(errors="replace")
            offset = sound.last_offset if sound else first
            return _Decoded([_StandIn(offset, bytes(raw), [(_REASON, reason)])], sound)
        return _Decoded(records, batch)


def _check_unpacked_size(codec: int, packed: memoryview) -> None:
    if codec not in _UNPACKERS:
        return
    size = 0
    with _UNPACKERS[codec](io.BytesIO(packed)) as stream:
        while piece := stream.read(_PIECE_BYTES):
            if (size := size + len(piece)) > MOST_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_UNPACKED_BYTES} bytes")
