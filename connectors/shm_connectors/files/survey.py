"""What a file holds, in its own units, found without asking about its time zone."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.clock import Clock, find_time_columns
from shm_connectors.files.coarse_stamps import CoarseStamps
from shm_connectors.files.reader import naming, preview, read_runs, several_parts
from shm_connectors.files.roles import cycle_column, find_column, role_of
from shm_connectors.files.source import Progress
from shm_connectors.files.table import (
    Column,
    Integers,
    Notes,
    ReadOptions,
    Table,
    listed,
    no_such_column,
)
from shm_connectors.timestamps import format_time
from shm_connectors.units import conversion, quantity_of


@dataclass
class ChannelSummary:
    """`role` is what the name and unit suggest, if anything."""

    name: str
    unit: str
    min: float | None = None
    max: float | None = None
    missing: int = 0
    role: str | None = None
    part: str | None = None


@dataclass
class Survey:
    """`start` is None until the file and the options settle it; `time_needs` then says why."""

    format: str = ""
    rows: int = 0
    channels: list[ChannelSummary] = field(default_factory=list)
    text_columns: list[str] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=dict)
    start: str | None = None
    duration_s: float | None = None
    time_needs: str | None = None
    warnings: list[str] = field(default_factory=list)


class _Timeline:
    """Follows one part's clock, and warns instead of stopping where it cannot be read."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._clock: Clock | None = Clock(options, Notes(), relative=True)
        self._notes, self._coarse = notes, CoarseStamps(notes)
        self._last: int | None = None
        self._span: tuple[int, int] | None = None

    def finish(self) -> float | None:
        """The seconds that the part covers."""
        if rest := self._coarse.rest():
            self._take(*rest)
        return (self._span[1] - self._span[0]) / 1e9 if self._span and self._clock else None

    def follow(self, table: Table) -> None:
        try:
            if self._clock is None or not self._clock.has_time(table):
                return
            table, times = self._coarse.spread(table, self._clock.times(table))
        except InputError as error:
            self._clock = None
            if "--date-order" not in str(error) and "--time-unit" not in str(error):
                self._notes.add(f"the times were not checked: {error}")
            return
        if table.rows:
            self._take(table, times)

    def _take(self, table: Table, times: Integers) -> None:
        back = np.diff(times, prepend=times[0] if self._last is None else self._last) < 0
        if back.any():
            self._notes.add(
                f"line {table.lines[back.argmax()]}: the time goes back; rows were taken in the "
                "file's order",
                "order",
                int(back.sum()),
            )
        self._last = int(times[-1])
        low, high = self._span or (self._last, self._last)
        self._span = min(low, int(times.min())), max(high, int(times.max()))


def survey(path: Path, options: ReadOptions, progress: Progress | None = None) -> Survey:
    """Read the whole file. Bad rows and cells are reported, not refused."""
    notes, found = Notes(), Survey()
    channels: dict[tuple[str, str], ChannelSummary] = {}
    timelines: dict[str, _Timeline] = {}
    side_by_side = False
    for table in read_runs(path, replace(options, skip_bad=True), notes, progress):
        if not found.format:
            found.format, side_by_side = table.format, table.side_by_side
            found.start, found.time_needs = _start(table, options, notes)
        found.parts[table.part] = found.parts.get(table.part, 0) + table.rows
        if table.part not in timelines:
            timelines[table.part] = _Timeline(options, notes)
        timelines[table.part].follow(table)
        for column in table.columns:
            if column.texts is None:
                key = ("" if side_by_side else table.part, column.name)
                summary = ChannelSummary(column.name, column.unit, part=table.part)
                _add(channels.setdefault(key, summary), column, table, notes)
            elif column.name not in found.text_columns:
                found.text_columns.append(column.name)
    found.rows = max(found.parts.values()) if side_by_side else sum(found.parts.values())
    found.channels = [c for c in channels.values() if c.name not in found.text_columns]
    if len(found.parts) == 1:
        found.parts = {}
        found.channels = [replace(channel, part=None) for channel in found.channels]
    durations = [seconds for line in timelines.values() if (seconds := line.finish()) is not None]
    found.duration_s = max(durations, default=None)
    found.warnings = list(notes.warnings)
    return found


def _start(table: Table, options: ReadOptions, notes: Notes) -> tuple[str | None, str | None]:
    assumptions = Notes()
    try:
        start = format_time(int(Clock(options, assumptions).times(table).min()))
    except InputError as error:
        return None, str(error)
    for warning in assumptions.warnings:
        notes.add(warning)
    return start, None


def _add(summary: ChannelSummary, column: Column, table: Table, notes: Notes) -> None:
    values = column.values[~np.isnan(column.values)]
    summary.missing += len(column.values) - len(values)
    if not len(values):
        return
    low, high = float(values.min()), float(values.max())
    summary.min = low if summary.min is None else min(summary.min, low)
    summary.max = high if summary.max is None else max(summary.max, high)
    summary.unit = column.unit
    summary.role = summary.role or role_of(column) or _counter_role(column, table)
    _flag_impossible(column, summary.role, table, notes)


def _counter_role(column: Column, table: Table) -> str | None:
    return "cycle_count" if cycle_column(replace(table, columns=(column,))) else None


def _flag_impossible(column: Column, role: str | None, table: Table, notes: Notes) -> None:
    if role and quantity_of(column.unit):
        impossible = conversion(role, column.unit).impossible(column.values)
        if impossible.any():
            row = impossible.argmax()
            notes.add(
                f"line {table.lines[row]}: {column.values[row]:g} {column.unit} in "
                f"{column.name!r} is an impossible {role}; check the unit",
                f"impossible {column.name}",
                int(impossible.sum()),
            )


def only_signal(path: Path, options: ReadOptions) -> str:
    """The name of the one column that is neither a clock nor a counter."""
    names = []
    for table in preview(path, options):
        clock = find_time_columns(table, options)
        names += [
            column.name
            for column in table.columns
            if column.has_numbers
            and not _counter_role(column, table)
            and not (clock and clock.time == column.name)
        ]
    if len(set(names)) != 1:
        with naming(path):
            raise InputError(f"name the column with --channel: {listed(names)}")
    return names[0]


def named_signal(path: Path, name: str, options: ReadOptions) -> str:
    """The name as it is, or that of the one column which fits it as a pattern."""
    if set(name).isdisjoint("*?["):
        return name
    with naming(path):
        return find_column(preview(path, options), name).name


def column_runs(
    path: Path, name: str, options: ReadOptions, notes: Notes, progress: Progress | None = None
) -> Iterator[Column]:
    """One column of numbers, run after run, in the order of the file."""
    names: dict[str, None] = {}
    timeline = _Timeline(options, notes)
    first: tuple[str, str] | None = None
    with naming(path):
        for table in read_runs(path, options, notes, progress):
            names |= dict.fromkeys(column.name for column in table.columns)
            if (column := table.find(name)) is None:
                continue
            if column.texts is not None:
                row = next(row for row, text in enumerate([*column.texts, "end"]) if text)
                line = table.lines[min(row, table.rows - 1)]
                raise InputError(f"line {line}: {column.name!r} holds text, not numbers")
            first = first or (table.part, column.name)
            if first[1] != column.name:
                raise InputError(f"{name!r} could be {first[1]!r} or {column.name!r}")
            if first[0] != table.part and not table.side_by_side:
                raise several_parts((first[0], table.part), repr(name))
            timeline.follow(table)
            _flag_impossible(column, role_of(column), table, notes)
            yield column
        if first is None:
            raise no_such_column(name, list(names))
