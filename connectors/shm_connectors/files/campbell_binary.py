"""Campbell Scientific's binary tables, with the columns that their TOA5 conversion has.

TOB1 is a text header and then records. TOB3, which a logger writes to its card, packs the records
in frames with one stamp each. The card's file is made at its full size and filled as a ring.
"""

import csv
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.layout import Layout, stated_layout
from shm_connectors.files.series import CUT_OFF, as_text, damage_refused, filled
from shm_connectors.files.table import (
    MAX_COLUMNS,
    Column,
    Floats,
    Integers,
    Notes,
    ReadOptions,
    Table,
    text_column,
)

_TYPES = {
    **{"IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "FP2": ">u2"},
    **{"IEEE8": "<f8", "IEEE8L": "<f8", "IEEE8B": ">f8"},
    **{"ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2", "SHORT": "<i2"},
    **{"UINT2": ">u2", "INT2": ">i2", "UINT4": ">u4", "INT4": ">i4"},
    **{"BOOL": "u1", "BOOL2": "<u2", "BOOL4": "<u4", "BOOL8": "u1"},
    **{"SECNANO": "(2,)<u4", "NSEC": "(2,)>u4"},
}
_NANOSECONDS = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": 10**9}
_NANOSECONDS |= {"MIN": 60 * 10**9, "HR": 3600 * 10**9, "HOUR": 3600 * 10**9, "DAY": 86_400 * 10**9}
_EPOCH = np.datetime64("1990-01-01", "ns")
_BYTES_A_RUN = 1 << 21
_HEAD, _FOOT = 12, 4
# A frame's footer: the size of a minor frame, flags, and in its upper half the file's own number.
_SIZE, _IS_EMPTY, _IS_MINOR = 0x0FFF, 0x4000, 0x8000
_LARGEST_FP2 = 7999


class _Fields:
    """The four header lines on a record's fields, and records to columns."""

    def __init__(self, lines: Sequence[list[str]], options: ReadOptions, notes: Notes) -> None:
        names, units, _, types = lines
        if not 0 < len(names) == len(types) <= MAX_COLUMNS:
            raise InputError(f"the header has {len(names)} names for {len(types)} types")
        self.layout = stated_layout([name or "unnamed" for name in names], units, 0)
        self._types = [kind.upper() for kind in types]
        self.record = np.dtype([(f"f{i}", _stored(kind)) for i, kind in enumerate(self._types)])
        self._bodies = {
            position: Body("tob", Layout(("row", name), ("", ""), 0), options, notes, decimal=".")
            for position, name in enumerate(self.layout.names)
            if self._types[position].startswith("ASCII")
        }

    def columns(self, records: NDArray[Any], lines: Integers) -> list[Column]:
        return [self._column(i, records[f"f{i}"], lines) for i in range(len(self._types))]

    def _column(self, position: int, stored: NDArray[Any], lines: Integers) -> Column:
        name, kind = self.layout.names[position], self._types[position]
        if body := self._bodies.get(position):
            cells = (["0", as_text(cell)] for cell in stored.tolist())
            return body.read(list(zip(lines.tolist(), cells, strict=True))).columns[1]
        if stored.ndim == 2:
            return _stamps(name, stored[:, 0].astype(np.int64) * 10**9 + stored[:, 1])
        return Column(name, self.layout.units[position], _numbers(kind, stored))


def _stored(kind: str) -> str:
    if text := re.fullmatch(r"ASCII\(([1-9]\d{0,3})\)", kind):
        return f"S{text[1]}"
    if kind not in _TYPES:
        raise InputError(f"has a field of the unknown type {kind[:20]!r}; convert it to TOA5")
    return _TYPES[kind]


def _numbers(kind: str, stored: NDArray[Any]) -> Floats:
    if kind == "FP2":
        # A sign, two bits for the place of the decimal point, and thirteen for the digits.
        digits = stored & 0x1FFF
        values = np.where(stored >> 15, -1.0, 1.0) * digits / 10.0 ** (stored >> 13 & 3)
        return np.where(digits > _LARGEST_FP2, np.nan, values)
    if kind == "BOOL8":
        flags = np.unpackbits(stored[:, None], axis=1, bitorder="little")
        return np.asarray(flags @ 10.0 ** np.arange(7, -1, -1))
    if kind.startswith("BOOL"):
        return np.where(stored, -1.0, 0.0)
    values = filled(stored, len(stored))
    if kind == "IEEE8":
        # The CR1000X writes this type with its high byte first, against the format's rule.
        return min(values, filled(stored.byteswap(), len(stored)), key=_count_absurd)
    if kind in ("LONG", "INT4"):
        values[stored == -(2**31)] = np.nan
    return values


def _count_absurd(values: Floats) -> int:
    size = np.abs(values[np.isfinite(values) & (values != 0)])
    return int(((size < 1e-30) | (size > 1e30)).sum())


def _stamps(name: str, nanoseconds: Integers) -> Column:
    return text_column(name, np.datetime_as_string(_EPOCH + nanoseconds).tolist())


def read_campbell_binary(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    with damage_refused("Campbell"):
        is_framed = _line(file)[0] == "TOB3"
        table_line = _line(file) if is_framed else []
        fields = _Fields([_line(file) for _ in range(4)], options, notes)
        if is_framed:
            yield from _Frames(file, table_line, fields, notes).tables()
        else:
            yield from _tob1(file, fields, options, notes)


def _line(file: IO[bytes]) -> list[str]:
    line = file.readline(1 << 18)
    if not line.endswith(b"\n"):
        raise InputError("the file ends within its header")
    return [cell.strip() for cell in next(csv.reader([as_text(line)]))]


def _tob1(file: IO[bytes], fields: _Fields, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    size, count = fields.record.itemsize, 0
    while piece := file.read(size * (_BYTES_A_RUN // size + 1)):
        if len(piece) % size and not options.growing:
            notes.add(CUT_OFF)
        records = np.frombuffer(piece, fields.record, len(piece) // size)
        lines = count + 1 + np.arange(len(records))
        if not len(records):
            return
        count += len(records)
        columns = fields.columns(records, lines)
        if fields.layout.names[:2] == ("SECONDS", "NANOSECONDS"):
            nanoseconds = records["f0"].astype(np.int64) * 10**9 + records["f1"]
            columns[:2] = [_stamps("TIMESTAMP", nanoseconds)]
        yield Table("tob1", tuple(columns), lines)


class _Frames:
    def __init__(self, file: IO[bytes], table: list[str], fields: _Fields, notes: Notes) -> None:
        self._file, self._fields, self._notes = file, fields, notes
        self._first_at = file.tell()
        self._size, self._number = int(table[2]), int(table[4])
        interval, unit = table[1].upper().split()
        self._interval_ns = round(float(interval) * _NANOSECONDS[unit])
        if not (tick := re.fullmatch(r"SEC(\d*)([MUN]SEC)", table[5].upper())):
            raise InputError(f"the stamps have the unknown resolution {table[5][:20]!r}")
        self._tick_ns = int(tick[1] or 1) * _NANOSECONDS[tick[2]]
        room = self._size - _HEAD - _FOOT
        records = room // fields.record.itemsize
        if not 0 < room < _BYTES_A_RUN or records < 1 or room % records:
            raise InputError(f"frames of {self._size} bytes do not fit the header's fields")
        # Room that is left over pads each record.
        self._stride = room // records

    def tables(self) -> Iterator[Table]:
        order = self._written()
        step = _BYTES_A_RUN // self._size
        for at in range(0, len(order), step):
            pieces = [piece for index in order[at : at + step] for piece in self._pieces(index)]
            if pieces:
                yield self._table(pieces)

    def _written(self) -> list[int]:
        """The frames that this file's logger wrote, oldest first. The rest is the card's past."""
        marks, first_records = [], []
        while piece := self._file.read(self._size * (_BYTES_A_RUN // self._size)):
            frames = np.frombuffer(piece, np.uint8, len(piece) // self._size * self._size)
            frames = frames.reshape(-1, self._size)
            marks.append(frames[:, -2:].copy().view("<u2").ravel())
            first_records.append(frames[:, 8:_HEAD].copy().view("<u4").ravel())
            is_cut = len(piece) % self._size > 0
        if not marks:
            return []
        # The number is inverted on every other round of the ring.
        is_marked = np.isin(np.concatenate(marks), (self._number, self._number ^ 0xFFFF))
        # Old bytes match by chance once in 32,768 frames, but hardly ever in two running.
        has_neighbour = np.r_[True, is_marked[:-1]] | np.r_[is_marked[1:], False]
        written = np.flatnonzero(is_marked & has_neighbour)
        if len(written) and (lost := int(written[-1]) + 1 - len(written)):
            self._notes.add(f"{lost} damaged frames were left out")
        if is_cut and is_marked[-1:].all():
            self._notes.add(CUT_OFF)
        order = np.argsort(np.concatenate(first_records)[written], kind="stable")
        return list(written[order].tolist())

    def _pieces(self, index: int) -> list[bytes]:
        """A frame without its footer or, where logging was interrupted, its minor frames."""
        self._file.seek(self._first_at + index * self._size)
        frame = self._file.read(self._size)
        (flags,) = struct.unpack_from("<H", frame, len(frame) - _FOOT)
        if not flags & _IS_MINOR:
            return [] if flags & _IS_EMPTY else [frame[:-_FOOT]]
        pieces, end = [], len(frame)
        while end > 0:
            (flags,) = struct.unpack_from("<H", frame, max(end - _FOOT, 0))
            size = flags & _SIZE
            is_whole = size >= _HEAD + _FOOT and not (size - _HEAD - _FOOT) % self._stride
            if not _FOOT <= size <= end or not (is_whole or flags & _IS_EMPTY):
                self._notes.add(f"part of frame {index + 1} is damaged and was left out", "minor")
                break
            if not flags & _IS_EMPTY:
                pieces.append(frame[end - size : end - _FOOT])
            end -= size
        return [piece for piece in reversed(pieces) if len(piece) > _HEAD]

    def _table(self, pieces: list[bytes]) -> Table:
        heads = np.frombuffer(b"".join(piece[:_HEAD] for piece in pieces), "(3,)<u4")
        counts = np.array([(len(piece) - _HEAD) // self._stride for piece in pieces])
        if not self._interval_ns and counts.max() > 1:
            raise InputError("its records share stamps at no stated interval; convert it to TOA5")
        seconds, ticks, numbers = heads.astype(np.int64).repeat(counts, axis=0).T
        place = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        stored = b"".join(piece[_HEAD:] for piece in pieces)
        records = np.ndarray(len(place), self._fields.record, stored, strides=self._stride)
        nanoseconds = seconds * 10**9 + ticks * self._tick_ns + place * self._interval_ns
        # A record's number stays the same as the ring turns, where its place in the file does not.
        lines = numbers + place + 1
        number = Column("RECORD", "RN", lines - 1.0)
        table = Table("tob3", (_stamps("TIMESTAMP", nanoseconds), number), lines)
        return replace(table, columns=(*table.columns, *self._fields.columns(records, lines)))
