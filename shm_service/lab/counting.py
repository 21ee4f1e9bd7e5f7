"""Rainflow cycles of one column of a file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_connectors.files.source import Progress
from shm_connectors.files.survey import column_runs, named_signal, only_signal
from shm_connectors.files.table import Notes, ReadOptions
from shm_models.signal.rainflow import Cycles, count_cycles

_LONGEST_HEADING = 4096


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
    counted = Cycles(cycles.range, cycles.mean, cycles.count, missing)
    return Counted(name, unit, counted, notes.warnings)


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
