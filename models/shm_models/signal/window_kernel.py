"""The loop over rows, which runs until a window closes.

It goes strictly row by row, so its results are the same to the bit however the stream is cut.
numba's cache notices edits to this file only: touch it after editing a kernel that it calls.
"""

import math

from numba import njit

from shm_models.arrays import FloatArray, IntArray
from shm_models.signal import channel_kernel as channel
from shm_models.signal import count_kernel as count
from shm_models.signal import pair_kernel as pair
from shm_models.signal.layout import (
    CHANGE,
    CYCLIC,
    DUE,
    GAUGE,
    MEAN,
    OPEN,
    PEAK,
    REFERENCE,
    TEMPERATURE,
    Record,
    Records,
)

SEGMENT_ROWS = 48
_SECOND = 10**9


@njit(cache=True, nogil=True)
def scan(
    cores: Records, tracks: Records, sums: Records, times: IntArray, values: FloatArray, start: int
) -> tuple[int, int, float, float]:
    """Take rows from `start` on. Return the next row, why a window closed, and the two counts."""
    core: Record = cores[0]
    waves, channels = core.waves, len(tracks)
    track: Record
    total: Record
    for row in range(start, len(times)):
        if core.time_ns == 0:
            core.origin_ns = times[row] - 1
        time_ns = times[row] - core.origin_ns
        measured = False
        wild_references = wild_gauges = 0
        for k in range(waves):
            track = tracks[k]
            if not math.isnan(values[k, row]):
                if core.by_rows and track.kind == GAUGE:
                    core.by_rows = 0
                measured = not core.by_rows
                if channel.is_wild(track, values[k, row]):
                    wild_references += track.kind == REFERENCE
                    wild_gauges += track.kind == GAUGE
        if core.by_rows:
            for k in range(waves, channels):
                track = tracks[k]
                measured |= track.kind <= MEAN and not math.isnan(values[k, row])

        counter = values[core.counter, row] if core.counter >= 0 else math.nan
        if measured:
            elapsed = time_ns - core.measured_ns
            # A counter on every row marks where each cycle starts and where some were skipped.
            marked = core.counter_ns == core.measured_ns and not core.by_rows
            ticks = counter - core.counter_value if marked else 0.0
            gap = elapsed > core.gap_ns and _is_gap(core, elapsed)
            if gap or ticks > 1.5:
                _end_segment(core, tracks, sums)
                if core.closing or (4 * core.rows > core.burst_rows and _is_due(core, time_ns)):
                    core.closing = core.closing or DUE
                    return row, core.closing, core.cycles, core.estimated
                _start_burst(core, tracks, time_ns, gap)
            elif core.measured_ns:
                if ticks > 0 and core.segment_rows >= SEGMENT_ROWS:
                    _end_segment(core, tracks, sums)
                    if core.closing or _is_due_in_burst(core, time_ns):
                        core.closing = core.closing or DUE
                        return row, core.closing, core.cycles, core.estimated
                core.logged_ns += elapsed
                core.rate_ns += elapsed
            else:
                core.burst_start_ns = time_ns
            core.measured_ns = time_ns
            core.rows += 1
            core.burst_rows += 1
        core.time_ns = time_ns
        if not math.isnan(counter):
            count.read_counter(core, counter)

        for k in range(channels):
            value = values[k, row]
            if math.isnan(value):
                continue
            track, total = tracks[k], sums[k]
            interval, track.time_ns = time_ns - track.time_ns, time_ns
            if interval != track.interval and track.seen:
                channel.note_interval(track, float(interval))
                _set_gap(core, tracks)
            track.seen += 1
            if k >= waves or core.by_rows:
                _take_slow(core, track, total, value, interval, k)
                continue
            # A jump that load and gauge make together is real.
            if (wild_references == 0) != (wild_gauges == 0) and channel.is_wild(track, value):
                channel.hold(track, total, value)
                continue
            channel.take(track, total, value, core.fixed_gate if k == core.driver else -1.0)
            if (value >= total.high or value <= total.low) and track.mean_n > 0:
                partner = values[track.partner, row]
                beside: Record = tracks[track.partner]
                channel.note_extreme(
                    track, total, value, beside.last if math.isnan(partner) else partner
                )
            if track.flat == track.flat_limit:
                core.closing = CHANGE
            if k == core.driver:
                core.unanswered_turns *= track.flat > 0
                _watch_load(core, abs(counted_value(core, track, value)))
            turned_ns = track.extreme_ns
            turn = channel.find_turn(track, value, time_ns)
            if not math.isnan(turn):
                _take_turn(core, track, total, turn, turned_ns, k)

        if not measured:
            if _is_due_unmeasured(core, time_ns):
                core.closing = DUE
        elif core.by_rows:
            _count_row(core)
        else:
            if core.reference >= 0:
                for k in range(waves):
                    if k != core.reference:
                        shown = k == core.loop_channel
                        pair.pair_up(core, tracks[k], sums[k], tracks[core.reference], shown)
            core.segment_rows += 1
            core.resting_rows += 1
            turns = 8 if core.counter_trusted and core.counter_ns == time_ns else 2
            whole = core.segment_turns >= turns and core.segment_rows >= SEGMENT_ROWS
            if whole or core.segment_rows >= core.segment_limit:
                _end_segment(core, tracks, sums)
                if not core.closing and _is_due_in_burst(core, time_ns):
                    core.closing = DUE
            elif core.burst_rows == core.last_burst_rows and _is_due(core, time_ns):
                # The burst is as long as the last one: do not wait hours for the next.
                core.closing = core.closing or DUE
            if core.resting_rows == core.patience or core.logged_ns >= core.window_ns:
                core.closing = core.closing or DUE
        if core.closing:
            _end_segment(core, tracks, sums)
            return row + 1, core.closing, core.cycles, core.estimated
    return len(times), OPEN, core.cycles, core.estimated


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def end_window(cores: Records, tracks: Records, sums: Records) -> None:
    """Close the open window where it stands."""
    core: Record = cores[0]
    core.closing = DUE
    _end_segment(core, tracks, sums)


