"""NI TDMS files. Channels of one group with the same waveform timing are one part."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager

from shm_connectors.errors import InputError
from shm_connectors.files.headers import distinct_names, split_heading
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import Column, Notes, ReadOptions, Table, text_column

_CELLS_A_RUN = 1 << 20

# What npTDMS would print about a cut-off file is reported as a warning of the table instead.
log_manager.set_level(logging.ERROR)


@dataclass(frozen=True)
class _Timing:
    group: str
    start: str | None
    offset_s: float
    step_s: float | None


def read_tdms(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    size = file.seek(0, 2)
    file.seek(0)
    try:
        yield from _tables(TdmsFile.open(file), size, _is_cut(file, size), options, notes)
    except InputError:
        raise
    except Exception as error:  # npTDMS raises plain Exception, KeyError and struct.error alike.
        raise InputError(f"the TDMS file is damaged: {error!r:.200}") from error


def _is_cut(file: IO[bytes], size: int) -> bool:
    """Whether the chain of segments fails to end where the file does."""
    position = 0
    while position + 28 <= size:
        file.seek(position)
        lead_in = file.read(28)
        is_big_endian = lead_in[4] & 0x40
        position += 28 + int.from_bytes(lead_in[12:20], "big" if is_big_endian else "little")
    return position != size


def _tables(
    tdms: TdmsFile, size: int, is_cut: bool, options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    channels = [channel for group in tdms.groups() for channel in group.channels() if len(channel)]
    cells = sum(map(len, channels))
    if cells > size:
        raise InputError("the TDMS file is damaged: it announces more values than it has bytes")
    if is_cut:
        notes.add("the file is cut off; the whole rows before the cut were read")
    shared = Counter(channel.name for channel in channels)
    labels = [_label(channel, shared[channel.name] > 1) for channel in channels]
    names = distinct_names([name for name, _ in labels], [unit for _, unit in labels])
    parts: dict[_Timing, list[tuple[str, str, TdmsChannel]]] = {}
    for name, (_, unit), channel in zip(names, labels, channels, strict=True):
        parts.setdefault(_timing(channel), []).append((name, unit, channel))
    choose = min if is_cut else max
    lengths = {timing: choose(len(c) for *_, c in members) for timing, members in parts.items()}
    cells = sum(lengths[timing] * len(members) for timing, members in parts.items())
    if options.max_bytes is not None and cells * 8 > 4 * options.max_bytes:
        raise UnpackedSizeError(options.max_bytes)
    groups = Counter(timing.group for timing in parts)
    runs = cells // _CELLS_A_RUN + 1
    for run in range(runs):
        for timing, members in parts.items():
            first, end = (lengths[timing] * edge // runs for edge in (run, run + 1))
            if first == end:
                continue
            rows = np.arange(first, end)
            yield Table(
                "tdms",
                tuple(_column(*member, first, end) for member in members),
                rows + 1,
                part=timing.group if groups[timing.group] == 1 else members[0][0],
                side_by_side=True,
                elapsed_s=timing.offset_s + rows * timing.step_s if timing.step_s else None,
                start=timing.start,
            )


def _label(channel: TdmsChannel, is_shared: bool) -> tuple[str, str]:
    properties = channel.properties
    name = channel.name
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "").strip()
    if not unit:
        name, unit = split_heading(name)
    return f"{channel.group_name}/{name}" if is_shared else name, unit


def _timing(channel: TdmsChannel) -> _Timing:
    properties = channel.properties
    start = properties.get("wf_start_time")
    # A waveform with no absolute time starts at LabVIEW's zero, in 1904.
    is_dated = isinstance(start, np.datetime64) and start > np.datetime64("1971")
    step = _number(properties.get("wf_increment"))
    return _Timing(
        channel.group_name,
        f"{start}Z" if is_dated else None,
        _number(properties.get("wf_start_offset")),
        step if step > 0 else None,
    )


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0


def _column(name: str, unit: str, channel: TdmsChannel, first: int, end: int) -> Column:
    count = min(end, len(channel)) - first
    data = channel.read_data(first, count) if count > 0 else np.empty(0, channel.dtype)
    lacking = end - first - len(data)
    if data.dtype.kind in "biuf":
        return Column(name, unit, np.append(data.astype(np.float64), np.full(lacking, np.nan)))
    if data.dtype.kind == "M":
        data = np.datetime_as_string(data, timezone="UTC")
    return text_column(name, [*map(str, data.tolist()), *[""] * lacking])
