"""Rainflow cycles of one column of a file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.reader import preview
from shm_connectors.files.roles import cycle_column
from shm_connectors.files.source import Progress
from shm_connectors.files.survey import column_runs, named_signal, only_signal
from shm_connectors.files.table import Notes, ReadOptions
from shm_connectors.units import conversion
from shm_models.signal.rainflow import Cycles, count_cycles

_LONGEST_HEADING = 4096
# A counter this far ahead of the count is more than the part cycles at the ends explain.
_UNLOGGED_FACTOR = 1.1


@dataclass(frozen=True)
class Counted:
    channel: str
    unit: str
    cycles: Cycles
    warnings: tuple[str, ...]


def count_column(
    path: Path, name: str | None, options: ReadOptions, progress: Progress | None = None
) -> Counted:
    if name and _has_only_headings(path, name):
        return Counted(name, "", count_cycles(np.empty(0)), ("the file has no rows of data",))
    notes = Notes()
    name, unit = named_signal(path, name, options) if name else only_signal(path, options), ""
    kept, missing = [], 0
    for column in column_runs(path, name, options, notes, progress):
        name, unit = column.name, column.unit
        values = column.values[~np.isnan(column.values)]
        missing += len(column.values) - len(values)
        # Only turning points make cycles, so the rest of a long file need not be held.
        steps = np.sign(np.diff(values))
        is_passed = np.r_[False, (steps[1:] == steps[:-1]), False][: len(values)]
        kept.append(values[~is_passed])
    if missing:
        notes.add(f"{missing} missing values in {name!r} were stepped over")
    cycles = count_cycles(np.concatenate(kept))
    _note_unlogged(path, options, float(cycles.count.sum()), notes)
    counted = Cycles(cycles.range, cycles.mean, cycles.count, missing)
    return Counted(name, unit, counted, notes.warnings)


def _note_unlogged(path: Path, options: ReadOptions, counted: float, notes: Notes) -> None:
    """A test machine often logs only a few of its cycles."""
    try:
        counter = next(filter(None, map(cycle_column, preview(path, options))), None)
        if counter is None:
            return
        to_cycles = conversion("cycle_count", counter.unit)
        runs = (run.values for run in column_runs(path, counter.name, options, Notes()))
        ends = [end.reduce(run, initial=np.nan) for run in runs for end in (np.fmin, np.fmax)]
    except InputError:
        return  # The counter was not asked for, so a fault in it must not stop the count.
    numbers = to_cycles.apply(np.array(ends))
    passed = float(np.fmax.reduce(numbers) - np.fmin.reduce(numbers))
    if passed > _UNLOGGED_FACTOR * counted + 1:
        notes.add(
            f"{counter.name!r} rises by {passed:,.0f}, but only the cycles in the file's rows are "
            "counted; `shm analyze` also counts those that were not logged"
        )


def _has_only_headings(path: Path, name: str) -> bool:
    """An empty signal has no cycles, though the readers find no table in it."""
    try:
        with path.open("rb") as file:
            start = file.read(_LONGEST_HEADING)
    except OSError:
        return False  # the reader names the cause
    lines = start.decode("utf-8-sig", "replace").strip().splitlines()
    if len(start) == _LONGEST_HEADING or len(lines) != 1:
        return False
    return name in [heading.strip(' "') for heading in re.split("[,;\t]", lines[0])]
