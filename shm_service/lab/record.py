"""A second reading of a file, once its loads are known: its trace, its cycles and its end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.files.roles import ChannelMapping
from shm_connectors.files.table import Floats, Integers
from shm_connectors.units import conversion
from shm_models.signal import stream
from shm_service.lab import cycle_values
from shm_service.lab.cycle_values import NO_SAMPLES, Rows, Samples
from shm_service.lab.fracture import Fracture, FractureWatch
from shm_service.lab.results import Columns, extreme_rows
from shm_service.lab.signal_run import OrderedFile, SignalRun, in_canonical_units

_WAVEFORMS = {"load": "load", "displacement": "disp", "strain": "strain"}
_TRACE_STRIDES, MOST_TRACES, _LOOP_POINTS = 2500, 6, 400
# The first loop is drawn after the run-in, and the last before the fracture distorts it.
_LOOPS_AT = (0.02, 0.25, 0.5, 0.75, 0.9, 0.98)
# A turn of less than this share of the usual range is a ripple within a cycle.
_GATE_SHARE = 0.25
# A loop under a fifth of that is mostly noise, and has no stiffness.
_NOISE_GATES = 0.2
# Among so few cycles the usual one may be noise, so the gate is set by the load's whole span.
FEW_CYCLES, _STATIC_GATE_SHARE = 10, 0.1
_LONGEST_CYCLE_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A channel's extremes, by the number of the row and by seconds from the first."""

    row: Floats
    seconds: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    cycle: float
    load: Floats
    response: Floats


@dataclass(frozen=True, eq=False)
class Record:
    """`per_cycle` and the first `whole_windows` of the run end before any fracture.

    Stiffness, energy and loops are those of `response` against `load`, in the canonical `units`.
    """

    traces: dict[str, Trace]
    per_cycle: Columns
    loops: list[ClosedLoop]
    fracture: Fracture | None
    whole_windows: int
    load: str | None
    response: str | None
    units: dict[str, str]


def read_record(file: OrderedFile, run: SignalRun) -> Record:
    records = []

    def consume(batches: Iterator[Batch]) -> None:
        reader = _Reader(file.channels, run)
        for batch in batches:
            reader.take(batch)
        records.append(reader.finish())

    file.feed(consume)
    return records[-1]


def _usual_cycle(run: SignalRun) -> tuple[float, float] | None:
    """The range and peak of the counted cycle in the middle, with each weighted by its energy."""
    spectrum = stream.total_spectrum(run.state)
    ranges, order = np.array(spectrum.range), np.argsort(spectrum.range)
    weights = (np.array(spectrum.count) * ranges**2)[order].cumsum()
    if not weights.any():
        return None
    usual = order[np.searchsorted(weights, weights[-1] / 2)]
    return float(ranges[usual]), abs(spectrum.mean[usual]) + float(ranges[usual]) / 2


