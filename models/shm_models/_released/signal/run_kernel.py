"""Taking a row of waveforms together with the ordinary rows after it.

Going channel by channel through such a run is several times faster than going row by row. A run
does exactly the arithmetic of its rows and ends wherever a decision is made, so the results are
the same to the bit however the stream is cut.
"""

import math

from shm_models._released.signal import channel_kernel as channel
from shm_models._released.signal import count_kernel as count
from shm_models._released.signal import pair_kernel as pair
from shm_models._released.signal import schedule_kernel as schedule
from shm_models._released.signal import slow_kernel as slow
from shm_models._released.signal import turn_kernel as turns
from shm_models._released.signal.layout import (
    DUE,
    GAUGE,
    MEAN,
    PEAK,
    REFERENCE,
    TEMPERATURE,
    Record,
    Records,
)
from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels.compiled import inner_kernel


@inner_kernel
def take_run(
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
                channel.add_extremes(track, total, values[k], values[track.partner], row, stop)
                turns.add_turns(core, track, total, counted, times, values[k], row, stop)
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

    if core.tick_rows == schedule.TICK_ROWS:
        schedule.tick(core, tracks, sums)
    # When the burst is as long as the last one, do not wait hours for the next.
    ends = core.burst_rows == core.last_burst_rows and schedule.is_due(core, core.time_ns)
    if ends or core.logged_ns >= core.window_ns:
        core.closing = core.closing or DUE
    return stop


@inner_kernel
def _end_of_run(
    core: Record, tracks: Records, times: IntArray, values: FloatArray, row: int
) -> int:
    """The first row after `row` that needs a look of its own."""
    stop: int = min(len(times), row + schedule.TICK_ROWS - core.tick_rows)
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
    if not low < values[0] < high:
        return 0
    # Without an early exit the usual case compiles to vector instructions.
    within = True
    for at in range(len(values) - 1):
        value = values[at + 1]
        within &= (abs(value - values[at]) <= step) & (value > low) & (value < high)
    for at in range(0 if within else len(values) - 1):
        value = values[at + 1]
        if not (abs(value - values[at]) <= step and low < value < high):
            return at + 1
    return len(values)


@inner_kernel
def _watch_load(core: Record, load: float) -> None:
    """Close the window at the top of a load far above those seen."""
    if core.over_limit >= load and core.over_limit > 0:
        core.closing = core.closing or PEAK
    elif load > core.load_limit:
        core.over_limit = load
