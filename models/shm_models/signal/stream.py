"""Readings in, observations out: the streaming signal processor of one joint.

No function here changes the state that it is given, and the results are the same to the bit
however the stream is cut.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_models.arrays import FloatArray, IntArray
from shm_models.errors import ModelInputError
from shm_models.signal.change import ratcheting, temperature
from shm_models.signal.channels import derive_statistics, layout_of
from shm_models.signal.config import SignalConfig
from shm_models.signal.gauges.fracture import Feeling
from shm_models.signal.gauges.health import Health
from shm_models.signal.gauges.zero import Level
from shm_models.signal.kernels import spectrum, workspace
from shm_models.signal.kernels.records import BEFORE_ROW, LOAD_RANGE, REFERENCE, Swing
from shm_models.signal.kernels.scan import end_window, find_bad_row, scan
from shm_models.signal.kernels.workspace import Workspace
from shm_models.signal.memory import STATE_VERSION, Gauge, Memory, SignalState, copy_of
from shm_models.signal.observation import GaugeHealth, Loop, Observation, Spectrum
from shm_models.signal.windows import relating
from shm_models.signal.windows.closed_window import Window, read_window
from shm_models.signal.windows.closing import close_window
from shm_models.signal.windows.first_window import first_records
from shm_models.signal.windows.next_window import SHORTEST_WINDOW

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

Channels = Mapping[str, NDArray[np.floating[Any]]]


def start(config: SignalConfig) -> SignalState:
    memory = Memory(tuple(Gauge() for _ in config.channels))
    return SignalState(workspace.as_bytes(*first_records(config)), memory)


def advance(
    config: SignalConfig,
    state: SignalState,
    time_ns: IntArray,
    channels: Channels,
    on_window: Callable[[Window], None] | None = None,
) -> tuple[SignalState, list[Observation]]:
    """Take rows that follow the last ones, and return an observation for each window they close.

    Values are in canonical units. NaN, or a channel left out, is no value. `on_window` is shown
    each window once it has been examined.
    """
    work = _open(config, state)
    times = np.require(time_ns, np.int64, ("C", "W"))
    values = _in_order(config, channels, len(times))
    if (bad := find_bad_row(work.cores, times, values)) >= 0:
        raise ModelInputError(f"row {bad} is not later than the one before, or is infinite")
    if (layout := layout_of(config)).has_statistics:
        derive_statistics(layout, values)

    memory = state.memory
    observations: list[Observation] = []
    row = 0
    while True:
        row, closing, cycles, estimated = scan(*work[1:], times, values, row)
        if not closing:
            return SignalState(bytes(work.content), memory, cycles, estimated), observations
        if not observations:
            memory = copy_of(memory)
        window = read_window(config, memory, work)
        observations.append(close_window(window, work, later=closing == BEFORE_ROW))
        if on_window:
            on_window(window)


def flush(
    config: SignalConfig, state: SignalState, on_window: Callable[[Window], None] | None = None
) -> tuple[SignalState, list[Observation]]:
    """Close the open window now, as before an event or at the end of a file."""
    work = _open(config, state)
    if work.cores["clock"]["time_ns"] == work.cores["open"]["time_ns"]:
        return state, []
    end_window(*work[1:])
    window = read_window(config, copy_of(state.memory), work)
    last = close_window(window, work, later=True)
    if on_window:
        on_window(window)
    state = SignalState(bytes(work.content), window.memory, last.cycles, last.estimated_cycles)
    return state, [last]


def rebaseline(
    config: SignalConfig, state: SignalState, channel: str, *, replaced: bool
) -> SignalState:
    """Note that a gauge was replaced or re-zeroed. Its fault clears and the damage carries over.

    What the open window holds of that gauge is dropped, so `flush` first.
    """
    layout = layout_of(config)
    names = [known.name for known in layout.channels]
    if channel not in names:
        raise ModelInputError(f"this joint has no channel {channel!r}")
    index, work, memory = names.index(channel), _open(config, state), copy_of(state.memory)
    (core, tracks), (_, blanks) = workspace.read(work), first_records(config)
    leads = index == core.plan.reference
    for other, gauge in enumerate(memory.gauges):
        if layout.kinds[other] > LOAD_RANGE or not (other == index or leads):
            continue
        if replaced:
            gauge.start_again()
        gauge.level = ratcheting.rejoin(gauge.level, replaced=replaced and other == index)
        gauge.mapping, gauge.jumped, gauge.feeling = None, 0, Feeling()
        blanks[other].pace, blanks[other].duty.partner = (
            tracks[other].pace,
            tracks[other].duty.partner,
        )
        tracks[other] = blanks[other]
    if replaced and (
        layout.kinds[index] == REFERENCE or memory.gauges[index].basis == "neighbours"
    ):
        relating.forget(memory)
    memory.gauges[index].health = Health()
    if index == core.plan.driver or leads:
        core.count.depth, core.plan.event_size = 0, 0.0
        work.tables["slots"] = 0.0
    if index == core.rules.counter:
        core.counter.value, core.counter.trusted = math.nan, 0
    core.plan.target = SHORTEST_WINDOW
    core.swing = Swing(start_ns=core.clock.time_ns, paired_ns=core.swing.paired_ns)
    work.swing.fill(0.0)
    workspace.write(work, core, tracks)
    if latest := memory.latest:
        memory.latest = replace(
            latest,
            gauges=tuple(
                GaugeHealth(channel) if g.channel == channel else g for g in latest.gauges
            ),
            possible_fracture=latest.possible_fracture
            and any(gauge.health.fracture for gauge in memory.gauges),
            unloaded=tuple(name for name in latest.unloaded if name != channel),
        )
    return replace(state, records=bytes(work.content), memory=memory)


def restart(config: SignalConfig, state: SignalState) -> SignalState:
    """Begin again after a repair, keeping the apparent strain and the counter's place."""
    (old, _), (core, tracks) = workspace.read(_open(config, state)), first_records(config)
    core.clock.origin_ns, core.clock.longest_gap = old.clock.origin_ns, old.clock.longest_gap
    core.clock.time_ns = core.open.time_ns = old.clock.time_ns
    core.counter.value = old.counter.value
    for track in tracks:
        track.pace.time_ns = old.clock.time_ns
    gauges = tuple(
        Gauge(level=Level(temperature.forget_level(gauge.level.apparent)))
        for gauge in state.memory.gauges
    )
    return SignalState(workspace.as_bytes(core, tracks), Memory(gauges))


