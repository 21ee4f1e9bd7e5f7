"""Values that are not waveforms: temperature, and what a logger reduces on board."""

import math

from shm_models._released.signal import channel_kernel as channel
from shm_models._released.signal import count_kernel as count
from shm_models._released.signal import pair_kernel as pair
from shm_models._released.signal.layout import CHANGE, CYCLIC, MEAN, Record
from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import inner_kernel

_MINUTE_NS = 60 * 10**9


@inner_kernel
def take_temperature(track: Record, sums: Record, value: float, time_ns: int) -> None:
    """`extreme_ns` is the time of the last sound value, and `turn_ns` that of the last change."""
    channel.note_time(track, time_ns)
    sums.samples += 1
    sudden = track.extreme_ns > 0 and time_ns - track.extreme_ns < _MINUTE_NS
    if not -90 < value < 250 or (sudden and abs(value - track.last) > 15 and not track.held):
        track.held = 1
        sums.spikes += 1
        return
    if value != track.last or track.turn_ns == 0:
        track.turn_ns = time_ns
        sums.turns += 1
    track.held, track.last, track.extreme_ns = 0, value, time_ns


@inner_kernel
def take_row_load(core: Record, track: Record, sums: Record, value: float, counted: bool) -> None:
    """The load beside reduced values: each cycle's peak, or a waveform between the rows."""
    sums.samples += 1
    if abs(value) > 10 * track.reach > 0 and track.seen > 8 and not track.held:
        track.held = 1
        sums.spikes += 1
        return
    track.held = 0
    track.reach = max(abs(value), 0.9999 * track.reach)
    sums.high, sums.low = max(sums.high, value), min(sums.low, value)
    if not counted:
        return
    load = count.counted_value(core, track, value)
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


@inner_kernel
def take_reduced(core: Record, track: Record, sums: Record, values: FloatArray, row: int) -> None:
    """Sums of a value reduced on board: `pairs` is the weight, and `yy` the spread about `y0`.

    `strikes` counts repeats of `y1`. Cyclic strain is divided by the load range, in `values` too.
    """
    track.strikes = track.strikes + 1 if values[row] == track.y1 else 0
    track.y1, weight = values[row], 1.0
    loaded = core.by_rows and core.row_range > 0
    if track.kind == CYCLIC and core.reference >= 0:
        if not loaded:
            sums.samples += 1
            return
        values[row] /= core.row_range
        weight = core.row_range * core.row_range
    value = values[row]
    follows_load = track.kind == MEAN and loaded and core.row_mean != track.x1
    track.x1 = core.row_mean
    jumped = abs(value - track.last) > 0.1 * abs(track.last) and not follows_load
    if jumped and channel.is_wild(track, value):
        track.usual_range = abs(track.last)
        channel.hold(track, sums, value)
        return
    if track.held:
        channel.release(track, sums, value)
    channel.rank_step(track, value)
    channel.add_steps(track, sums, values, row, row + 1)
    if track.block_n >= channel.FIRST_BLOCK:
        channel.end_block(track, sums, 0.0)
    if sums.pairs == 0:
        track.y0 = value
    sums.turns += 1
    sums.pairs += weight
    sums.y += weight * value
    sums.yy += weight * (value - track.y0) * (value - track.y0)
    sums.x += weight * core.row_mean
    sums.range1 += weight * core.row_range
    sums.largest_range = max(sums.largest_range, core.row_range)
    pair.note_temperature(core, sums, weight, weight)
    allowed = pair.tolerance(core, track) * abs(track.expected) + 4 * track.noise
    if abs(value - track.expected) > allowed and math.isfinite(allowed):
        core.closing = CHANGE


@inner_kernel
def count_row(core: Record) -> None:
    """A row of reduced values is one cycle."""
    count.add_seen(core, 1.0)
    core.rate_turns += 2 if core.rate_ns + core.logged_ns > 0 else 0
    if core.row_range > 0:
        count.add_to_spectrum(core, core.row_range, core.row_mean, 1.0)
        core.counted += 1
    core.row_loads = 0
