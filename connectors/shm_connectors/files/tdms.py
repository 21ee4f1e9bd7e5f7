"""NI TDMS files. Channels of one group with the same waveform timing are one part."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager

from shm_connectors.errors import InputError
from shm_connectors.files.headers import distinct_names, split_heading
from shm_connectors.files.series import damage_refused
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import Column, Notes, ReadOptions, Table, text_column
from shm_connectors.files.tdms_bursts import Timing, read_timings

_CELLS_A_RUN = 1 << 20

# What npTDMS would print about a cut-off file is reported as a warning of the table instead.
log_manager.set_level(logging.ERROR)


def read_tdms(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    size = file.seek(0, 2)
    with damage_refused("TDMS"):
        timings, is_cut = read_timings(file), _is_cut(file, size)
        file.seek(0)
        yield from _tables(TdmsFile.open(file), timings, size, is_cut, options, notes)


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
    tdms: TdmsFile,
    timings: dict[str, Timing],
    size: int,
    is_cut: bool,
    options: ReadOptions,
    notes: Notes,
) -> Iterator[Table]:
    # A group that holds only text is a list of settings.
    measured = [g for g in tdms.groups() if any(c.dtype.kind in "biuf" for c in g.channels())]
    channels = [c for group in measured or tdms.groups() for c in group.channels() if len(c)]
    cells = sum(map(len, channels))
    if cells > size:
        raise InputError("the TDMS file is damaged: it announces more values than it has bytes")
    if is_cut:
        notes.add("the file is cut off; the whole rows before the cut were read")
    shared = Counter(channel.name for channel in channels)
    labels = [_label(channel, shared[channel.name] > 1) for channel in channels]
    names = distinct_names([name for name, _ in labels], [unit for _, unit in labels])
    parts: dict[tuple[str, Timing], list[tuple[str, str, TdmsChannel]]] = {}
    for name, (_, unit), channel in zip(names, labels, channels, strict=True):
        timing = timings.get(channel.path, Timing())
        parts.setdefault((channel.group_name, timing), []).append((name, unit, channel))
    choose = min if is_cut else max
    lengths = {key: choose(len(c) for *_, c in members) for key, members in parts.items()}
    cells = sum(lengths[key] * len(members) for key, members in parts.items())
    if options.max_bytes is not None and cells * 8 > 4 * options.max_bytes:
        raise UnpackedSizeError(options.max_bytes)
    groups = Counter(group for group, _ in parts)
    runs = cells // _CELLS_A_RUN + 1
    for run in range(runs):
        for (group, timing), members in parts.items():
            first, end = (lengths[group, timing] * edge // runs for edge in (run, run + 1))
            if first == end:
                continue
            rows = np.arange(first, end)
            yield Table(
                "tdms",
                tuple(_column(*member, first, end) for member in members),
                rows + 1,
                part=group if groups[group] == 1 else members[0][0],
                side_by_side=True,
                elapsed_s=timing.elapsed_s(rows),
                start=timing.start,
            )


def _label(channel: TdmsChannel, is_shared: bool) -> tuple[str, str]:
    properties = channel.properties
    name = channel.name
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "").strip()
    if not unit:
        name, unit = split_heading(name)
    return f"{channel.group_name}/{name}" if is_shared else name, unit


def _column(name: str, unit: str, channel: TdmsChannel, first: int, end: int) -> Column:
    count = min(end, len(channel)) - first
    data = channel.read_data(first, count) if count > 0 else np.empty(0, channel.dtype)
    lacking = end - first - len(data)
    if data.dtype.kind in "biuf":
        return Column(name, unit, np.append(data.astype(np.float64), np.full(lacking, np.nan)))
    if data.dtype.kind == "M":
        data = np.datetime_as_string(data, timezone="UTC")
    return text_column(name, [*map(str, data.tolist()), *[""] * lacking])
