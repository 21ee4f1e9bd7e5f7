"""The loop over rows, which runs until a window closes.

Each row is examined alone, but the ordinary rows after it are taken with it as one run, channel
by channel, which is several times faster. A run does exactly the arithmetic of its rows and ends
wherever a decision is made, so the results are the same to the bit however the stream is cut.

numba's cache notices edits to this file only: touch it after editing a kernel that it calls.
"""

import math

from shm_models.arrays import FloatArray, IntArray
from shm_models.signal import channel_kernel as channel
from shm_models.signal import count_kernel as count
from shm_models.signal import pair_kernel as pair
from shm_models.signal import slow_kernel as slow
from shm_models.signal import turn_kernel as turns
from shm_models.signal.compiled import inner_kernel, kernel
from shm_models.signal.layout import (
    BEFORE_ROW,
    CHANGE,
    DUE,
    GAUGE,
    MEAN,
    PEAK,
    REFERENCE,
    TEMPERATURE,
    Record,
    Records,
)

# Rows between the checks of noise, tripwires and the window's length.
_TICK_ROWS = 32
_SEGMENT_ROWS = 48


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
        if measured and _closes_before(core, tracks, sums, time_ns, counter):
            return row, BEFORE_ROW, core.cycles, core.estimated
        core.time_ns = time_ns
        if not math.isnan(counter):
            count.read_counter(core, counter)
        _take_row(core, tracks, sums, values, row, measured)
        if measured and not core.by_rows:
            row = _take_run(core, tracks, sums, times, values, row)
        else:
            row += 1
            if measured:
                slow.count_row(core)
                if core.over_limit > 0 or _is_due(core, time_ns):
                    core.closing = core.closing or DUE
            elif _is_due_unmeasured(core, time_ns):
                core.closing = DUE
        if core.closing:
            _end_segment(core, tracks, sums)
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
    _end_segment(core, tracks, sums)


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
def _closes_before(
    core: Record, tracks: Records, sums: Records, time_ns: int, counter: float
) -> bool:
    """Cross the time since the last measured row, unless the window must close first."""
    elapsed = time_ns - core.measured_ns
    # A counter on every row marks where each cycle starts and where some were skipped.
    marked = core.counter_ns == core.measured_ns and not core.by_rows
    ticks = counter - core.counter_value if marked else 0.0
    gap = elapsed > core.gap_ns and _is_gap(core, elapsed)
    if gap or ticks > 1.5:
        _end_segment(core, tracks, sums)
        if 4 * core.rows > core.burst_rows and _is_due(core, time_ns):
            core.closing = core.closing or DUE
        if core.closing:
            return True
        _start_burst(core, tracks, time_ns, gap)
    elif core.measured_ns:
        if ticks > 0 and core.segment_rows >= _SEGMENT_ROWS:
            _end_segment(core, tracks, sums)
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
            _set_gap(core, tracks)
        if track.kind > TEMPERATURE:
            total.samples += 1
        elif track.kind == REFERENCE and core.by_rows:
            slow.take_row_load(core, track, total, value, k == core.driver)
    if core.segment_rows == 0 or not measured:
        _read_thermometer(core, tracks)
    for k in range(core.waves, len(tracks)):
        track = tracks[k]
        if track.kind <= MEAN and not math.isnan(values[k, row]):
            slow.take_reduced(core, track, sums[k], values[k], row)


