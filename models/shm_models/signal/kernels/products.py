"""Sums of the products of every pair of channels, over the rows in which all of them are fresh.

Rows wait in a buffer until a tick, so the sums do not depend on where the stream is cut.
"""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import comparing_kernel, inner_kernel
from shm_models.signal.kernels.records import (
    ABOVE,
    BELOW,
    FIRST_CHANNEL,
    LOOP_POINTS,
    ONE,
    RATE,
    TEMPERATURE,
    TIME,
    WHOLE,
    Core,
    Records,
    Tables,
    Track,
)
from shm_models.signal.kernels.samples import GAP_INTERVALS
from shm_models.signal.kernels.workspace import LATEST, ORIGIN

# The range of a working thermometer on a bonded joint, in degC.
COLDEST_DEGC, HOTTEST_DEGC = -90.0, 250.0
_WAITED_INTERVALS = 32


@inner_kernel
def is_live(core: Core, track: Track) -> bool:
    """Whether the channel's next sample is worth waiting for."""
    pace = track.pace
    waited_ns = pace.missed * core.clock.gap_ns / GAP_INTERVALS
    return pace.seen > 0 and waited_ns <= _WAITED_INTERVALS * pace.interval


@inner_kernel
def _are_together(core: Core, tracks: Records) -> bool:
    """Whether the live channels' latest samples are new, sound and each other's nearest.

    Nothing is interpolated: that would shrink the peaks and colour the noise. What is left is a
    small delay, which does not change an amplitude.
    """
    earliest, latest, pace = core.clock.time_ns, 0, math.inf
    for k in range(core.rules.waves):
        track: Track = tracks[k]
        if track.pace.missed == 0 or is_live(core, track):
            if track.recent.held or track.lately.n == 0:
                return False
            earliest, latest = min(earliest, track.pace.time_ns), max(latest, track.pace.time_ns)
            pace = min(pace, track.pace.interval)
    return earliest > core.swing.paired_ns and 2 * (latest - earliest) <= pace


@inner_kernel
def columns_in_use(core: Core, tracks: Records) -> int:
    """Thermometers join the waveforms only where the weather is the load."""
    return FIRST_CHANNEL + (len(tracks) + 1 if core.plan.by_days else core.rules.waves)


@inner_kernel
def buffer_rows(
    core: Core, tracks: Records, buffer: FloatArray, values: FloatArray, first: int, stop: int
) -> None:
    """Keep the rows just taken. A channel that is missing from them holds its last value."""
    swing, plan = core.swing, core.plan
    rows = stop - first if _are_together(core, tracks) else 0
    for k in range(len(tracks)):
        track: Track = tracks[k]
        column, at = buffer[FIRST_CHANNEL + k], swing.buffered
        if k < core.rules.waves and not math.isnan(values[k, first]):
            taken = values[k, first:stop]
            for row in range(rows):
                column[np.uint64(at + row)] = taken[np.uint64(row)]
        elif k < core.rules.waves:
            track.watch.absent += 0 if is_live(core, track) else rows
            for row in range(rows):
                column[at + row] = track.recent.last
        elif plan.by_days and track.duty.kind == TEMPERATURE:
            for row in range(stop - first):
                if COLDEST_DEGC < values[k, first + row] < HOTTEST_DEGC:
                    column[LATEST] = values[k, first + row]
                if rows:
                    column[at + row] = column[LATEST]
    if rows == 0:
        return
    swing.buffered += rows
    swing.paired_ns = core.clock.time_ns
    if plan.loop_channel >= 0:
        gauge: Track = tracks[plan.loop_channel]
        driver: Track = tracks[plan.driver]
        if gauge.pace.time_ns != driver.pace.time_ns and is_live(core, gauge):
            interval = max(gauge.pace.interval, driver.pace.interval)
            swing.stamp_offset += (gauge.pace.time_ns - driver.pace.time_ns) / interval


@inner_kernel
def keep_loop(core: Core, tables: Tables, buffer: FloatArray) -> None:
    swing, plan = core.swing, core.plan
    if plan.loop_channel < 0 or plan.reference < 0:
        return
    row = swing.loop_skip
    while row < swing.buffered:
        at = np.uint64(swing.loop_count) % np.uint64(LOOP_POINTS)
        tables.loop[at, 0] = buffer[FIRST_CHANNEL + plan.reference, np.uint64(row)]
        tables.loop[at, 1] = buffer[FIRST_CHANNEL + plan.loop_channel, np.uint64(row)]
        swing.loop_count += 1
        row += max(plan.loop_stride, 1)
    swing.loop_skip = row - swing.buffered


@comparing_kernel
def extent(values: FloatArray) -> tuple[float, float]:
    low = high = values[0]
    for row in range(len(values)):
        low = values[row] if values[row] < low else low
        high = values[row] if values[row] > high else high
    return low, high


@inner_kernel
def _add_products(
    sums: FloatArray, buffer: FloatArray, columns: int, rows: int, timed: bool
) -> None:
    """Four running sums, for speed. Left to the compiler, their order could differ between runs."""
    quads = rows // 4
    for i in range(columns):
        for j in range(i, columns):
            if not timed and TIME in (i, j):
                continue
            a, b = np.uint64(i), np.uint64(j)
            s0 = s1 = s2 = s3 = 0.0
            for quad in range(quads):
                s0 += buffer[a, np.uint64(4 * quad)] * buffer[b, np.uint64(4 * quad)]
                s1 += buffer[a, np.uint64(4 * quad + 1)] * buffer[b, np.uint64(4 * quad + 1)]
                s2 += buffer[a, np.uint64(4 * quad + 2)] * buffer[b, np.uint64(4 * quad + 2)]
                s3 += buffer[a, np.uint64(4 * quad + 3)] * buffer[b, np.uint64(4 * quad + 3)]
            for row in range(4 * quads, rows):
                s0 += buffer[a, np.uint64(row)] * buffer[b, np.uint64(row)]
            sums[a, b] += (s0 + s1) + (s2 + s3)