class _Reader:
    def __init__(self, channels: Mapping[str, ChannelMapping], run: SignalRun) -> None:
        self._channels, self._run = channels, run
        by_role = {r: [n for n, m in channels.items() if m.role == r] for r in _WAVEFORMS}
        self._roles = {name: role for role, names in by_role.items() for name in names}
        self._units = {
            name: conversion(mapping.role, mapping.unit).canonical_unit
            for name, mapping in channels.items()
        }
        self._counter = next((n for n, m in channels.items() if m.role == "cycle_count"), None)
        self._load = next(iter(by_role["load"]), None)
        self._response = next((name for name in self._roles if name != self._load), None)
        counted_on = stream.total_spectrum(run.state).channel or self._load
        usual = _usual_cycle(run) if counted_on in self._roles else None
        self._driver = counted_on if usual else None
        self._gate = _GATE_SHARE * usual[0] if usual else 0.0
        if self._load and run.load_span and run.state.cycles < FEW_CYCLES:
            self._driver, self._gate = self._load, _STATIC_GATE_SHARE * run.load_span
        self._watch = None
        if usual and self._load and self._driver == self._load:
            self._watch = FractureWatch(self._load, usual[1], self._gate, self._roles)
        traced = [name for name in (*self._roles, *channels) if name != self._counter]
        self._traces: dict[str, list[Floats]] = {
            name: [] for name in list(dict.fromkeys(traced))[:MOST_TRACES]
        }
        self._rows, self._first_ns, self._count, self._has_reset = 0, 0, 0.0, False
        self._open, self._cycles_cut = NO_SAMPLES, 0
        self._tables: list[dict[str, Floats]] = []
        self._ends_ns: list[Integers] = []
        self._loops: dict[float, ClosedLoop] = {}
        self._loops_due = [share * run.cycle[-1] for share in _LOOPS_AT if len(run.cycle)]

    def take(self, batch: Batch) -> None:
        absent = np.full(len(batch), np.nan)
        values = {
            name: in_canonical_units(mapping, batch.channels.get(name, absent))
            for name, mapping in self._channels.items()
        }
        self._first_ns = self._first_ns if self._rows else batch.start_ns
        seconds = (batch.time_ns - self._first_ns) / 1e9
        for name, pieces in self._traces.items():
            kept = extreme_rows(values[name], self._run.samples // _TRACE_STRIDES + 1)
            pieces.append(np.c_[self._rows + kept + 1, seconds[kept], values[name][kept]])
        self._rows += len(batch)
        if self._driver is None:
            return
        samples = Samples(
            batch.time_ns, self._numbers(values, seconds), {n: values[n] for n in self._roles}
        )
        if len(samples := samples[~np.isnan(values[self._driver])]):
            if self._watch:
                self._watch.take(samples)
            self._cut(self._open.then(samples), self._driver)

    def _numbers(self, values: Mapping[str, Floats], seconds: Floats) -> Floats:
        """The file's own cycle numbers or, if it has none that only rise, the counted ones."""
        if self._counter and not self._has_reset:
            stated = np.r_[self._count, values[self._counter]]
            self._has_reset = bool((np.diff(stated[~np.isnan(stated)]) < 0).any())
            if not self._has_reset:
                self._count = float(np.nanmax(stated))
                return np.asarray(np.floor(np.fmax.accumulate(stated)[1:]))
        ends = [(seen.time_ns - self._first_ns) / 1e9 for seen in self._run.observations]
        return np.asarray(np.interp(seconds, [0, *ends], np.r_[0, self._run.cycle]))

    @property
    def _by_counter(self) -> bool:
        return self._counter is not None and not self._has_reset

    def _cut(self, samples: Samples, driver: str) -> None:
        if self._by_counter:
            starts = np.r_[0, np.flatnonzero(np.diff(samples.cycle)) + 1]
        else:
            starts = cycle_values.find_valleys(samples.values[driver], self._gate)
        if len(starts) > 1:
            self._measure(samples[starts[0] : starts[-1]], starts[:-1] - starts[0])
        self._open = samples[starts[-1] if len(starts) else 0 :][-_LONGEST_CYCLE_ROWS:]

    def _measure(self, samples: Samples, starts: Rows) -> None:
        ends = np.r_[starts[1:], len(samples)]
        cycle = samples.cycle[ends - 1]
        if not self._counter and not self._run.state.estimated_cycles:
            cycle = self._cycles_cut + 1.0 + np.arange(len(starts))
        self._cycles_cut += len(starts)
        self._ends_ns.append(samples.time_ns[ends - 1])
        table = {"cycle": cycle}
        for name, values in samples.values.items():
            low, high = cycle_values.extremes(values, starts)
            stem = self._stem(name)
            table |= {f"{stem}_max": high, f"{stem}_min": low}
            if name != self._load:
                table |= {f"{stem}_range": high - low, f"{stem}_mean": (high + low) / 2}
        if self._load and self._response:
            load, response = samples.values[self._load], samples.values[self._response]
            is_cycled = table["load_max"] - table["load_min"] > _NOISE_GATES * self._gate
            slopes = cycle_values.stiffness(load, response, starts)
            table["stiffness"] = np.where(is_cycled | (self._driver != self._load), slopes, np.nan)
            # A file of peaks and valleys has no loops, and a strain gives no work in joules.
            if not self._channels[self._load].valley_column:
                self._keep_loops(cycle, load, response, np.c_[starts, ends])
                if (self._units[self._load], self._units[self._response]) == ("kN", "mm"):
                    table["energy"] = cycle_values.loop_area(load, response, starts)
        self._tables.append(table)

    def _stem(self, name: str) -> str:
        """The first channel of each role gives its columns the names that a history has."""
        role = self._roles[name]
        is_first = name == next(each for each, its in self._roles.items() if its == role)
        return (
            _WAVEFORMS[role] if is_first else f"{name} 2" if name in _WAVEFORMS.values() else name
        )

    def _keep_loops(self, cycle: Floats, load: Floats, response: Floats, spans: Rows) -> None:
        while self._loops_due and cycle[-1] >= self._loops_due[0]:
            at = int(np.searchsorted(cycle, self._loops_due.pop(0)))
            first, end = spans[at]
            rows = np.arange(first, end, (end - first) // _LOOP_POINTS + 1)
            rows = rows[~np.isnan(response[rows])]
            rows = np.r_[rows, rows[:1]]
            self._loops[cycle[at]] = ClosedLoop(float(cycle[at]), load[rows], response[rows])

    def finish(self) -> Record:
        if self._driver and len(self._open) > 1:
            driver = self._open.values[self._driver]
            has_returned = abs(driver[-1] - driver[0]) < self._gate
            is_static = self._run.state.cycles < FEW_CYCLES
            if np.ptp(driver) > self._gate and (self._by_counter or has_returned or is_static):
                self._measure(self._open, np.zeros(1, np.intp))
        fracture = self._watch.fracture() if self._watch else None
        windows = len(self._run.observations)
        if fracture and self._watch and self._tables:
            broke_ns = self._watch.last_loaded_ns
            windows = sum(seen.time_ns < broke_ns for seen in self._run.observations)
            whole = np.concatenate([t["cycle"] for t in self._tables])
            whole = whole[np.concatenate(self._ends_ns) < broke_ns]
            if not self._by_counter and len(whole):
                fracture = replace(fracture, cycle=float(np.floor(whole[-1]) + 1))
        end = fracture.cycle if fracture else np.inf
        return Record(
            {name: Trace(*np.concatenate(pieces).T) for name, pieces in self._traces.items()},
            self._per_cycle(end),
            [loop for loop in self._loops.values() if loop.cycle < end and len(loop.load)],
            fracture,
            windows,
            self._load,
            self._response,
            self._units,
        )

    def _per_cycle(self, end: float) -> Columns:
        if not self._tables or self._driver is None:
            return Columns({"cycle": np.empty(0)})
        arrays = {name: np.concatenate([t[name] for t in self._tables]) for name in self._tables[0]}
        stems = {self._stem(name): self._units[name] for name in self._roles}
        units = {name: unit for name in arrays if (unit := stems.get(name.rpartition("_")[0]))}
        if self._load and self._response:
            units["stiffness"] = f"{self._units[self._load]}/{self._units[self._response]}"
        if "energy" in arrays:
            units["energy"] = "J"
        stem, cycle = self._stem(self._driver), arrays["cycle"]
        is_new = cycle > np.maximum.accumulate(np.r_[-1, cycle[:-1]])
        moves = arrays[f"{stem}_max"] > arrays[f"{stem}_min"]
        return Columns(arrays, units).take(is_new & moves & (cycle < end))
