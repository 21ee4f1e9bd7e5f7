"""A file through the service's own signal code, with no joint and no store."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from shm_connectors.batch import Batch, Values, merge
from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.reader import read_runs
from shm_connectors.files.roles import ChannelMapping, unit_advice
from shm_connectors.files.source import Progress
from shm_connectors.files.table import Floats, Notes, ReadOptions
from shm_connectors.units import conversion
from shm_models.signal import stream
from shm_models.signal.config import SignalConfig
from shm_models.signal.observation import Observation
from shm_models.signal.survey import Survey

_MAX_OBSERVATIONS = 8000
_ASSUMED_UNITS = {"load": "kN", "displacement": "mm"}


@dataclass(frozen=True)
class SignalRun:
    """`cycle` numbers each observation by the file's own counter, where it has one."""

    state: stream.SignalState
    observations: list[Observation]
    cycle: Floats
    samples: int
    survey: Survey | None = None
    load_span: float = 0.0


class _OutOfOrderError(Exception):
    pass


def with_assumed_units(
    channels: Mapping[str, ChannelMapping], notes: Notes, may_assume: bool = True
) -> dict[str, ChannelMapping]:
    """Take a bare load for kN and a bare displacement for mm. A strain's unit is never assumed."""
    completed = dict(channels)
    for name, mapping in channels.items():
        if mapping.unit or mapping.role == "cycle_count":
            continue
        if mapping.role in ("temperature", "stiffness"):
            notes.add(f"{name!r} has no unit and was not used; {unit_advice(name)}")
            del completed[name]
        elif may_assume and (unit := _ASSUMED_UNITS.get(mapping.role)):
            notes.add(f"{name!r} has no unit and was taken to be in {unit}; {unit_advice(name)}")
            completed[name] = replace(mapping, unit=unit)
        else:
            raise InputError(f"{name!r} has no unit; {unit_advice(name)}")
    return completed


def without_still_counter(
    path: Path, channels: Mapping[str, ChannelMapping], options: ReadOptions, notes: Notes
) -> dict[str, ChannelMapping]:
    """A machine logs its counter even where the test program never advances it."""
    kept = dict(channels)
    for name, mapping in channels.items():
        if mapping.role == "cycle_count" and not _moves(path, mapping.column, options):
            notes.add(f"the counter {name!r} never moves, so the cycles were counted without it")
            del kept[name]
    return kept


def _moves(path: Path, column: str, options: ReadOptions) -> bool:
    seen = np.empty(0)
    with closing(read_runs(path, options, Notes())) as runs:
        for found in filter(None, (table.find(column) for table in runs)):
            seen = np.union1d(seen, found.values[~np.isnan(found.values)])
            if len(seen) > 1:
                return True
    return False


class OrderedFile:
    """A file's batches strictly in time order. It is held in memory only if it is out of order."""

    def __init__(
        self,
        path: Path,
        channels: Mapping[str, ChannelMapping],
        options: ReadOptions,
        progress: Progress | None = None,
    ) -> None:
        self.channels = channels
        self._open = partial(
            FileBatches, path, path.name, channels, options, relative=True, progress=progress
        )
        self.read = self._open()

    def feed(self, consume: Callable[[Iterator[Batch]], None]) -> None:
        """Give the batches to `consume`, which must start afresh if it is called again."""
        try:
            consume(self._rising())
        except _OutOfOrderError:
            self.read = self._open()
            consume(iter([merge(list(self.read))]))

    def _rising(self) -> Iterator[Batch]:
        self.read, end_ns = self._open(), None
        for batch in self.read:
            if end_ns is not None and batch.start_ns <= end_ns:
                raise _OutOfOrderError
            end_ns = batch.end_ns
            yield batch


def run_signal(config: SignalConfig, file: OrderedFile) -> SignalRun:
    runs: list[SignalRun] = []
    file.feed(lambda batches: runs.append(_run(config, file.channels, batches)))
    return runs[-1]


def _run(
    config: SignalConfig, channels: Mapping[str, ChannelMapping], batches: Iterator[Batch]
) -> SignalRun:
    state, samples, survey = stream.start(config), 0, Survey()
    counter = next((name for name, m in channels.items() if m.role == "cycle_count"), None)
    kept: list[Observation] = []
    loads = [name for name, mapping in channels.items() if mapping.role == "load"]
    first_cycle, extremes = None, np.empty(0)
    for batch in batches:
        values = {
            name: in_canonical_units(channels[name], given)
            for name, given in batch.channels.items()
        }
        if first_cycle is None and counter in values and not np.isnan(values[counter]).all():
            first_cycle = float(np.nanmin(values[counter]))
        for load in (values[name] for name in loads if name in values):
            extremes = np.r_[extremes, np.fmin.reduce(load), np.fmax.reduce(load)]
        state, observations = stream.advance(config, state, batch.time_ns, values, survey.take)
        kept += observations
        samples += len(batch)
        if len(kept) > _MAX_OBSERVATIONS:
            kept = _thinned(kept)
    state, observations = stream.flush(config, state, survey.take)
    kept += observations
    cycle = np.array([observation.cycles for observation in kept]) + (first_cycle or 0.0)
    known = extremes[~np.isnan(extremes)]
    return SignalRun(state, kept, cycle, samples, survey, float(np.ptp(known)) if len(known) else 0)


def _thinned(observations: list[Observation]) -> list[Observation]:
    """The first ones, which make the baseline, and the rest evenly spaced in cycles."""
    cycles = np.array([observation.cycles for observation in observations])
    wanted = np.searchsorted(cycles, np.linspace(0, cycles[-1], _MAX_OBSERVATIONS // 2))
    return [observations[i] for i in np.unique(np.r_[np.arange(100), wanted, len(cycles) - 1])]


def in_canonical_units(mapping: ChannelMapping, values: Values) -> Floats:
    to_canonical = conversion(mapping.role, mapping.unit)
    return np.where(to_canonical.impossible(values), np.nan, to_canonical.apply(values))