@inner_kernel
def may_drift(core: Core) -> bool:
    """Sun and shade move each gauge in its own way, and only a load cell tells that from a load."""
    return bool(core.plan.by_days or not core.plan.zero_is_known)


@inner_kernel
def _set_rate(buffer: FloatArray, rate: int, of: int, rows: int) -> None:
    """Both neighbours make a rate that does not share the sample's own noise."""
    for row in range(rows - 2):
        buffer[rate, row + 1] = buffer[of, row + 2] - buffer[of, row]
    buffer[rate, 0] = 2 * (buffer[of, min(1, rows - 1)] - buffer[of, 0])
    buffer[rate, rows - 1] = 2 * (buffer[of, rows - 1] - buffer[of, max(rows - 2, 0)])


@inner_kernel
def empty_buffer(
    core: Core, buffer: FloatArray, sums: FloatArray, columns: int, any_below: bool
) -> None:
    """Add the buffered rows to the swing's sums, about its first row so that they stay exact."""
    rows, driver = core.swing.buffered, FIRST_CHANNEL + core.plan.driver
    for column in range(FIRST_CHANNEL, columns):
        if core.swing.rows == 0:
            buffer[column, ORIGIN] = buffer[column, 0]
        origin = buffer[column, ORIGIN]
        for row in range(rows):
            buffer[column, row] -= origin
    for row in range(rows):
        buffer[ONE, row], buffer[TIME, row] = 1.0, core.swing.rows + row
    _set_rate(buffer, RATE, driver, rows)
    if core.plan.by_days:
        heat = FIRST_CHANNEL + core.plan.thermometer if core.plan.thermometer >= 0 else ONE
        _set_rate(buffer, columns - 1, heat, rows)
    timed = may_drift(core)
    _add_products(sums[WHOLE], buffer, columns, rows, timed)
    if any_below:
        pivot = core.plan.pivot - buffer[driver, ORIGIN]
        for row in range(rows):
            buffer[ONE, row] = buffer[driver, row] < pivot
        for column in range(TIME, columns):
            for row in range(rows):
                buffer[column, row] *= buffer[ONE, row]
        _add_products(sums[BELOW], buffer, columns, rows, timed)
    core.swing.rows += rows
    core.swing.buffered = 0


@inner_kernel
def centred(sums: FloatArray, side: int, i: int, j: int) -> float:
    """A swing's sum of products about its own means, which keeps drift out of a response."""
    i, j = min(i, j), max(i, j)
    whole, below = 1.0 if side != BELOW else 0.0, (0.0, 1.0, -1.0)[side]
    rows = whole * sums[WHOLE, ONE, ONE] + below * sums[BELOW, ONE, ONE]
    if rows == 0:
        return 0.0
    first = whole * sums[WHOLE, ONE, i] + below * sums[BELOW, ONE, i]
    second = whole * sums[WHOLE, ONE, j] + below * sums[BELOW, ONE, j]
    return float(whole * sums[WHOLE, i, j] + below * sums[BELOW, i, j] - first * second / rows)


@inner_kernel
def remove_trend(sums: FloatArray, columns: int) -> None:
    """Make the sums those of each channel about its own straight line, with the same mean."""
    rows, spread = sums[WHOLE, ONE, ONE], centred(sums, WHOLE, TIME, TIME)
    if spread <= 0:
        return
    middle = sums[WHOLE, ONE, TIME] / rows
    for column in range(RATE, columns):
        slope = centred(sums, WHOLE, TIME, column) / spread
        _add_column(sums, column, TIME, -slope, columns)
        _add_column(sums, column, ONE, slope * middle, columns)


@inner_kernel
def _add_column(sums: FloatArray, to: int, added: int, times: float, columns: int) -> None:
    """As if `times` an earlier column had been added to a later one in every row."""
    for side in range(len(sums)):
        square = times * (2 * sums[side, added, to] + times * sums[side, added, added])
        for k in range(columns):
            more = square if k == to else times * sums[side, min(k, added), max(k, added)]
            sums[side, min(k, to), max(k, to)] += more


@inner_kernel
def add_swing(event: FloatArray, sums: FloatArray, buffer: FloatArray, columns: int) -> None:
    """Add a swing to an event. Row ONE of the event holds the rows and each channel's plain sum."""
    rows, below = sums[WHOLE, ONE, ONE], sums[BELOW, ONE, ONE]
    event[WHOLE, ONE, ONE] += rows
    for column in range(FIRST_CHANNEL, columns):
        event[WHOLE, ONE, column] += sums[WHOLE, ONE, column] + rows * buffer[column, ORIGIN]
    for side in range(ABOVE + 1 if 0 < below < rows else WHOLE + 1):
        if side != WHOLE:
            event[side, ONE, ONE] += below if side == BELOW else rows - below
        for i in range(RATE, columns):
            for j in range(i, columns):
                event[side, i, j] += centred(sums, side, i, j)
                event[side, j, i] = event[side, i, j]


@inner_kernel
def clear(sums: FloatArray) -> None:
    flat = sums.flat
    for at in range(sums.size):
        flat[at] = 0.0