@inner_kernel
def _take_run(
    core: Record, tracks: Records, sums: Records, times: IntArray, values: FloatArray, row: int
) -> int:
    """Take the waveforms of `row` and of the ordinary rows after it. Return the next row."""
    track: Record
    wild_references = wild_gauges = 0
    for k in range(core.waves):
        track = tracks[k]
        if channel.is_wild(track, values[k, row]):
            wild_references += track.kind == REFERENCE
            wild_gauges += track.kind == GAUGE
    ordinary = wild_references + wild_gauges == 0 and not core.closing and core.over_limit == 0
    stop = _end_of_run(core, tracks, times, values, row) if ordinary else row + 1
    core.time_ns = times[stop - 1] - core.origin_ns
    core.logged_ns += core.time_ns - core.measured_ns
    core.measured_ns = core.time_ns
    core.rows += stop - row - 1
    core.burst_rows += stop - row - 1
    core.segment_rows += stop - row
    core.tick_rows += stop - row

    for k in range(len(tracks)):
        track = tracks[k]
        total: Record = sums[k]
        value = values[k, row]
        if track.kind == TEMPERATURE:
            for later in range(row + 1, stop):
                if not math.isnan(values[k, later]):
                    slow.take_temperature(
                        track, total, values[k, later], times[later] - core.origin_ns
                    )
        elif not math.isnan(value):
            track.time_ns = core.time_ns
            track.seen += stop - row - 1
            if k >= core.waves:
                total.samples += stop - row - 1
                core.counter_ns = core.time_ns if k == core.counter else core.counter_ns
            # A jump that load and gauge make together is real.
            elif (wild_references == 0) != (wild_gauges == 0) and channel.is_wild(track, value):
                channel.hold(track, total, value)
            else:
                if track.held:
                    channel.release(track, total, value)
                counted = k == core.driver
                if counted:
                    _watch_load(core, abs(count.counted_value(core, track, value)))
                beside: Record = tracks[track.partner]
                turns.add_turns(
                    core,
                    track,
                    total,
                    counted,
                    times,
                    values[k],
                    values[track.partner],
                    beside.last,
                    row,
                    stop,
                )
                channel.rank_step(track, value)
                channel.add_steps(track, total, values[k], row, stop)
                if track.mean_n == 0 and track.block_n >= channel.FIRST_BLOCK:
                    channel.end_block(track, total, core.fixed_gate if counted else -1.0)
    for k in range(core.waves if core.reference >= 0 else 0):
        if k != core.reference:
            reference, shown = tracks[core.reference], k == core.loop_channel
            pair.add_pairs(
                core,
                tracks[k],
                sums[k],
                reference,
                shown,
                values[core.reference],
                values[k],
                row,
                stop,
            )

    if core.tick_rows == _TICK_ROWS:
        _tick(core, tracks, sums)
    # When the burst is as long as the last one, do not wait hours for the next.
    ends = core.burst_rows == core.last_burst_rows and _is_due(core, core.time_ns)
    if ends or core.logged_ns >= core.window_ns:
        core.closing = core.closing or DUE
    return stop


@inner_kernel
def _end_of_run(
    core: Record, tracks: Records, times: IntArray, values: FloatArray, row: int
) -> int:
    """The first row after `row` that needs a look of its own."""
    stop: int = min(len(times), row + _TICK_ROWS - core.tick_rows)
    if core.burst_rows <= core.last_burst_rows:
        stop = min(stop, row + 1 + core.last_burst_rows - core.burst_rows)
    shortest, longest = 0.0, float(core.gap_ns)
    for k in range(len(tracks)):
        track: Record = tracks[k]
        last = values[k, row]
        if track.kind == TEMPERATURE:
            continue
        if math.isnan(last):
            if k < core.waves and core.time_ns - track.time_ns <= core.gap_ns:
                return row + 1
            stop = row + 1 + _count_missing(values[k, row + 1 : stop])
            continue
        if GAUGE < track.kind <= MEAN or track.held or track.odd_intervals:
            return row + 1
        # A little inside the band in which `note_time` has nothing to do.
        shortest, longest = (
            max(shortest, 0.91 * track.interval),
            min(longest, 1.09 * track.interval),
        )
        if k >= core.waves:
            if k == core.counter and last != core.counter_value:
                return row + 1
            stop = row + _count_within(values[k, row:stop], 0.0, -math.inf, math.inf)
        elif track.mean_n == 0:
            return row + 1
        else:
            low, high = -math.inf, math.inf
            if k == core.driver and core.load_limit < math.inf:
                zero = -count.counted_value(core, track, 0.0) / track.to_load
                reach = 0.999 * core.load_limit / abs(track.to_load)
                low, high = zero - reach, zero + reach
            step = channel.WILD_STEPS * track.reach
            stop = row + max(_count_within(values[k, row:stop], step, low, high), 1)
    if core.logged_ns + times[stop - 1] - times[row] >= core.window_ns:
        return row + 1
    stamps = times[row:stop]
    regular = True
    for at in range(len(stamps) - 1):
        regular &= (stamps[at + 1] - stamps[at] >= shortest) & (
            stamps[at + 1] - stamps[at] <= longest
        )
    return stop if regular else row + 1


@inner_kernel
def _count_missing(values: FloatArray) -> int:
    for at in range(len(values)):
        if not math.isnan(values[at]):
            return at
    return len(values)


@inner_kernel
def _count_within(values: FloatArray, step: float, low: float, high: float) -> int:
    """How many values in a row lie within the bounds and within `step` of the one before."""
    last = values[0]
    for at in range(len(values)):
        value = values[at]
        if not ((abs(value - last) <= step) & (value > low) & (value < high)):
            return at
        last = value
    return len(values)