def move_on(config: SignalConfig, state: SignalState, by_ns: int) -> SignalState:
    """Take all that has been seen to be so much later, for a clock that has been set forward."""
    work = _open(config, state)
    work.cores["clock"]["origin_ns"] += by_ns
    return replace(state, records=bytes(work.content))


def baseline_loop(state: SignalState) -> Loop | None:
    return state.memory.baseline_loop


def latest_loop(state: SignalState) -> Loop | None:
    return state.memory.latest_loop


def total_spectrum(state: SignalState) -> Spectrum:
    """All cycles up to the last window."""
    return spectrum.describe(state.memory.usage, state.memory.usage.total)


def _in_order(config: SignalConfig, channels: Channels, rows: int) -> FloatArray:
    ordered = layout_of(config).channels
    values, given = np.empty((len(ordered), rows)), 0
    for row, channel in enumerate(ordered):
        column = channels.get(channel.name)
        if column is not None and len(column) != rows:
            raise ModelInputError(f"{channel.name} has {len(column)} values for {rows} times")
        values[row] = math.nan if column is None else column
        given += column is not None
    if given < len(channels):
        unknown = sorted(set(channels) - {channel.name for channel in ordered})
        raise ModelInputError(f"this joint has no channel {unknown[0]!r}")
    return values


def _open(config: SignalConfig, state: SignalState) -> Workspace:
    channels = len(config.channels)
    if state.version != STATE_VERSION or len(state.records) != workspace.records_size(channels):
        raise ModelInputError(
            "the signal state is of other channels or another version; reprocess the joint"
        )
    return workspace.open_records(state.records, channels)
