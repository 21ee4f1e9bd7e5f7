"""A file's columns as batches of one joint's channels."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from shm_connectors.batch import Batch, merge
from shm_connectors.errors import InputError
from shm_connectors.files.clock import Clock, find_time_columns
from shm_connectors.files.coarse_stamps import CoarseStamps
from shm_connectors.files.dates import DateOrderError, parse_stamps, stamp_kind
from shm_connectors.files.ordering import RowOrder, check_against_row_numbers, doubled_rows
from shm_connectors.files.reader import AS_IT_SAYS, naming, read_runs, several_parts
from shm_connectors.files.roles import RAW, ChannelMapping, cycle_column, cycle_counts
from shm_connectors.files.source import Progress
from shm_connectors.files.table import (
    Column,
    Floats,
    Integers,
    Notes,
    ReadOptions,
    Table,
    concatenate,
    no_such_column,
)
from shm_connectors.units import conversion

# Machines skip most cycles of a long test, and a slope cannot be fitted to two lone points.
SAMPLES_A_CYCLE = 24
_MAX_ROWS_A_CYCLE = 1_000_000
_MAX_ROWS_MERGED = 500_000


@dataclass
class _Part:
    clock: Clock
    order: RowOrder
    coarse: CoarseStamps
    held: Table | None = None
    spacing_ns: int = 10**9
    last_line: int = 0


class FileBatches:
    """Iterate to read the file. Each batch is in time order, though the batches may not be.

    With `relative`, only differences in time matter, so no time zone, start or frequency is
    asked for. `notes`, `is_dated` and `last_line` describe what has been read so far.
    """

    def __init__(
        self,
        path: Path,
        joint: str,
        channels: Mapping[str, ChannelMapping],
        options: ReadOptions = AS_IT_SAYS,
        backfill: bool = True,
        relative: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._path, self._joint, self._channels, self._options = path, joint, channels, options
        self._backfill, self._relative, self._progress = backfill, relative, progress
        self._parts: dict[str, _Part] = {}
        self._part_of: dict[str, str] = {}
        self.notes = Notes()

    @property
    def last_line(self) -> int:
        return min((part.last_line for part in self._parts.values()), default=0)

    @property
    def is_dated(self) -> bool:
        return all(part.clock.is_dated for part in self._parts.values())

    def __iter__(self) -> Iterator[Batch]:
        # Parts that cover the same period are sent as one batch, so that none arrives late.
        waiting: dict[str, Batch] = {}
        with naming(self._path):
            for name, batch in self._by_part():
                if name in waiting or sum(map(len, waiting.values())) > _MAX_ROWS_MERGED:
                    yield merge(list(waiting.values()))
                    waiting = {}
                waiting[name] = batch
            if waiting:
                yield merge(list(waiting.values()))

    def _by_part(self) -> Iterator[tuple[str, Batch]]:
        names: dict[str, None] = {}
        for table in read_runs(self._path, self._options, self.notes, self._progress):
            names |= dict.fromkeys(column.name for column in table.columns)
            if not self._claims(table):
                continue
            if table.part not in self._parts:
                clock = Clock(self._options, self.notes, self._relative, self._date_order)
                order = RowOrder(self.notes, self._options.skip_bad)
                self._parts[table.part] = _Part(clock, order, CoarseStamps(self.notes))
            part = self._parts[table.part]
            if self._options.skip_bad:
                table = self._without_bad_times(part, table)
            if table.rows and (batch := self._batch(part, table, is_end=False)):
                yield table.part, batch
        for name, part in self._parts.items():
            held, part.held = part.held, None
            if held and not self._options.growing and (batch := self._batch(part, held, True)):
                yield name, batch
            rest = None if self._options.growing else part.coarse.rest()
            if rest and (batch := self._arranged(part, *rest)):
                yield name, batch
        for name, mapping in self._channels.items():
            if name not in self._part_of:
                raise no_such_column(mapping.column, list(names))

    def _claims(self, table: Table) -> bool:
        found = [name for name, mapped in self._channels.items() if table.find(mapped.column)]
        for name in found:
            other = self._part_of.setdefault(name, table.part)
            if other != table.part and not table.side_by_side:
                raise several_parts((other, table.part), repr(self._channels[name].column))
        return bool(found)

    def _date_order(self) -> str | None:
        """Look through the whole file for a date that shows which number is the day."""
        days: set[str] = set()
        with closing(read_runs(self._path, replace(self._options, resume_line=0), Notes())) as runs:
            for table in runs:
                if not (columns := find_time_columns(table, self._options)):
                    continue
                columns = columns.stamps or columns
                texts = table.column(columns.date or columns.time).texts or []
                days |= {text.partition(" ")[0].rstrip(",") for text in texts}
                dates = sorted(day for day in days if stamp_kind(day))
                try:
                    if order := parse_stamps(dates, np.zeros(len(dates), int), None, Notes()).order:
                        return order
                except DateOrderError:
                    continue
        return None

    def _without_bad_times(self, part: _Part, table: Table) -> Table:
        columns = None if self._options.rate_hz else part.clock.columns(table)
        if columns is None:
            return table
        good = np.ones(table.rows, bool)
        for clock in filter(None, (columns, columns.stamps)):
            column = table.column(clock.time)
            if column.texts is None:
                good &= ~np.isnan(column.values)
            else:
                good &= [text.isdigit() or bool(stamp_kind(text)) for text in column.texts]
        if good.all() or not good.any():
            return table
        problem = f"line {table.lines[good.argmin()]} has no readable time and was left out"
        self.notes.add(problem, "bad time", int((~good).sum()))
        return table.take(np.flatnonzero(good))

    def _batch(self, part: _Part, table: Table, is_end: bool) -> Batch | None:
        if part.clock.has_time(table) and not self._options.frequency_hz:
            table, times = part.coarse.spread(table, part.clock.times(table))
            if not table.rows:
                return None
            check_against_row_numbers(table, times)
        elif (self._options.frequency_hz or self._relative) and self._counter(table) is not None:
            table = concatenate([part.held, table]) if part.held else table
            if not is_end:
                table = self._hold_last_cycle(part, table)
            if not table.rows:
                return None
            times = part.clock.after_start(table, self._cycle_seconds(table))
        elif self._relative:
            times = part.clock.after_start(table, table.lines.astype(np.float64))
        else:
            times = part.clock.times(table)
        return self._arranged(part, table, times)

    def _arranged(self, part: _Part, table: Table, times: Integers) -> Batch | None:
        part.last_line = int(table.lines[-1])
        if table.lines[0] < self._options.resume_line:
            new = np.flatnonzero(table.lines >= self._options.resume_line)
            table, times = table.take(new), times[new]
            if not table.rows:
                return None
        if part.clock.is_elapsed and len(doubled := doubled_rows(times)):
            problem = f"line {table.lines[doubled[0]]} repeats the time before it and was left out"
            self.notes.add(problem, "doubled", len(doubled))
            kept = np.delete(np.arange(table.rows), doubled)
            table, times = table.take(kept), times[kept]
        peaks = self._values(table, valleys=False)
        batch = part.order.arrange(Batch(self._joint, times, peaks, self._backfill), table.lines)
        if any(mapping.valley_column for mapping in self._channels.values()) and len(batch):
            rows = np.flatnonzero(np.isin(times, batch.time_ns))
            rows = rows[np.unique(times[rows], return_index=True)[1]]
            valleys = self._values(table.take(rows), valleys=True)
            batch = _as_cycles(part, batch, valleys, SAMPLES_A_CYCLE)
        return batch if len(batch) else None

    def _counter(self, table: Table) -> Floats | None:
        for mapping in self._channels.values():
            if mapping.role == "cycle_count" and (column := table.find(mapping.column)):
                return conversion("cycle_count", mapping.file_unit or column.unit).apply(
                    column.values
                )
        column = cycle_column(table)
        return cycle_counts(column.checked()) if column else None

    def _hold_last_cycle(self, part: _Part, table: Table) -> Table:
        """A cycle's rows share its period, so all of them are needed before any has a time."""
        counts = self._counter(table)
        assert counts is not None
        earlier = np.flatnonzero(counts != counts[-1])
        cut = earlier[-1] + 1 if len(earlier) else 0
        if table.rows - cut > _MAX_ROWS_A_CYCLE:
            raise InputError(f"line {table.lines[cut]}: the cycle number stands still; give --rate")
        part.held = table.take(np.arange(cut, table.rows))
        return table.take(np.arange(cut))

    def _cycle_seconds(self, table: Table) -> Floats:
        counts = self._counter(table)
        assert counts is not None
        if not (valid := np.diff(counts, prepend=0) >= 0).all():
            raise InputError(
                f"line {table.lines[valid.argmin()]}: the cycle number is missing or goes back"
            )
        starts, first, sizes = np.unique(counts, return_index=True, return_counts=True)
        # A counter may step by halves.
        spans = np.minimum(np.diff(starts, append=np.inf), np.where(starts % 1, 1 - starts % 1, 1))
        spans[-1] = min(spans[-1], spans.min())
        within = (np.arange(len(counts)) - first.repeat(sizes)) * (spans / sizes).repeat(sizes)
        return np.asarray((counts + within) / (self._options.frequency_hz or 1.0))

    def _values(self, table: Table, valleys: bool) -> dict[str, Floats]:
        channels = {}
        for name, mapping in self._channels.items():
            source = mapping.valley_column if valleys else mapping.column
            if source and (column := table.find(source)):
                channels[name] = self._declared(column, mapping, table.lines)
        return channels

    def _declared(self, column: Column, mapping: ChannelMapping, lines: Integers) -> Floats:
        """The column's values in the unit that the channel is declared in."""
        if mapping.role == RAW:
            return column.values
        if column.texts is not None:
            raise InputError(f"{column.name!r} holds text, such as {max(column.texts)[:40]!r}")
        unit = mapping.file_unit or column.unit or mapping.unit
        try:
            given, wanted = conversion(mapping.role, unit), conversion(mapping.role, mapping.unit)
        except InputError as error:
            advice = f"state it with --unit '{column.name}=UNIT'"
            raise InputError(f"{column.name!r}: {error.message}; {advice}") from error
        if given.canonical_unit != wanted.canonical_unit:
            raise InputError(f"{column.name!r} is in {unit}, which is no kind of {mapping.unit}")
        if (impossible := given.impossible(column.values)).any():
            row = impossible.argmax()
            problem = f"line {lines[row]}: {column.values[row]:g} {unit} in {column.name!r}"
            if 2 * impossible.sum() > (~np.isnan(column.values)).sum():
                advice = f"state the right unit with --unit '{column.name}=UNIT'"
                raise InputError(f"{problem} is an impossible {mapping.role}; {advice}")
            self.notes.add(
                f"{problem} is impossible", f"impossible {column.name}", int(impossible.sum())
            )
        if given == wanted:
            return column.values
        return (given.apply(column.values) - wanted.offset) / wanted.scale


def _as_cycles(part: _Part, peaks: Batch, valleys: Mapping[str, Floats], samples: int) -> Batch:
    """One row a cycle becomes that many samples of a cosine from the maxima to the minima."""
    if len(peaks) > 1:
        part.spacing_ns = int(np.diff(peaks.time_ns).min())
    if part.spacing_ns < samples:
        raise InputError("its rows are too close in time to be one cycle each")
    depth = (1 - np.cos(2 * np.pi * np.arange(samples) / samples)) / 2
    channels = {name: values.repeat(samples) for name, values in peaks.channels.items()}
    for name, low in valleys.items():
        channels[name] = (np.outer(peaks.channels[name], 1 - depth) + np.outer(low, depth)).ravel()
    times = peaks.time_ns[:, None] + np.arange(samples) * (part.spacing_ns // samples)
    return replace(peaks, time_ns=times.ravel(), channels=channels)


def read_batches(
    path: Path,
    joint: str,
    channels: Mapping[str, ChannelMapping],
    options: ReadOptions = AS_IT_SAYS,
    backfill: bool = True,
) -> Iterator[Batch]:
    """The file's batches, for a caller that needs neither its warnings nor progress."""
    return iter(FileBatches(path, joint, channels, options, backfill))
