"""A test machine's own file, reduced to a history by the signal code that monitors a joint."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import RawHints
from shm_connectors.files.history import History
from shm_connectors.files.reader import without_advice
from shm_connectors.files.roles import ChannelMapping, detect_channels
from shm_connectors.files.table import Floats, Notes, ReadOptions, Table
from shm_models.signal.config import Channel, SignalConfig
from shm_service.lab.signal_run import OrderedFile, SignalRun, run_signal, with_assumed_units

_CARRIED_SHARE = 0.5
# A history's column, and its unit and factor, for each of the stream's indicators.
_COLUMNS = {
    "stiffness": ("stiffness", "", 1.0),
    "mean_displacement": ("disp_mean", "mm", 1.0),
    "cyclic_displacement": ("disp_range", "mm", 1.0),
    "mean_strain": ("strain_mean", "m/m", 1e-6),
    "cyclic_strain": ("strain_range", "m/m", 1e-6),
    "energy": ("energy", "J", 1.0),
}


def reduce_raw(path: Path, tables: Sequence[Table], hints: RawHints) -> History:
    notes = Notes()
    channels = detect_channels(tables, hints.columns, notes=notes)
    channels = _with_index_unit(channels, tables, hints.load_level, hints.load_unit)
    channels = with_assumed_units(channels, notes)
    config = SignalConfig(
        tuple(Channel(name, mapping.role) for name, mapping in channels.items()), "constant"
    )
    file = OrderedFile(path, channels, ReadOptions())
    run = run_signal(config, file)
    end = _fracture(run)
    rows = [
        row
        for row, observation in enumerate(run.observations)
        if observation.indicators
        and row < end
        and (row == 0 or run.cycle[row] > run.cycle[row - 1])
    ]
    if not rows:
        raise InputError(
            f"its {run.samples} samples of {', '.join(map(repr, channels))} hold no steady load "
            "cycles from which to take a stiffness"
        )
    columns, units = _columns(run, rows)
    warnings = (*notes.warnings, *file.read.notes.warnings)
    named = tuple(f"{path.name}: {without_advice(warning)}" for warning in warnings)
    return History(run.cycle[rows], columns, units, named)


def _fracture(run: SignalRun) -> int:
    """Where the joint stops carrying its load. What the machine logs after that is no history."""
    peaks = np.array([seen.peak_load or 0.0 for seen in run.observations])
    if not peaks.any():
        return len(peaks)
    return int(np.flatnonzero(peaks >= _CARRIED_SHARE * np.median(peaks))[-1]) + 1


def _columns(run: SignalRun, rows: Sequence[int]) -> tuple[dict[str, Floats], dict[str, str]]:
    observations = [run.observations[row] for row in rows]
    columns, units = {}, {}
    for indicator, (name, unit, factor) in _COLUMNS.items():
        values = np.array([seen.indicators.get(indicator, np.nan) for seen in observations])
        if not np.isnan(values).all():
            columns[name], units[name] = values * factor, unit
    peaks = np.array([seen.peak_load for seen in observations], dtype=np.float64)
    if not np.isnan(peaks).all():
        columns["load_max"], units["load_max"] = peaks, ""
    return columns, units


def _with_index_unit(
    channels: Mapping[str, ChannelMapping], tables: Sequence[Table], level: float | None, unit: str
) -> dict[str, ChannelMapping]:
    """Give a bare load column the unit in which its peaks match the index's load level."""
    completed = dict(channels)
    for name, mapping in channels.items():
        if mapping.role != "load" or mapping.unit or not level:
            continue
        column = next(filter(None, (table.find(mapping.column) for table in tables)))
        peak = float(np.nanmax(np.abs(column.values)))
        scales = {unit: 1.0} | ({"N": 1e-3} if unit == "kN" else {})
        fitting = [known for known, scale in scales.items() if 0.6 < peak * scale / level < 1.6]
        if not fitting:
            raise InputError(
                f"{name!r} has no unit and peaks at {peak:g}, which is not the index's "
                f"{level:g} {unit}; put the unit in its heading, as in '{name} (lbf)'"
            )
        completed[name] = replace(mapping, unit=fitting[0])
    return completed
