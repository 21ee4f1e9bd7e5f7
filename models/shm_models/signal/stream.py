"""Readings in, observations out: the streaming signal processor of one joint.

No function here changes the state that it is given, and the results are the same to the bit
however the stream is cut.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from shm_models.arrays import IntArray
from shm_models.errors import ModelInputError
from shm_models.signal import compliance, ratcheting, spectrum, temperature
from shm_models.signal.compliance import Compliance
from shm_models.signal.config import REFERENCE_ROLES, SignalConfig
from shm_models.signal.health import Health
from shm_models.signal.layout import BEFORE_ROW, MEAN
from shm_models.signal.observation import GaugeHealth, Loop, Observation, Spectrum
from shm_models.signal.ratcheting import Level
from shm_models.signal.state import (
    SHORTEST_WINDOW,
    STATE_VERSION,
    Gauge,
    Memory,
    SignalState,
    Workspace,
    new_records,
    open_records,
    ordered_channels,
    records_size,
)
from shm_models.signal.window import close_window
from shm_models.signal.window_kernel import end_window, find_bad_row, scan

__all__ = [
    "SignalState",
    "advance",
    "baseline_loop",
    "flush",
    "latest_loop",
    "rebaseline",
    "restart",
    "start",
    "total_spectrum",
]

_T = TypeVar("_T", Health, Compliance, Level)
_FIELDS = {kind: attrgetter(*kind.__slots__) for kind in (Health, Compliance, Level)}


def start(config: SignalConfig) -> SignalState:
    memory = Memory(tuple(Gauge() for _ in config.channels))
    return SignalState(bytes(new_records(config).content), memory)


def advance(
    config: SignalConfig,
    state: SignalState,
    time_ns: IntArray,
    channels: Mapping[str, NDArray[np.floating[Any]]],
) -> tuple[SignalState, list[Observation]]:
    """Take rows that follow the last ones, and return an observation for each window they close.

    Values are in canonical units. NaN, or a channel left out, is no value.
    """
    ordered = ordered_channels(config)
    work = _open(config, state)
    times = np.require(time_ns, np.int64, ("C", "W"))
    values = np.empty((len(ordered), len(times)))
    given = 0
    for row, channel in enumerate(ordered):
        column = channels.get(channel.name)
        if column is not None and len(column) != len(times):
            raise ModelInputError(f"{channel.name} has {len(column)} values for {len(times)} times")
        values[row] = math.nan if column is None else column
        given += column is not None
    if given < len(channels):
        unknown = sorted(set(channels) - {channel.name for channel in ordered})
        raise ModelInputError(f"this joint has no channel {unknown[0]!r}")
    if (bad := find_bad_row(work.cores, times, values)) >= 0:
        raise ModelInputError(f"row {bad} is not later than the one before, or is infinite")

    memory = state.memory
    observations: list[Observation] = []
    row = 0
    while True:
        row, closing, cycles, estimated = scan(
            work.cores, work.tracks, work.sums, times, values, row
        )
        if not closing:
            return SignalState(bytes(work.content), memory, cycles, estimated), observations
        if not observations:
            memory = _copy(memory)
        later = closing == BEFORE_ROW
        observations.append(close_window(config, memory, work, later))


def flush(config: SignalConfig, state: SignalState) -> tuple[SignalState, list[Observation]]:
    """Close the open window now, as before an event or at the end of a file."""
    work = _open(config, state)
    core = work.cores[0]
    if core["time_ns"] == core["opened_ns"]:
        return state, []
    memory = _copy(state.memory)
    end_window(work.cores, work.tracks, work.sums)
    last = close_window(config, memory, work, later=True)
    return SignalState(bytes(work.content), memory, last.cycles, last.estimated_cycles), [last]


def rebaseline(
    config: SignalConfig, state: SignalState, channel: str, *, replaced: bool
) -> SignalState:
    """Note that a gauge was replaced or re-zeroed. Its fault clears and the damage carries over.

    What the open window holds of that gauge is dropped, so `flush` first.
    """
    ordered = ordered_channels(config)
    names = [known.name for known in ordered]
    if channel not in names:
        raise ModelInputError(f"this joint has no channel {channel!r}")
    index = names.index(channel)
    work, memory, blank = _open(config, state), _copy(state.memory), new_records(config)
    core = work.cores[0]
    is_reference = ordered[index].role in REFERENCE_ROLES and index == core["reference"]
    for other, gauge in enumerate(memory.gauges):
        if work.tracks["kind"][other] > MEAN or (other != index and not is_reference):
            continue
        if replaced:
            gauge.compliance = compliance.carry_over(gauge.compliance)
        gauge.level = ratcheting.rejoin(gauge.level, replaced=replaced and other == index)
        gauge.mapping, gauge.jumped = None, 0
        _forget_signal(work, blank, other)
    memory.gauges[index].health = Health()
    if index == core["driver"] or is_reference:
        core["depth"], core["slots"] = 0, 0.0
    if index == core["counter"]:
        core["counter_value"], core["counter_trusted"] = math.nan, 0
    core["target"] = SHORTEST_WINDOW
    if memory.latest:
        gauges = tuple(
            GaugeHealth(channel) if health.channel == channel else health
            for health in memory.latest.gauges
        )
        fracture = memory.latest.possible_fracture and any(g.health.fracture for g in memory.gauges)
        memory.latest = replace(memory.latest, gauges=gauges, possible_fracture=fracture)
    return replace(state, records=bytes(work.content), memory=memory)


def restart(config: SignalConfig, state: SignalState) -> SignalState:
    """Begin again after a repair, keeping the temperature coefficients and the counter's place."""
    old, work = _open(config, state).cores[0], new_records(config)
    core = work.cores[0]
    for name in ("origin_ns", "time_ns", "counter_value", "longest_gap"):
        core[name] = old[name]
    core["opened_ns"] = old["time_ns"]
    work.tracks["time_ns"] = old["time_ns"]
    gauges = tuple(
        Gauge(
            compliance=Compliance(temperature.forget_level(gauge.compliance.softening)),
            level=Level(temperature.forget_level(gauge.level.apparent)),
        )
        for gauge in state.memory.gauges
    )
    return SignalState(bytes(work.content), Memory(gauges))


def baseline_loop(state: SignalState) -> Loop | None:
    return state.memory.baseline_loop


def latest_loop(state: SignalState) -> Loop | None:
    return state.memory.latest_loop


def total_spectrum(state: SignalState) -> Spectrum:
    """All cycles up to the last window."""
    return spectrum.describe(state.memory.usage, state.memory.usage.total)


def _open(config: SignalConfig, state: SignalState) -> Workspace:
    channels = len(config.channels)
    if state.version != STATE_VERSION or len(state.records) != records_size(channels):
        raise ModelInputError(
            "the signal state is of other channels or another version; reprocess the joint"
        )
    return open_records(state.records, channels)


def _forget_signal(work: Workspace, blank: Workspace, index: int) -> None:
    track = work.tracks[index]
    for name in ("partner", "time_ns", "seen", "interval"):
        blank.tracks[name][index] = track[name]
    work.tracks[index], work.sums[index] = blank.tracks[index], blank.sums[index]


def _copy(memory: Memory) -> Memory:
    """A copy whose mutable parts are its own."""
    gauges = tuple(
        Gauge(_clone(g.health), _clone(g.compliance), _clone(g.level), g.mapping, g.jumped)
        for g in memory.gauges
    )
    return replace(memory, gauges=gauges, anchors=dict(memory.anchors))


def _clone(part: _T) -> _T:
    return type(part)(*_FIELDS[type(part)](part))