@njit(cache=True, nogil=True, forceinline=True)
def counted_value(core: Record, track: Record, value: float) -> float:
    if track.apparent != 0 and core.temperature_ns:
        value -= track.apparent * (core.temperature - core.first_temperature)
    return float(track.to_load * value + track.load_offset)


@njit(cache=True, nogil=True)
def _is_gap(core: Record, elapsed: int) -> bool:
    """A short hole, such as a logger's clock leaves between batches, is read straight across."""
    burst = core.measured_ns - core.burst_start_ns
    return bool(core.by_rows or 4 * elapsed > burst or count.cycle_rate(core) * elapsed > 0.5)


@njit(cache=True, nogil=True)
def _set_gap(core: Record, tracks: Records) -> None:
    pace = math.inf
    for k in range(len(tracks)):
        track: Record = tracks[k]
        paces = REFERENCE < track.kind <= MEAN if core.by_rows else track.kind <= GAUGE
        if paces and track.interval > 0 and track.time_ns >= core.measured_ns - 4 * track.interval:
            pace = min(pace, track.interval)
    if pace < math.inf:
        core.gap_ns = 4 * pace


@njit(cache=True, nogil=True)
def _is_due(core: Record, time_ns: int) -> bool:
    aged = core.cycles - core.opened_cycles >= core.target
    return bool(aged or time_ns - core.opened_ns >= core.window_ns)


@njit(cache=True, nogil=True)
def _is_due_in_burst(core: Record, time_ns: int) -> bool:
    waits_for_end = core.burst_rows < core.last_burst_rows and core.seen < core.target
    return _is_due(core, time_ns) and not waits_for_end


