"""The loop over rows, which runs until a window closes.

numba's cache notices edits to this file only, so it carries a digest of the kernels that it
calls. A test keeps that up to date.

Digest: 8f114fadfb1c
"""

import math

from shm_models._released.signal import channel_kernel as channel
from shm_models._released.signal import count_kernel as count
from shm_models._released.signal import run_kernel as runs
from shm_models._released.signal import schedule_kernel as schedule
from shm_models._released.signal import slow_kernel as slow
from shm_models._released.signal.layout import (
    BEFORE_ROW,
    DUE,
    GAUGE,
    MEAN,
    REFERENCE,
    TEMPERATURE,
    Record,
    Records,
)
from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels.compiled import inner_kernel, kernel


@kernel
def scan(
    cores: Records, tracks: Records, sums: Records, times: IntArray, values: FloatArray, row: int
) -> tuple[int, int, float, float]:
    """Take rows from `row` on. Return the next row, why a window closed, and the two counts."""
    core: Record = cores[0]
    while row < len(times) and not core.closing:
        if core.time_ns == 0:
            core.origin_ns = times[row] - 1
        time_ns = times[row] - core.origin_ns
        measured = _is_measured(core, tracks, values, row)
        counter = values[core.counter, row] if core.counter >= 0 else math.nan
        if measured and schedule.closes_before(core, tracks, sums, time_ns, counter):
            return row, BEFORE_ROW, core.cycles, core.estimated
        core.time_ns = time_ns
        if not math.isnan(counter):
            count.read_counter(core, counter)
        _take_row(core, tracks, sums, values, row, measured)
        if measured and not core.by_rows:
            row = runs.take_run(core, tracks, sums, times, values, row)
        else:
            row += 1
            if measured:
                slow.count_row(core)
                if core.over_limit > 0 or schedule.is_due(core, time_ns):
                    core.closing = core.closing or DUE
            elif schedule.is_due_unmeasured(core, time_ns):
                core.closing = DUE
        if core.closing:
            schedule.end_segment(core, tracks, sums)
    return row, core.closing, core.cycles, core.estimated


@kernel
def find_bad_row(cores: Records, times: IntArray, values: FloatArray) -> int:
    """The first row that is out of order or infinite, or −1."""
    core: Record = cores[0]
    if len(times) and core.time_ns and times[0] <= core.origin_ns + core.time_ns:
        return 0
    bad = False
    for row in range(1, len(times)):
        bad |= times[row] <= times[row - 1]
    for k in range(len(values)):
        for row in range(len(times)):
            bad |= abs(values[k, row]) == math.inf
    for row in range(len(times) if bad else 0):
        for k in range(len(values)):
            if (row and times[row] <= times[row - 1]) or abs(values[k, row]) == math.inf:
                return row
    return -1


@kernel
def end_window(cores: Records, tracks: Records, sums: Records) -> None:
    """Close the open window where it stands."""
    core: Record = cores[0]
    core.closing = DUE
    schedule.end_segment(core, tracks, sums)


@inner_kernel
def _is_measured(core: Record, tracks: Records, values: FloatArray, row: int) -> bool:
    """Whether the row holds a waveform or, while no gauge has sent one, a reduced value."""
    for k in range(len(tracks)):
        track: Record = tracks[k]
        if track.kind <= MEAN and not math.isnan(values[k, row]):
            core.by_rows *= track.kind != GAUGE
            if (track.kind > GAUGE) == (core.by_rows != 0):
                return True
    return False


@inner_kernel
def _take_row(
    core: Record, tracks: Records, sums: Records, values: FloatArray, row: int, measured: bool
) -> None:
    """Note every channel's time, and take all but the waveforms."""
    for k in range(len(tracks) - 1, -1, -1):
        track: Record = tracks[k]
        total: Record = sums[k]
        value = values[k, row]
        if math.isnan(value):
            continue
        if track.kind == TEMPERATURE:
            slow.take_temperature(track, total, value, core.time_ns)
            continue
        if channel.note_time(track, core.time_ns):
            schedule.set_gap(core, tracks)
        if track.kind > TEMPERATURE:
            total.samples += 1
        elif track.kind == REFERENCE and core.by_rows:
            slow.take_row_load(core, track, total, value, k == core.driver)
    if core.segment_rows == 0 or not measured:
        schedule.read_thermometer(core, tracks)
    for k in range(core.waves, len(tracks)):
        track = tracks[k]
        if track.kind <= MEAN and not math.isnan(values[k, row]):
            slow.take_reduced(core, track, sums[k], values[k], row)