@inner_kernel
def _tick(core: Record, tracks: Records, sums: Records) -> None:
    core.tick_rows = 0
    core.resting_rows += _TICK_ROWS
    driver: Record = tracks[core.driver]
    stalled = driver.flat >= _TICK_ROWS or core.time_ns - driver.time_ns > 8 * core.gap_ns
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
        if ahead >= 4 and 0 <= core.resting_rows - core.segment_limit < _TICK_ROWS:
            core.closing = CHANGE
    marked = core.counter_trusted and core.counter_ns == core.time_ns
    whole = core.segment_turns >= (8 if marked else 2) and core.segment_rows >= _SEGMENT_ROWS
    if whole or core.segment_rows >= core.segment_limit:
        _end_segment(core, tracks, sums)
        if _is_due_in_burst(core, core.time_ns):
            core.closing = core.closing or DUE
    if core.resting_rows >= core.patience > core.resting_rows - _TICK_ROWS:
        core.closing = core.closing or DUE


@inner_kernel
def _is_gap(core: Record, elapsed: int) -> bool:
    """A short hole, such as a logger's clock leaves between batches, is read straight across."""
    burst = core.measured_ns - core.burst_start_ns
    return bool(core.by_rows or 4 * elapsed > burst or count.cycle_rate(core) * elapsed > 0.5)


@inner_kernel
def _set_gap(core: Record, tracks: Records) -> None:
    pace = math.inf
    for k in range(len(tracks)):
        track: Record = tracks[k]
        paces = GAUGE < track.kind <= MEAN if core.by_rows else track.kind <= GAUGE
        if paces and track.interval > 0 and track.time_ns >= core.measured_ns - 4 * track.interval:
            pace = min(pace, track.interval)
    if pace < math.inf:
        core.gap_ns = 4 * pace


@inner_kernel
def _is_due(core: Record, time_ns: int) -> bool:
    aged = core.cycles - core.opened_cycles >= core.target
    return bool(aged or time_ns - core.opened_ns >= core.window_ns)


@inner_kernel
def _is_due_in_burst(core: Record, time_ns: int) -> bool:
    waits_for_end = core.burst_rows < core.last_burst_rows and core.seen < core.target
    return _is_due(core, time_ns) and not waits_for_end


@inner_kernel
def _is_due_unmeasured(core: Record, time_ns: int) -> bool:
    """Whether a row that holds only temperature, a count or a per-cycle load ends the window."""
    if not core.has_measurements:
        return _is_due(core, time_ns)
    silence = time_ns - core.measured_ns
    if time_ns - core.opened_ns < core.window_ns or silence <= core.gap_ns < math.inf:
        return False
    overdue = silence > 3 * core.longest_gap
    return bool(overdue or 4 * core.rows > core.burst_rows or core.cycles > core.opened_cycles)


@inner_kernel
def _read_thermometer(core: Record, tracks: Records) -> None:
    if core.thermometer >= 0:
        track: Record = tracks[core.thermometer]
        if track.extreme_ns:
            if core.temperature_ns == 0:
                core.first_temperature = core.opened_temperature = track.last
            core.temperature, core.temperature_ns = track.last, track.extreme_ns


@inner_kernel
def _end_segment(core: Record, tracks: Records, sums: Records) -> None:
    core.segment_rows = core.segment_turns = 0
    _read_thermometer(core, tracks)
    for k in range(core.waves if core.reference >= 0 else 0):
        reference: Record = tracks[core.reference]
        leads = k == reference.partner
        if k != core.reference and pair.end_segment(core, tracks[k], sums[k], reference, leads):
            core.closing = CHANGE


@inner_kernel
def _start_burst(core: Record, tracks: Records, time_ns: int, gap: bool) -> None:
    _set_gap(core, tracks)
    if gap:
        elapsed = float(time_ns - core.measured_ns)
        count.fill_gap(core, elapsed - core.gap_ns / 4)
        core.rate_ns += core.gap_ns / 4
        core.longest_gap = max(elapsed, 0.9 * core.longest_gap)
    core.last_burst_rows, core.burst_rows = core.burst_rows, 0
    core.burst_start_ns = time_ns
    core.resting_rows = 0
    driver: Record = tracks[core.driver]
    joined = core.counter_trusted != 0 and driver.burst_turns < 4
    for k in range(0 if core.by_rows else core.waves):
        turns.break_off(core, tracks[k], k == core.driver, joined)


@inner_kernel
def _watch_load(core: Record, load: float) -> None:
    """Close the window at the top of a load far above those seen."""
    if core.over_limit >= load and core.over_limit > 0:
        core.closing = core.closing or PEAK
    elif load > core.load_limit:
        core.over_limit = load
