"""The kernels' records as one run of bytes, with views for compiled code and objects for Python."""

from collections.abc import Callable
from dataclasses import fields
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.records import (
    ABOVE,
    BELOW,
    CORE,
    FIRST_CHANNEL,
    TABLES,
    TICK_ROWS,
    TRACK,
    Core,
    Records,
    Track,
)

_SWING_SIDES, _EVENT_SIDES = BELOW + 1, ABOVE + 1
# The buffer's last two columns: each channel at the swing's start, and its latest value.
ORIGIN, LATEST = TICK_ROWS, TICK_ROWS + 1
_FLOAT = np.dtype(np.float64).itemsize


class Workspace(NamedTuple):
    """A private copy of the records.

    `buffer` holds the rows since the last tick, a channel to a row. `swing` and `event` hold
    their sums of products, by side.
    """

    content: bytearray
    cores: Records
    tables: Records
    tracks: Records
    buffer: FloatArray
    swing: FloatArray
    event: FloatArray


def heating_column(channels: int) -> int:
    """The last column of the products."""
    return FIRST_CHANNEL + channels


def records_size(channels: int) -> int:
    columns = heating_column(channels) + 1
    floats = columns * (LATEST + 1) + (_SWING_SIDES + _EVENT_SIDES) * columns * columns
    return CORE.itemsize + TABLES.itemsize + channels * TRACK.itemsize + _FLOAT * floats


def open_records(records: bytes, channels: int) -> Workspace:
    content, columns = bytearray(records), heating_column(channels) + 1
    tracks_at = CORE.itemsize + TABLES.itemsize
    buffer_at = tracks_at + channels * TRACK.itemsize
    swing_at = buffer_at + _FLOAT * columns * (LATEST + 1)
    event_at = swing_at + _FLOAT * _SWING_SIDES * columns * columns
    return Workspace(
        content,
        np.frombuffer(content, CORE, 1),
        np.frombuffer(content, TABLES, 1, CORE.itemsize),
        np.frombuffer(content, TRACK, channels, tracks_at),
        np.ndarray((columns, LATEST + 1), np.float64, content, buffer_at),
        np.ndarray((_SWING_SIDES, columns, columns), np.float64, content, swing_at),
        np.ndarray((_EVENT_SIDES, columns, columns), np.float64, content, event_at),
    )


def _parts(record: type) -> list[Any]:
    return [part.type for part in fields(record)]


def _flattener(record: type) -> Callable[[Any], tuple[Any, ...]]:
    return attrgetter(
        *(
            f"{part.name}.{inner.name}"
            for part, kind in zip(fields(record), _parts(record), strict=True)
            for inner in fields(kind)
        )
    )


def _flat_type(record: type) -> np.dtype[np.void]:
    kinds = [inner.type for kind in _parts(record) for inner in fields(kind)]
    return np.dtype([("", "<i8" if kind is int else "<f8") for kind in kinds])


_CORE_PARTS, _TRACK_PARTS = _parts(Core), _parts(Track)
_CORE_VALUES, _TRACK_VALUES = _flattener(Core), _flattener(Track)
_FLAT_CORE, _FLAT_TRACK = _flat_type(Core), _flat_type(Track)


def read(work: Workspace) -> tuple[Core, list[Track]]:
    """Copies, which `write` puts back."""
    (parts,) = work.cores.tolist()
    core = Core(*(kind(*part) for kind, part in zip(_CORE_PARTS, parts, strict=True)))
    tracks = [
        Track(*(kind(*part) for kind, part in zip(_TRACK_PARTS, track, strict=True)))
        for track in work.tracks.tolist()
    ]
    return core, tracks


def write(work: Workspace, core: Core, tracks: list[Track]) -> None:
    np.frombuffer(work.content, _FLAT_CORE, 1)[0] = _CORE_VALUES(core)
    flat = np.frombuffer(work.content, _FLAT_TRACK, len(tracks), CORE.itemsize + TABLES.itemsize)
    flat[:] = [_TRACK_VALUES(track) for track in tracks]


def as_bytes(core: Core, tracks: list[Track]) -> bytes:
    """Records with these values and empty arrays."""
    work = open_records(bytes(records_size(len(tracks))), len(tracks))
    write(work, core, tracks)
    return bytes(work.content)
