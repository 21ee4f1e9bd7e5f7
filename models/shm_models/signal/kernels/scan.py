"""The loop over rows, which runs until a window closes, and the other ways into the kernels.

numba's cache notices edits to this file only, so it carries a digest of the kernels that it
calls. A test keeps that up to date.

Digest: e79c368236ed
"""

import math

from numba.extending import register_jitable

from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels import counting, products, rows, runs, schedule, swings
from shm_models.signal.kernels.compiled import array_kernel, inner_kernel, kernel
from shm_models.signal.kernels.records import (
    BEFORE_ROW,
    COUNTER,
    CYCLIC,
    DUE,
    GAUGE,
    LOAD_RANGE,
    MEAN,
    REFERENCE,
    TEMPERATURE,
    TICK_ROWS,
    Core,
    Records,
    Tables,
    Track,
)

_empty_slots = register_jitable(counting.empty_slots)


@kernel
def scan(
    cores: Records,
    all_tables: Records,
    tracks: Records,
    buffer: FloatArray,
    sums: FloatArray,
    event: FloatArray,
    times: IntArray,
    values: FloatArray,
    row: int,
) -> tuple[int, int, float, float]:
    """Take rows from `row` on. Return the next row, why a window closed, and the two counts."""
    core: Core = cores[0]
    tables: Tables = all_tables[0]
    clock, window, count = core.clock, core.open, core.count
    while row < len(times) and not window.closing:
        if clock.time_ns == 0:
            clock.origin_ns = times[row] - 1
        time_ns = times[row] - clock.origin_ns
        measured = _is_measured(core, tracks, values, row)
        counter = values[core.rules.counter, row] if core.rules.counter >= 0 else math.nan
        if measured and clock.measured_ns:
            broken = schedule.is_broken_off(core, time_ns, counter)
            if broken or schedule.starts_a_cycle(core, counter):
                schedule.end_swing(core, tables, tracks, buffer, sums, event, False)
                if broken:
                    schedule.check_at_burst_end(core, time_ns)
                else:
                    schedule.check_in_burst(core, time_ns)
                if window.closing:
                    return row, BEFORE_ROW, count.cycles, count.estimated
            if broken:
                schedule.start_burst(core, tables, tracks, time_ns)
            else:
                window.logged_ns += time_ns - clock.measured_ns
        if measured:
            clock.measured_ns = time_ns
            window.rows += 1
            clock.burst_rows += 1
        clock.time_ns = time_ns
        if not math.isnan(counter):
            counting.read_counter(core, counter)
        span = _take_row(core, tracks, values, row, measured)
        if measured and not clock.by_rows:
            row = runs.take_run(core, tables, tracks, buffer, times, values, row)
            if _ends_swing(core, tables, tracks, buffer, sums):
                cycling = swings.is_cycling(core)
                schedule.end_swing(core, tables, tracks, buffer, sums, event, cycling)
                schedule.check_in_burst(core, clock.time_ns)
                if core.plan.by_days and not cycling:
                    window.closing = window.closing or DUE
            if window.logged_ns >= core.plan.window_ns:
                window.closing = window.closing or DUE
            continue
        row += 1
        if measured:
            rows.count_row(core, tables, span)
            if window.over_limit > 0 or schedule.is_due(core, time_ns):
                window.closing = window.closing or DUE
        elif schedule.is_due_unmeasured(core, time_ns):
            window.closing = DUE
            schedule.end_swing(core, tables, tracks, buffer, sums, event, False)
    return row, window.closing, count.cycles, count.estimated


@inner_kernel
def _ends_swing(
    core: Core, tables: Tables, tracks: Records, buffer: FloatArray, sums: FloatArray
) -> bool:
    clock, ended = core.clock, False
    if clock.tick_rows == TICK_ROWS:
        at_rest = swings.take_buffer(core, tables, tracks, buffer, sums)
        schedule.tick(core, tracks)
        ended = swings.has_ended(core, at_rest)
    # When a burst is as long as the last one, do not wait hours for the next.
    if clock.burst_rows == clock.last_burst_rows and schedule.is_due(core, clock.time_ns):
        cycled = core.alike.cycling > 0 or core.swing.turns >= 2
        rests = core.swing.high - core.swing.low < swings.RIPPLE_SHARE * core.plan.event_size
        ended |= (cycled or rests) and not core.plan.by_days
    return ended


@kernel
def find_bad_row(cores: Records, times: IntArray, values: FloatArray) -> int:
    """The first row that is out of order or infinite, or −1."""
    core: Core = cores[0]
    clock = core.clock
    if len(times) and clock.time_ns and times[0] <= clock.origin_ns + clock.time_ns:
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
def end_window(
    cores: Records,
    all_tables: Records,
    tracks: Records,
    buffer: FloatArray,
    sums: FloatArray,
    event: FloatArray,
) -> None:
    """Close the open window, and its swing, where they stand."""
    core: Core = cores[0]
    core.open.closing = DUE
    schedule.end_swing(core, all_tables[0], tracks, buffer, sums, event, False)


@kernel
def take_unlike(
    cores: Records, tracks: Records, buffer: FloatArray, sums: FloatArray, event: FloatArray
) -> None:
    """Move the swing that closed the window into an event of its own."""
    products.add_swing(event, sums, buffer, products.columns_in_use(cores[0], tracks))
    products.clear(sums)


@array_kernel
def take_spectrum(cores: Records, all_tables: Records) -> FloatArray:
    return _empty_slots(cores[0], all_tables[0])  # type: ignore[no-any-return]


@inner_kernel
def _is_measured(core: Core, tracks: Records, values: FloatArray, row: int) -> bool:
    """Whether the row holds a waveform or, while no gauge has sent one, a reduced value."""
    for k in range(len(tracks)):
        track: Track = tracks[k]
        if track.duty.kind <= MEAN and not math.isnan(values[k, row]):
            core.clock.by_rows *= track.duty.kind != GAUGE
            if (track.duty.kind > GAUGE) == (core.clock.by_rows != 0):
                return True
    return False


@inner_kernel
def _take_row(core: Core, tracks: Records, values: FloatArray, row: int, measured: bool) -> float:
    """Note every channel's time, and take all but the waveforms. Return the row's strain range."""
    clock, span = core.clock, math.nan
    for k in range(len(tracks)):
        track: Track = tracks[k]
        kind, value = track.duty.kind, values[k, row]
        if math.isnan(value):
            continue
        if kind == TEMPERATURE:
            rows.take_temperature(track, value, clock.time_ns)
            continue
        schedule.note_time(core, tracks, track)
        if kind == COUNTER:
            track.tally.samples += 1
        elif kind == LOAD_RANGE:
            rows.take_load_range(core, track, value)
        elif kind == REFERENCE and clock.by_rows:
            rows.take_load(core, track, value, k == core.plan.driver)
    if clock.tick_rows == 0 or clock.burst_rows == 1 or not measured:
        schedule.read_thermometer(core, tracks)
    for k in range(core.rules.waves, len(tracks)):
        track = tracks[k]
        value = values[k, row]
        if track.duty.kind > MEAN or math.isnan(value):
            continue
        rows.take_reduced(core, track, values[k], row)
        if track.duty.kind == CYCLIC and not track.recent.held:
            span = value if math.isnan(span) else max(span, value)
            mean = values[track.duty.partner, row]
            if track.duty.partner > k and core.row_load.samples and not math.isnan(mean):
                rows.take_peak(core, track, value, mean)
    return span