@njit(cache=True, nogil=True)
def _is_due_unmeasured(core: Record, time_ns: int) -> bool:
    """Whether a row that holds only temperature, a count or a per-cycle load ends the window."""
    if not core.has_measurements:
        return _is_due(core, time_ns)
    if (
        time_ns - core.opened_ns < core.window_ns
        or time_ns - core.measured_ns <= core.gap_ns < 1e30
    ):
        return False
    overdue = time_ns - core.measured_ns > 3 * core.longest_gap
    return bool(overdue or 4 * core.rows > core.burst_rows or core.cycles > core.opened_cycles)


@njit(cache=True, nogil=True)
def _end_segment(core: Record, tracks: Records, sums: Records) -> None:
    core.segment_rows = core.segment_turns = 0
    if core.reference < 0:
        return
    reference: Record = tracks[core.reference]
    for k in range(core.waves):
        leads = k == reference.partner
        if k != core.reference and pair.end_segment(core, tracks[k], sums[k], reference, leads):
            core.closing = CHANGE


@njit(cache=True, nogil=True)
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
    if core.by_rows:
        return
    driver: Record = tracks[core.driver]
    joined = (core.counter_trusted and driver.burst_turns < 4) or math.isinf(driver.extreme)
    if not joined:
        if core.depth:
            count.push_turn(core, counted_value(core, driver, driver.direction * driver.extreme))
            if driver.burst_turns < 3:
                # One event from rest to rest, as a triggered logger records it.
                count.add_seen(core, 0.5)
                core.counted += 1
        # What lies between two bursts was not one range, and must not be scaled up like one.
        count.add_residue(core, 0.5)
        core.depth = 0
    for k in range(core.waves):
        channel.break_off(tracks[k], joined)


@njit(cache=True, nogil=True, forceinline=True)
def _watch_load(core: Record, load: float) -> None:
    """Close the window at the top of a load far above those seen."""
    if core.over_limit >= load and core.over_limit > 0:
        core.closing = core.closing or PEAK
    elif load > core.load_limit:
        core.over_limit = load


@njit(cache=True, nogil=True)
def _take_turn(
    core: Record, track: Record, sums: Record, turn: float, turned_ns: int, index: int
) -> None:
    departed = channel.note_turn(track, sums, turn)
    if core.reference < 0:
        pair.note_temperature(core, sums, 1.0, 1.0)
        warmed = abs(core.temperature - core.opened_temperature) > 1
        track.strikes = track.strikes + 1 if departed and (not warmed or sums.turns > 8) else 0
        if track.strikes == 3:
            core.closing = CHANGE
    if index != core.driver:
        # Another channel is cycling while the counted one is absent, frozen or far behind.
        core.unanswered_turns += 1
        behind = sums.turns > 8 * core.target + 16 and sums.turns > 8 * core.seen
        if (core.unanswered_turns >= 6 and core.resting_rows > 8) or behind:
            core.closing = core.closing or DUE
        return
    count.add_seen(core, 0.5)
    if core.depth:
        core.counted += 0.5
    elif track.burst_turns == 1:
        count.push_turn(core, counted_value(core, track, track.first))
    count.push_turn(core, counted_value(core, track, turn))
    core.segment_turns += 1
    core.resting_rows = 0
    core.rate_turns += 1
    if track.turn_ns and turned_ns > track.turn_ns:
        core.rate_spans += 1
        core.rate_span_ns += turned_ns - track.turn_ns
    track.turn_ns = turned_ns if track.burst_turns > 1 else 0
    track.extreme_ns = core.time_ns


@njit(cache=True, nogil=True)
def _take_slow(
    core: Record, track: Record, sums: Record, value: float, elapsed: int, index: int
) -> None:
    """A value of anything that is not a waveform."""
    if track.kind == TEMPERATURE:
        _take_temperature(core, track, sums, value, elapsed)
    elif track.kind == REFERENCE:
        _take_row_load(core, track, sums, value, index)
    elif track.kind <= MEAN:
        _take_reduced(core, track, sums, value)
    else:
        sums.samples += 1


