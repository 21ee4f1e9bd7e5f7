"""Dewesoft's d7d and dxd files, through its own library, which the `dewesoft` extra installs."""

import hashlib
import locale
from collections.abc import Iterator
from pathlib import Path

from shm_connectors.errors import InputError
from shm_connectors.files.series import Axis, Series, as_tables, damage_refused, rows_of
from shm_connectors.files.table import Notes, ReadOptions, Table, listed


def read_dewesoft(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    # The library sets the whole process's locale to C, after which text files default to ASCII.
    before = locale.setlocale(locale.LC_ALL)
    try:
        series = _series(path, notes)
    finally:
        locale.setlocale(locale.LC_ALL, before)
    yield from as_tables("dewesoft", series, options)


def _series(path: Path, notes: Notes) -> list[Series]:
    try:
        import dwdatareader
    except (ImportError, OSError, NotImplementedError) as error:
        raise InputError(
            "is a Dewesoft file, which needs an extra for Linux or Windows: "
            "pip install 'shm-service[dewesoft]'"
        ) from error
    series, left_out = [], []
    axes: dict[bytes, Axis] = {}
    with damage_refused("Dewesoft"), dwdatareader.DWFile(str(path)) as file:
        stored, measured = file.info.start_store_time, file.info.start_measure_time
        # Where the two differ, nothing in the file says from which the times count.
        is_dated = abs((stored - measured).total_seconds()) < 1 and stored.year >= 1990
        start = stored.isoformat() if is_dated else None
        for channel in file.values():
            try:
                is_plain = type(channel) is dwdatareader.DWChannel and channel.array_size == 1
                seconds, values = channel.scaled() if is_plain else (None, None)
            except dwdatareader.DWError:
                seconds = values = None
            if seconds is None:
                left_out.append(channel.name)
                continue
            axis = Axis(start=start, seconds=rows_of(seconds))
            axis = axes.setdefault(hashlib.sha256(seconds).digest(), axis)
            series.append(Series(channel.name, channel.unit, len(seconds), rows_of(values), axis))
    if left_out:
        notes.add(f"channels that hold no plain numbers were left out: {listed(left_out)}")
    return series
