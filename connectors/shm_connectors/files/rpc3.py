"""MTS RPC III time histories: a header of keywords, then groups of points, channel by channel."""

from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.series import (
    CUT_OFF,
    Axis,
    Series,
    as_tables,
    as_text,
    damage_refused,
    filled,
)
from shm_connectors.files.table import MAX_COLUMNS, Floats, Notes, ReadOptions, Table

_BLOCK, _ENTRY, _KEY = 512, 128, 32
_BYTE_ORDERS = {"BINARY": "<", "BINARY_IEEE_LITTLE_END": "<", "BINARY_IEEE_BIG_END": ">"}
_TYPES = {"SHORT_INTEGER": "i2", "FLOATING_POINT": "f4"}


def read_rpc3(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    with damage_refused("RPC III"):
        size = file.seek(0, 2)
        data_at = int(_keywords(file, _BLOCK)["NUM_HEADER_BLOCKS"]) * _BLOCK
        if not _BLOCK <= data_at <= size:
            raise InputError("the file ends within its header")
        header = {"DATA_TYPE": "SHORT_INTEGER"} | _keywords(file, data_at)
        known = {"FORMAT": _BYTE_ORDERS, "DATA_TYPE": _TYPES, "FILE_TYPE": {"TIME_HISTORY": ""}}
        for key, values in known.items():
            if header[key] not in values:
                raise InputError(f"its {key} is {header[key]!r}, not {' or '.join(values)}")
        stored = np.dtype(_BYTE_ORDERS[header["FORMAT"]] + _TYPES[header["DATA_TYPE"]])
        channels, group = int(header["CHANNELS"]), int(header["PTS_PER_GROUP"])
        stated = int(header["FRAMES"]) * int(header["PTS_PER_FRAME"])
        # The last frame is padded. Some programs say where the real points end.
        stated = min(stated, int(header.get("SAMPLES") or stated))
        step_s = float(header["DELTA_T"])
        if not (0 < channels <= MAX_COLUMNS and group > 0 and 0 < step_s < 1e9):
            raise InputError("its CHANNELS, PTS_PER_GROUP or DELTA_T is out of range")
        groups, rest = divmod((size - data_at) // stored.itemsize, channels * group)
        length = min(stated, groups * group + max(rest - (channels - 1) * group, 0))
        if length < stated:
            notes.add(CUT_OFF)
        if header.get("HALF_FRAMES", "0") != "0":
            notes.add("the file is padded with half frames, which were read as points")

        def read(channel: int, scale: float, first: int, end: int) -> Floats:
            pieces = []
            for row in range(first - first % group, end, group):
                low, high = max(first, row), min(end, row + group)
                point = row * channels + channel * group + low - row
                file.seek(data_at + point * stored.itemsize)
                pieces.append(file.read((high - low) * stored.itemsize))
            return filled(np.frombuffer(b"".join(pieces), stored), end - first) * scale

        series = []
        for channel in range(channels):
            name = header.get(f"DESC.CHAN_{channel + 1}") or f"channel {channel + 1}"
            unit = header.get(f"UNITS.CHAN_{channel + 1}", "")
            # Floating-point values are stored in their unit.
            scale = float(header[f"SCALE.CHAN_{channel + 1}"]) if stored.kind == "i" else 1.0
            series.append(Series(name, unit, length, partial(read, channel, scale), Axis(step_s)))
        yield from as_tables("rpc3", series, options)


def _keywords(file: IO[bytes], size: int) -> dict[str, str]:
    file.seek(0)
    header = file.read(size)
    entries = (header[at : at + _ENTRY] for at in range(0, size, _ENTRY))
    return {as_text(entry[:_KEY]).upper(): as_text(entry[_KEY:]) for entry in entries}
