"""A file of any format as columns."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.clock import ARBITRARY_START, Clock
from shm_connectors.files.coarse_stamps import CoarseStamps
from shm_connectors.files.frames import Data, as_file
from shm_connectors.files.reader import naming, read_parts, several_parts
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_service.lab.public.inputs import in_python_words, with_time
from shm_service.lab.results import Columns


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Columns):
    """A file's columns in its own order and units.

    The first is `time`, in UTC if the file and the options settle the date and else in seconds
    from the start. A file that has no times has `row` in its place.
    """

    format: str = ""
    warnings: list[str] = field(default_factory=list)


def read(data: Data, *, time: str | None = None, options: ReadOptions | None = None) -> Recording:
    """Read a whole file into memory. Channels at different rates share one axis, with NaN."""
    options, _ = with_time(options, time, None)
    notes = Notes()
    with in_python_words(), as_file(data) as path, naming(path):
        tables = read_parts(path, options)
        if len(tables) > 1 and not all(table.side_by_side for table in tables):
            raise several_parts(table.part for table in tables)
        timed = [_timed(table, options, notes) for table in tables]
        axis_name = "time" if any(times is not None for times, _ in timed) else "row"
        if len(kinds := {None if t is None else t.dtype for t, _ in timed}) > 1:
            raise several_parts(table.part for table in tables)
        axes = [np.arange(1.0, table.rows + 1) if t is None else t for t, table in timed]
        axis = axes[0] if len(axes) == 1 else np.unique(np.concatenate(axes))
        arrays = {axis_name: axis}
        units = {"time": "s"} if kinds == {np.dtype(float)} else {}
        for own, (_, table) in zip(axes, timed, strict=True):
            for column in (each.checked() for each in table.columns):
                name = f"{column.name} (logged)" if column.name == axis_name else column.name
                values = column.values if column.texts is None else np.array(column.texts, object)
                arrays[name] = values if own is axis else _placed(values, own, axis)
                units |= {name: column.unit} if column.unit else {}
    return Recording(arrays, units, tables[0].format, [*tables[0].warnings, *notes.warnings])


def _placed(values: NDArray[Any], own: NDArray[Any], axis: NDArray[Any]) -> NDArray[Any]:
    if len(np.unique(own)) < len(own):
        raise InputError("a time comes twice, so its parts cannot be joined; choose with --part")
    placed = np.full(len(axis), np.nan, values.dtype)
    placed[np.searchsorted(axis, own)] = values
    return placed


def _timed(table: Table, options: ReadOptions, notes: Notes) -> tuple[NDArray[Any] | None, Table]:
    """The rows' times, and the table without the column that gave them."""
    clock = Clock(options, notes, relative=True)
    if not clock.has_time(table):
        return None, table
    time_ns, is_dated = None, False
    with suppress(InputError):
        time_ns, is_dated = Clock(options, notes).times(table), True
    try:
        time_ns = clock.times(table) if time_ns is None else time_ns
    except InputError as error:
        notes.add(f"the times were not read: {error}")
        return None, table
    coarse = CoarseStamps(notes)
    spread = [coarse.spread(table, time_ns), coarse.rest()]
    time_ns = np.concatenate([piece[1] for piece in spread if piece])
    if (used := clock.columns(table)) and not options.rate_hz:
        # Stamps that could not be put into UTC stay, as text.
        kept = (c for c in table.columns if c.name != used.time or (c.texts and not is_dated))
        table = replace(table, columns=tuple(kept))
    if is_dated:
        return time_ns.view("datetime64[ns]"), table
    return (time_ns - (time_ns[0] if clock.is_dated else ARBITRARY_START)) / 1e9, table
