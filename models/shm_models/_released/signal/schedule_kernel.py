"""Where bursts, segments and windows end."""

import math

from shm_models._released.signal import channel_kernel as channel
from shm_models._released.signal import count_kernel as count
from shm_models._released.signal import pair_kernel as pair
from shm_models._released.signal import turn_kernel as turns
from shm_models._released.signal.layout import (
    CHANGE,
    DUE,
    GAUGE,
    MEAN,
    Record,
    Records,
)
from shm_models.signal.kernels.compiled import inner_kernel

# Rows between the checks of noise, tripwires and the window's length.
TICK_ROWS = 32
_SEGMENT_ROWS = 48


@inner_kernel
def closes_before(
    core: Record, tracks: Records, sums: Records, time_ns: int, counter: float
) -> bool:
    """Cross the time since the last measured row, unless the window must close first."""
    elapsed = time_ns - core.measured_ns
    # A counter on every row marks where each cycle starts and where some were skipped.
    marked = core.counter_ns == core.measured_ns and not core.by_rows
    ticks = counter - core.counter_value if marked else 0.0
    gap = elapsed > core.gap_ns and _is_gap(core, elapsed)
    if gap or ticks > 1.5:
        end_segment(core, tracks, sums)
        if 4 * core.rows > core.burst_rows and is_due(core, time_ns):
            core.closing = core.closing or DUE
        if core.closing:
            return True
        _start_burst(core, tracks, time_ns, gap)
    elif core.measured_ns:
        if ticks > 0 and core.segment_rows >= _SEGMENT_ROWS:
            end_segment(core, tracks, sums)
            if _is_due_in_burst(core, time_ns):
                core.closing = core.closing or DUE
            if core.closing:
                return True
        core.logged_ns += elapsed
    core.measured_ns = time_ns
    core.rows += 1
    core.burst_rows += 1
    return False


@inner_kernel
def tick(core: Record, tracks: Records, sums: Records) -> None:
    core.tick_rows = 0
    core.resting_rows += TICK_ROWS
    driver: Record = tracks[core.driver]
    stalled = driver.flat >= TICK_ROWS or core.time_ns - driver.time_ns > 8 * core.gap_ns
    for k in range(core.waves):
        track: Record = tracks[k]
        total: Record = sums[k]
        if track.block_n >= channel.BLOCK:
            channel.end_block(track, total, core.fixed_gate if k == core.driver else -1.0)
        jumped = total.jumped and track.tolerance < math.inf
        if jumped or track.strikes >= 3 or track.flat >= track.flat_limit > 0:
            core.closing = CHANGE
        # Another channel is cycling while the counted one is absent, frozen or far behind.
        ahead = total.turns - 2 * core.seen
        if ahead >= (4 if stalled else 8 * (core.target + core.seen) + 16):
            core.closing = core.closing or DUE
        if ahead >= 4 and 0 <= core.resting_rows - core.segment_limit < TICK_ROWS:
            core.closing = CHANGE
    marked = core.counter_trusted and core.counter_ns == core.time_ns
    whole = core.segment_turns >= (8 if marked else 2) and core.segment_rows >= _SEGMENT_ROWS
    if whole or core.segment_rows >= core.segment_limit:
        end_segment(core, tracks, sums)
        if _is_due_in_burst(core, core.time_ns):
            core.closing = core.closing or DUE
    if core.resting_rows >= core.patience > core.resting_rows - TICK_ROWS:
        core.closing = core.closing or DUE


@inner_kernel
def _is_gap(core: Record, elapsed: int) -> bool:
    """A short hole, such as a logger's clock leaves between batches, is read straight across."""
    burst = core.measured_ns - core.burst_start_ns
    return bool(core.by_rows or 4 * elapsed > burst or count.cycle_rate(core) * elapsed > 0.5)


@inner_kernel
def set_gap(core: Record, tracks: Records) -> None:
    pace = math.inf
    for k in range(len(tracks)):
        track: Record = tracks[k]
        paces = GAUGE < track.kind <= MEAN if core.by_rows else track.kind <= GAUGE
        if paces and track.interval > 0 and track.time_ns >= core.measured_ns - 4 * track.interval:
            pace = min(pace, track.interval)
    if pace < math.inf:
        core.gap_ns = 4 * pace


@inner_kernel
def is_due(core: Record, time_ns: int) -> bool:
    aged = core.cycles - core.opened_cycles >= core.target
    return bool(aged or time_ns - core.opened_ns >= core.window_ns)


@inner_kernel
def _is_due_in_burst(core: Record, time_ns: int) -> bool:
    waits_for_end = core.burst_rows < core.last_burst_rows and core.seen < core.target
    return is_due(core, time_ns) and not waits_for_end


@inner_kernel
def is_due_unmeasured(core: Record, time_ns: int) -> bool:
    """Whether a row that holds only temperature, a count or a per-cycle load ends the window."""
    if not core.has_measurements:
        return is_due(core, time_ns)
    silence = time_ns - core.measured_ns
    if time_ns - core.opened_ns < core.window_ns or silence <= core.gap_ns < math.inf:
        return False
    overdue = silence > 3 * core.longest_gap
    return bool(overdue or 4 * core.rows > core.burst_rows or core.cycles > core.opened_cycles)


@inner_kernel
def read_thermometer(core: Record, tracks: Records) -> None:
    if core.thermometer >= 0:
        track: Record = tracks[core.thermometer]
        if track.extreme_ns:
            if core.temperature_ns == 0:
                core.first_temperature = core.opened_temperature = track.last
            core.temperature, core.temperature_ns = track.last, track.extreme_ns


@inner_kernel
def end_segment(core: Record, tracks: Records, sums: Records) -> None:
    core.segment_rows = core.segment_turns = 0
    read_thermometer(core, tracks)
    for k in range(core.waves if core.reference >= 0 else 0):
        reference: Record = tracks[core.reference]
        leads = k == reference.partner
        if k != core.reference and pair.end_segment(core, tracks[k], sums[k], reference, leads):
            core.closing = CHANGE


@inner_kernel
def _start_burst(core: Record, tracks: Records, time_ns: int, gap: bool) -> None:
    set_gap(core, tracks)
    if gap:
        elapsed = float(time_ns - core.measured_ns)
        count.fill_gap(core, max(elapsed - core.gap_ns / 4, 0.0))
        core.rate_ns += core.gap_ns / 4
        core.longest_gap = max(elapsed, 0.9 * core.longest_gap)
    core.last_burst_rows, core.burst_rows = core.burst_rows, 0
    core.burst_start_ns = time_ns
    core.resting_rows = 0
    driver: Record = tracks[core.driver]
    joined = core.counter_trusted != 0 and driver.burst_turns < 4
    for k in range(0 if core.by_rows else core.waves):
        turns.break_off(core, tracks[k], k == core.driver, joined)
