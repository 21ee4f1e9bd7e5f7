"""Values that are not waveforms: temperature, and what a logger reduces on board."""

import math

from shm_models.arrays import FloatArray
from shm_models.signal.kernels import counting, samples, swings
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.products import COLDEST_DEGC, HOTTEST_DEGC
from shm_models.signal.kernels.records import CYCLIC, MEAN, UNLIKE, Core, Tables, Track

# No joint warms by this much within a minute.
_SUDDEN_DEGC, _MINUTE_NS = 15.0, 60 * 10**9
# A row's load is wild at this many times the largest of late, once that many rows are known.
_WILD_LOAD, _KNOWN_ROWS, _LOAD_MEMORY = 10.0, 8, 0.9999
# This many load samples between two rows of reduced values are a waveform.
_WAVEFORM_SAMPLES = 4
# A reduced value that moves by less than this share is never wild.
_WILD_SHARE = 0.1
_UNLIKE_SIGMAS = 4.0


@inner_kernel
def take_temperature(track: Track, value: float, time_ns: int) -> None:
    pace, recent = track.pace, track.recent
    samples.note_time(pace, time_ns)
    track.tally.samples += 1
    soon = pace.sound_ns > 0 and time_ns - pace.sound_ns < _MINUTE_NS
    sudden = soon and abs(value - recent.last) > _SUDDEN_DEGC and not recent.held
    if sudden or not COLDEST_DEGC < value < HOTTEST_DEGC:
        recent.held = 1
        track.tally.spikes += 1
        return
    if value != recent.last or pace.changed_ns == 0:
        pace.changed_ns = time_ns
        track.tally.turns += 1
    recent.held, recent.last, pace.sound_ns = 0, value, time_ns


@inner_kernel
def take_load(core: Core, track: Track, value: float, counted: bool) -> None:
    """The load beside reduced values: each row's peak, or a waveform between the rows."""
    recent, row = track.recent, core.row_load
    track.tally.samples += 1
    wild = abs(value) > _WILD_LOAD * recent.reach > 0 and track.pace.seen > _KNOWN_ROWS
    if wild and not recent.held:
        recent.held = 1
        track.tally.spikes += 1
        return
    recent.held, recent.reach = 0, max(abs(value), _LOAD_MEMORY * recent.reach)
    track.high.value, track.low.value = max(track.high.value, value), min(track.low.value, value)
    if not counted:
        return
    load = counting.counted_value(core, track, value)
    row.high = max(row.high, load) if row.samples else load
    row.low = min(row.low, load) if row.samples else load
    row.samples += 1
    row.peak = row.high if row.high >= -row.low else row.low
    if row.samples >= _WAVEFORM_SAMPLES:
        row.range, row.mean = row.high - row.low, (row.high + row.low) / 2
    else:
        ratio = core.rules.load_ratio
        row.range, row.mean = abs(row.peak) * (1 - ratio), row.peak * (1 + ratio) / 2
    if abs(load) > core.plan.load_limit:
        core.open.over_limit = abs(load)


@inner_kernel
def take_load_range(core: Core, track: Track, value: float) -> None:
    """A logger that gives the load's range spares the guess that its ratio is the type's."""
    row = core.row_load
    track.tally.samples += 1
    if row.samples:
        row.range, row.mean = abs(value), row.peak - math.copysign(value, row.peak) / 2


@inner_kernel
def take_reduced(core: Core, track: Track, values: FloatArray, row: int) -> None:
    """Cyclic strain is divided by the load's range, in `values` too."""
    watch, sums, load, kind = track.watch, track.reduced, core.row_load, track.duty.kind
    watch.strikes = watch.strikes + 1 if values[row] == watch.value else 0
    watch.value, weight = values[row], 1.0
    loaded = core.clock.by_rows and load.range > 0
    if kind == CYCLIC and core.plan.reference >= 0:
        if not loaded:
            track.tally.samples += 1
            return
        values[row] /= load.range
        weight = load.range * load.range
    value, last = values[row], track.recent.last
    unjudged = kind == MEAN or track.duty.tolerance == math.inf
    follows_load = loaded and load.mean != watch.load and unjudged
    watch.load = load.mean
    jumped = abs(value - last) > _WILD_SHARE * abs(last) and not follows_load
    if jumped and samples.is_wild(track, value):
        track.duty.usual_range = abs(last)
        samples.hold(track, value)
        return
    if track.recent.held:
        samples.release(track, value)
    samples.rank_step(track, value)
    samples.add_steps(track, values, row, row + 1)
    if track.block.n >= samples.FIRST_BLOCK:
        samples.end_block(track, 0.0, 0.0)
    if sums.weight == 0:
        sums.origin = value
    track.tally.turns += 1
    track.tally.largest_range = max(track.tally.largest_range, load.range)
    sums.weight += weight
    sums.total += weight * value
    sums.squares += weight * (value - sums.origin) * (value - sums.origin)
    sums.load_mean += weight * load.mean
    sums.load_range += weight * load.range
    expected = track.duty.expected
    allowed = swings.tolerance(core, track) * abs(expected) + _UNLIKE_SIGMAS * track.noise.level
    if abs(value - expected) > allowed and math.isfinite(allowed):
        core.open.closing = UNLIKE


@inner_kernel
def take_peak(core: Core, track: Track, span: float, mean: float) -> None:
    """The peak strain is the mean and half the range, on the side on which the load peaks."""
    sums, f = track.peaks, core.row_load.peak
    y = track.duty.side * mean + math.copysign(span / 2, f)
    t = core.heat.degc - core.heat.first if core.heat.time_ns else 0.0
    sums.n, sums.f, sums.y, sums.t = sums.n + 1, sums.f + f, sums.y + y, sums.t + t
    sums.ff, sums.fy, sums.ft = sums.ff + f * f, sums.fy + f * y, sums.ft + f * t
    sums.yy, sums.yt, sums.tt = sums.yy + y * y, sums.yt + y * t, sums.tt + t * t


@inner_kernel
def count_row(core: Core, tables: Tables, span: float) -> None:
    """A row of reduced values is one cycle, unless the `span` of its strain is only ripple."""
    load, bout = core.row_load, core.alike
    swings.note_temperature(core, bout, 1.0)
    bout.largest = max(bout.largest, span) if span > 0 else bout.largest
    load.samples = 0
    if span < swings.RIPPLE_SHARE * core.plan.event_size:
        return
    counting.add_seen(core, 1.0)
    core.rate.turns += 2 if core.rate.logged_ns + core.open.logged_ns > 0 else 0
    if load.range > 0:
        counting.add_to_spectrum(core, tables, load.range, load.mean, 1.0)
        core.open.counted += 1
