"""Where bursts and windows end."""

import math

from shm_models.arrays import FloatArray
from shm_models.signal.kernels import counting, samples, swings, turns
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import (
    DUE,
    GAUGE,
    MEAN,
    TICK_ROWS,
    UNLIKE,
    Core,
    Records,
    Tables,
    Track,
)
from shm_models.signal.kernels.samples import GAP_INTERVALS

# A counter that moves by more than this between two rows has skipped cycles.
_SKIPPED_CYCLES = 1.5
# A window that holds this part of its burst may close with it.
_BURST_PART = 4
# Ranges in a row that must depart, for a gauge with no reference.
_STRIKES = 3
# Turning points by which another channel may lead the counted one: if that has stalled, and if not.
_STALLED_LEAD, _WINDOWS_LEAD = 4, 8
_STALLED_GAPS = 8
_JOINED_TURNS = 4
# Readings are overdue after this many of the longest recent gap, which fades by this at each.
OVERDUE_GAPS, _GAP_MEMORY = 3, 0.9


@inner_kernel
def note_time(core: Core, tracks: Records, track: Track) -> None:
    lateness = samples.note_time(track.pace, core.clock.time_ns)
    if lateness:
        set_gap(core, tracks)
    if lateness == 2:
        track.recent.history = 0


@inner_kernel
def is_broken_off(core: Core, time_ns: int, counter: float) -> bool:
    """Whether a gap, or cycles that the counter skipped, lie before this row."""
    return _is_gap(core, time_ns) or _counted_since(core, counter) > _SKIPPED_CYCLES


@inner_kernel
def starts_a_cycle(core: Core, counter: float) -> bool:
    rows = core.swing.rows + core.swing.buffered
    return _counted_since(core, counter) > 0 and rows >= TICK_ROWS and not core.plan.by_days


@inner_kernel
def _counted_since(core: Core, counter: float) -> float:
    """A counter on every row marks where each cycle starts and where some were skipped."""
    marked = core.counter.time_ns == core.clock.measured_ns and not core.clock.by_rows
    return counter - core.counter.value if marked else 0.0


@inner_kernel
def _is_gap(core: Core, time_ns: int) -> bool:
    """A short hole, such as a logger's clock leaves between batches, is read straight across."""
    clock = core.clock
    elapsed = time_ns - clock.measured_ns
    if not elapsed > clock.gap_ns:
        return False
    long = _BURST_PART * elapsed > clock.measured_ns - clock.burst_start_ns
    return bool(clock.by_rows or long or counting.cycle_rate(core) * elapsed > 0.5)


@inner_kernel
def check_at_burst_end(core: Core, time_ns: int) -> None:
    """The quiet end of a record waits for the next record's event."""
    clock, window = core.clock, core.open
    only_the_end = window.time_ns > clock.burst_start_ns and not (
        core.alike.swings or clock.by_rows
    )
    large_part = _BURST_PART * window.rows > clock.burst_rows
    if large_part and not only_the_end and is_due(core, time_ns):
        core.open.closing = core.open.closing or DUE


@inner_kernel
def check_in_burst(core: Core, time_ns: int) -> None:
    clock = core.clock
    waits_for_end = clock.burst_rows < clock.last_burst_rows and core.open.seen < core.plan.target
    has_news = core.alike.swings or core.open.seen >= core.plan.target
    if has_news and is_due(core, time_ns) and not (waits_for_end or swings.waits_for_rest(core)):
        core.open.closing = core.open.closing or DUE


@inner_kernel
def tick(core: Core, tracks: Records) -> None:
    """Renew each channel's noise, and close the window if one of them needs a look."""
    clock, plan, window = core.clock, core.plan, core.open
    clock.tick_rows = 0
    clock.resting_rows += TICK_ROWS
    driver: Track = tracks[plan.driver]
    absent = clock.time_ns - driver.pace.time_ns > _STALLED_GAPS * clock.gap_ns
    stalled = driver.recent.flat >= TICK_ROWS or absent
    allowed_lead = _STALLED_LEAD if stalled else _WINDOWS_LEAD * (plan.target + window.seen + 2)
    for k in range(core.rules.waves):
        track: Track = tracks[k]
        if track.block.n >= samples.BLOCK:
            end_block(core, track, k == plan.driver)
        jumped = track.tally.jumped and track.duty.tolerance < math.inf and plan.reference < 0
        frozen = track.recent.flat >= track.duty.flat_limit > 0
        if jumped or frozen or track.watch.strikes >= _STRIKES:
            window.closing = UNLIKE
        # Another channel is cycling while the counted one is absent, frozen or far behind.
        lead = track.tally.turns - 2 * window.seen
        if lead >= allowed_lead:
            window.closing = window.closing or DUE
        if lead >= _STALLED_LEAD and 0 <= clock.resting_rows - swings.REST_ROWS < TICK_ROWS:
            window.closing = window.closing or DUE
    if clock.resting_rows >= plan.patience > clock.resting_rows - TICK_ROWS:
        window.closing = window.closing or DUE


