"""Taking a row of waveforms together with the ordinary rows after it.

Going channel by channel through such a run is several times faster than going row by row. A run
does exactly the arithmetic of its rows and ends wherever a decision is made, so the results are
the same to the bit however the stream is cut.
"""

import math

from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels import counting, products, rows, samples, schedule, turns
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import (
    GAUGE,
    LOAD_RANGE,
    PEAK,
    REFERENCE,
    TEMPERATURE,
    TICK_ROWS,
    Core,
    Records,
    Tables,
    Track,
)

# Runs keep a little inside the bands in which a row needs no decision.
_SAFE_JITTER, _SAFE_LOAD = 0.9 * samples.JITTER, 0.999


@inner_kernel
def take_run(
    core: Core,
    tables: Tables,
    tracks: Records,
    buffer: FloatArray,
    times: IntArray,
    values: FloatArray,
    row: int,
) -> int:
    """Take the waveforms of `row` and of the ordinary rows after it. Return the next row."""
    track: Track
    clock, window = core.clock, core.open
    wild_references = wild_gauges = 0
    for k in range(core.rules.waves):
        track = tracks[k]
        if samples.is_wild(track, values[k, row]):
            wild_references += track.duty.kind == REFERENCE
            wild_gauges += track.duty.kind == GAUGE
    wild = wild_references + wild_gauges
    # A jump that two channels make together is real, unless a load channel denies it.
    shared = wild > 1 and (wild_references > 0 or not core.plan.zero_is_known)
    ordinary = wild == 0 and not window.closing and window.over_limit == 0
    stop = _end_of_run(core, tracks, times, values, row) if ordinary else row + 1
    clock.time_ns = times[stop - 1] - clock.origin_ns
    window.logged_ns += clock.time_ns - clock.measured_ns
    clock.measured_ns = clock.time_ns
    window.rows += stop - row - 1
    clock.burst_rows += stop - row - 1
    clock.tick_rows += stop - row

    for k in range(len(tracks)):
        track = tracks[k]
        value = values[k, row]
        if track.duty.kind == TEMPERATURE:
            for later in range(row + 1, stop):
                if not math.isnan(values[k, later]):
                    rows.take_temperature(track, values[k, later], times[later] - clock.origin_ns)
        elif math.isnan(value):
            track.pace.missed += stop - row
        else:
            track.pace.time_ns, track.pace.missed = clock.time_ns, 0
            track.pace.seen += stop - row - 1
            if k >= core.rules.waves:
                track.tally.samples += stop - row - 1
                if k == core.rules.counter:
                    core.counter.time_ns = clock.time_ns
            elif wild and not shared and samples.is_wild(track, value):
                samples.hold(track, value)
            else:
                if track.recent.held:
                    samples.release(track, value)
                counted = k == core.plan.driver
                if counted:
                    _watch_load(core, abs(counting.counted_value(core, track, value)))
                samples.add_extremes(track, values[k], values[track.duty.partner], row, stop)
                turns.add_turns(core, tables, track, counted, times, values[k], row, stop)
                samples.rank_step(track, value)
                samples.add_steps(track, values[k], row, stop)
                if track.lately.n == 0 and track.block.n >= samples.FIRST_BLOCK:
                    schedule.end_block(core, track, counted)
    products.buffer_rows(core, tracks, buffer, values, row, stop)
    return stop


@inner_kernel
def _end_of_run(core: Core, tracks: Records, times: IntArray, values: FloatArray, row: int) -> int:
    """The first row after `row` that needs a look of its own."""
    clock = core.clock
    stop = min(len(times), row + TICK_ROWS - clock.tick_rows)
    if clock.burst_rows <= clock.last_burst_rows:
        stop = min(stop, row + 1 + clock.last_burst_rows - clock.burst_rows)
    shortest, longest = 0.0, clock.gap_ns
    for k in range(len(tracks)):
        track: Track = tracks[k]
        kind, last = track.duty.kind, values[k, row]
        if kind == TEMPERATURE:
            continue
        if math.isnan(last):
            if kind <= GAUGE and products.is_live(core, track):
                return row + 1
            stop = row + 1 + _count_missing(values[k, row + 1 : stop])
            continue
        if GAUGE < kind <= LOAD_RANGE or track.recent.held or track.pace.odd_intervals:
            return row + 1
        shortest = max(shortest, (1 - _SAFE_JITTER) * track.pace.interval)
        longest = min(longest, (1 + _SAFE_JITTER) * track.pace.interval)
        if kind > GAUGE:
            if k == core.rules.counter and last != core.counter.value:
                return row + 1
            stop = row + _count_within(values[k, row:stop], 0.0, -math.inf, math.inf)
        elif track.lately.n == 0:
            return row + 1
        else:
            low, high = -math.inf, math.inf
            if k == core.plan.driver and core.plan.load_limit < math.inf:
                zero = -counting.counted_value(core, track, 0.0) / track.duty.to_load
                reach = _SAFE_LOAD * core.plan.load_limit / abs(track.duty.to_load)
                low, high = zero - reach, zero + reach
            step = samples.WILD_STEPS * track.recent.reach
            stop = row + max(_count_within(values[k, row:stop], step, low, high), 1)
    if core.open.logged_ns + times[stop - 1] - times[row] >= core.plan.window_ns:
        return row + 1
    stamps = times[row:stop]
    regular = True
    for at in range(len(stamps) - 1):
        interval = stamps[at + 1] - stamps[at]
        regular &= (interval >= shortest) & (interval <= longest)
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
def _watch_load(core: Core, load: float) -> None:
    """Close the window at the top of a load far above those seen."""
    window = core.open
    if window.over_limit >= load and window.over_limit > 0:
        window.closing = window.closing or PEAK
    elif load > core.plan.load_limit:
        window.over_limit = load