@njit(cache=True, nogil=True)
def _take_temperature(
    core: Record, track: Record, sums: Record, value: float, elapsed: int
) -> None:
    sums.samples += 1
    jumped = abs(value - track.last) > 15 and elapsed < 60 * _SECOND and track.history > 0
    if not -90 < value < 250 or (jumped and not track.held):
        track.held = 1
        sums.spikes += 1
        return
    track.held = 0
    track.history = 1
    if value != track.last or track.turn_ns == 0:
        track.turn_ns = core.time_ns
    track.last = value
    if track.tolerance < math.inf:
        if core.temperature_ns == 0:
            core.first_temperature = core.opened_temperature = value
        core.temperature, core.temperature_ns = value, core.time_ns


@njit(cache=True, nogil=True)
def _take_row_load(core: Record, track: Record, sums: Record, value: float, index: int) -> None:
    """The load beside reduced values: each cycle's peak, or a waveform between the rows."""
    sums.samples += 1
    if abs(value) > 10 * track.reach > 0 and track.seen > 8 and not track.held:
        track.held = 1
        sums.spikes += 1
        return
    track.held = 0
    track.reach = max(abs(value), 0.9999 * track.reach)
    sums.high, sums.low = max(sums.high, value), min(sums.low, value)
    if index != core.driver:
        return
    load = counted_value(core, track, value)
    core.row_high = max(core.row_high, load) if core.row_loads else load
    core.row_low = min(core.row_low, load) if core.row_loads else load
    core.row_loads += 1
    if core.row_loads >= 4:
        core.row_range = core.row_high - core.row_low
        core.row_mean = 0.5 * (core.row_high + core.row_low)
    else:
        peak = core.row_high if core.row_high >= -core.row_low else core.row_low
        core.row_range = abs(peak) * (1 - core.load_ratio)
        core.row_mean = 0.5 * peak * (1 + core.load_ratio)
    if abs(load) > core.load_limit:
        core.over_limit = abs(load)


@njit(cache=True, nogil=True)
def _take_reduced(core: Record, track: Record, sums: Record, value: float) -> None:
    """Sums of a value reduced on board; `pairs` holds the weight, and `yy` the spread."""
    weight = 1.0
    loaded = core.by_rows and core.row_range > 0
    if track.kind == CYCLIC and core.reference >= 0:
        if not loaded:
            sums.samples += 1
            return
        value /= core.row_range
        weight = core.row_range**2
    follows_load = track.kind == MEAN and loaded and core.row_mean != track.x1
    track.x1 = core.row_mean
    jumped = abs(value - track.last) > 0.1 * abs(track.last) and not follows_load
    if jumped and channel.is_wild(track, value):
        track.usual_range = abs(track.last)
        channel.hold(track, sums, value)
        return
    channel.take(track, sums, value, 0.0)
    if sums.pairs == 0:
        track.y0 = value
    sums.turns += 1
    sums.pairs += weight
    sums.y += weight * value
    sums.yy += weight * (value - track.y0) ** 2
    sums.x += weight * core.row_mean
    sums.range1 += weight * core.row_range
    sums.largest_range = max(sums.largest_range, core.row_range)
    pair.note_temperature(core, sums, weight, weight)
    allowed = pair.tolerance(core, track) * abs(track.expected) + 4 * track.noise
    if abs(value - track.expected) > allowed:
        core.closing = CHANGE


@njit(cache=True, nogil=True)
def _count_row(core: Record) -> None:
    count.add_seen(core, 1.0)
    core.rate_turns += 2 if core.rate_ns else 0
    if core.row_range > 0:
        count.add_to_spectrum(core, core.row_range, core.row_mean, 1.0)
        core.counted += 1
    core.row_loads = 0
    if core.closing == OPEN and core.over_limit > 0:
        core.closing = PEAK
    elif core.closing == OPEN and _is_due(core, core.time_ns):
        core.closing = DUE