@inner_kernel
def end_block(core: Core, track: Track, counted: bool) -> None:
    if counted:
        ripple = max(swings.ripple(core), swings.hunting(core, track))
        samples.end_block(track, core.rules.fixed_gate, ripple)
    else:
        samples.end_block(track, -1.0, swings.RIPPLE_SHARE * track.duty.usual_range)


@inner_kernel
def set_gap(core: Core, tracks: Records) -> None:
    clock, fastest = core.clock, math.inf
    for k in range(len(tracks)):
        track: Track = tracks[k]
        kind, pace = track.duty.kind, track.pace
        paces = GAUGE < kind <= MEAN if clock.by_rows else kind <= GAUGE
        if paces and 0 < GAP_INTERVALS * pace.interval >= clock.measured_ns - pace.time_ns:
            fastest = min(fastest, pace.interval)
    if fastest < math.inf:
        clock.gap_ns = GAP_INTERVALS * fastest


@inner_kernel
def is_due(core: Core, time_ns: int) -> bool:
    aged = core.count.cycles - core.open.cycles >= core.plan.target
    return aged or time_ns - core.open.time_ns >= core.plan.window_ns


@inner_kernel
def is_due_unmeasured(core: Core, time_ns: int) -> bool:
    """Whether a row that holds only temperature, a count or a per-cycle load ends the window."""
    clock, window = core.clock, core.open
    if not core.rules.has_measurements:
        return is_due(core, time_ns)
    silence = time_ns - clock.measured_ns
    if time_ns - window.time_ns < core.plan.window_ns or silence <= clock.gap_ns < math.inf:
        return False
    overdue = silence > OVERDUE_GAPS * clock.longest_gap
    moved = _BURST_PART * window.rows > clock.burst_rows or core.count.cycles > window.cycles
    return overdue or moved


@inner_kernel
def read_thermometer(core: Core, tracks: Records) -> None:
    if core.plan.thermometer >= 0:
        track: Track = tracks[core.plan.thermometer]
        if track.pace.sound_ns:
            if core.heat.time_ns == 0:
                core.heat.first = core.open.degc = track.recent.last
            core.heat.degc, core.heat.time_ns = track.recent.last, track.pace.sound_ns


@inner_kernel
def end_swing(
    core: Core,
    tables: Tables,
    tracks: Records,
    buffer: FloatArray,
    sums: FloatArray,
    event: FloatArray,
    cycling: bool,
) -> None:
    swings.take_buffer(core, tables, tracks, buffer, sums)
    read_thermometer(core, tracks)
    swings.end_swing(core, tracks, buffer, sums, event, cycling)


@inner_kernel
def start_burst(core: Core, tables: Tables, tracks: Records, time_ns: int) -> None:
    clock, gap = core.clock, _is_gap(core, time_ns)
    set_gap(core, tracks)
    if gap:
        elapsed, interval = float(time_ns - clock.measured_ns), clock.gap_ns / GAP_INTERVALS
        counting.fill_gap(core, max(elapsed - interval, 0.0))
        core.rate.logged_ns += interval
        clock.longest_gap = max(elapsed, _GAP_MEMORY * clock.longest_gap)
    clock.last_burst_rows, clock.burst_rows = clock.burst_rows, 0
    clock.burst_start_ns = core.swing.start_ns = time_ns
    clock.resting_rows = core.swing.last_rows = 0
    core.swing.last_size = 0.0
    driver: Track = tracks[core.plan.driver]
    joined = core.counter.trusted != 0 and driver.turns.in_burst < _JOINED_TURNS
    for k in range(0 if clock.by_rows else core.rules.waves):
        turns.break_off(core, tables, tracks[k], k == core.plan.driver, joined)
