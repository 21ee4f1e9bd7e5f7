"""HBM catman BIN files: a header for each channel, then each channel's values in one piece."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import SECONDS_PER, meanings_of
from shm_connectors.files.series import (
    CUT_OFF,
    Axis,
    Series,
    as_tables,
    as_text,
    damage_refused,
    filled,
)
from shm_connectors.files.table import Floats, Notes, ReadOptions, Table

_FIRST_VERSION = 5012
_RESERVED_TEXTS = 32
_STORAGE_AT = 140
_STORAGE = {0: "<f8", 1: "<f4", 2: "<u2"}
# Two-byte values count from the channel's least value up to this for its greatest.
_FULL_SCALE = 32767
_DAY_ZERO = np.datetime64("1899-12-30", "ms")
_LONGEST_TEST_S = 3e8
_ROWS_JUDGED = 10_000


@dataclass(frozen=True)
class _Channel:
    name: str
    unit: str
    length: int
    start_day: float
    step_ms: float
    stored: np.dtype[Any]


@dataclass(frozen=True)
class _Values:
    file: IO[bytes]
    position: int
    length: int
    stored: np.dtype[Any]
    low: float = 0.0
    scale: float = 1.0

    def __call__(self, first: int, end: int) -> Floats:
        count = max(min(end, self.length) - first, 0)
        self.file.seek(self.position + first * self.stored.itemsize)
        stored = np.frombuffer(self.file.read(count * self.stored.itemsize), self.stored)
        with np.errstate(all="ignore"):
            return filled(stored, count) * self.scale + self.low


def read_catman_binary(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    with damage_refused("catman"):
        size = file.seek(0, 2)
        position, channels = _header(file, notes)
        groups: dict[tuple[float, int], list[tuple[_Channel, _Values]]] = {}
        for channel in channels:
            low, scale = 0.0, 1.0
            if channel.stored.kind == "u":
                file.seek(position)
                low, high = struct.unpack("<dd", file.read(16).ljust(16))
                position, scale = position + 16, (high - low) / _FULL_SCALE
            length = min(channel.length, max(size - position, 0) // channel.stored.itemsize)
            if length < channel.length:
                notes.add(CUT_OFF)
            values = _Values(file, position, length, channel.stored, low, scale)
            # A time channel's step is stored less exactly than those of the channels that it times.
            rate = float(f"{channel.step_ms:.6g}"), channel.length
            groups.setdefault(rate, []).append((channel, values))
            position += channel.length * channel.stored.itemsize
        series = []
        for members in groups.values():
            axis = _axis(members)
            series += [Series(c.name, c.unit, values.length, values, axis) for c, values in members]
        yield from as_tables("catman-bin", series, options)


def _header(file: IO[bytes], notes: Notes) -> tuple[int, list[_Channel]]:
    """Where the values begin, and the channels that have any."""

    def take(form: str) -> Any:
        return struct.unpack(f"<{form}", file.read(struct.calcsize(f"<{form}")))

    def block(length_form: str) -> bytes:
        (length,) = take(length_form)
        if file.tell() + length > data_at:
            raise InputError("the catman file is damaged: its header runs into its values")
        return file.read(length)

    file.seek(0)
    version, data_at = take("HI")
    if version < _FIRST_VERSION:
        raise InputError(f"is a catman file of the old version {version}; export it as text")
    for _ in range(1 + _RESERVED_TEXTS):
        block("H")
    count, _ = take("HI")
    file.seek(4 * count + 4, 1)
    channels = []
    for _ in range(count):
        _, length = take("HI")
        name, unit, _ = (as_text(block("H")) for _ in range(3))
        kind, _, _ = take("HHd")
        extended = block("I").ljust(_STORAGE_AT + 1, b"\0")
        file.seek(8 * take("BBB")[2] + 2, 1)
        block("H")
        block("I")
        if kind != 0 and length:
            notes.add(f"{name!r} holds no numbers; it and the channels after it were left out")
            break
        if extended[_STORAGE_AT] not in _STORAGE:
            raise InputError(f"the values of {name!r} are stored in an unknown way")
        if length:
            stored = np.dtype(_STORAGE[extended[_STORAGE_AT]])
            start_day, step_ms = struct.unpack_from("<dd", extended)
            channels.append(_Channel(name, unit, length, start_day, step_ms, stored))
    return data_at, channels


def _axis(members: list[tuple[_Channel, _Values]]) -> Axis:
    """By the time channel, unless it was stored too coarsely and the stated step agrees with it."""
    first = members[0][0]
    start = None
    if 30_000 < first.start_day < 60_000:
        start = str(_DAY_ZERO + np.timedelta64(round(first.start_day * 86_400_000), "ms"))
    # The step has the precision of four bytes, and the rate is the round number.
    step_s = 1 / float(f"{1000 / first.step_ms:.7g}") if 1e-6 < first.step_ms < 1e12 else None
    clocks = (
        (SECONDS_PER[channel.unit.casefold()], values)
        for channel, values in members
        if "time" in meanings_of(channel.name) and channel.unit.casefold() in SECONDS_PER
    )
    # The amplifier's own clock counts from 1970, not from the start.
    elapsed = (each for each in clocks if each[1].length and each[1](0, 1)[0] < _LONGEST_TEST_S)
    scale, clock = next(elapsed, (1.0, None))
    if clock is None:
        return Axis(step_s, start=start, group=first.length)
    times, last = scale * clock(0, _ROWS_JUDGED), scale * clock(clock.length - 1, clock.length)[0]
    is_exact = clock.stored.itemsize == 8 and (np.diff(times) > 0).all()
    if step_s and not is_exact:
        # A time channel that is ahead of the count of steps holds pauses.
        ticks = np.diff(np.unique(times))
        slack = step_s + max(np.median(ticks) if len(ticks) else 0, 1e-6 * abs(last))
        if abs(last - times[0] - (clock.length - 1) * step_s) <= slack:
            return Axis(step_s, float(times[0]), start, group=first.length)
    return Axis(start=start, seconds=lambda first, end: scale * clock(first, end))
