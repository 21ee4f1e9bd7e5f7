"""Where one swing of the load ends, and whether it is like those before it.

A swing is an excursion of the counted channel from rest to rest, a cycle or two of a load that
never rests, or a day of thermal movement. Like swings in a row make one load event.
"""

import math

from shm_models.arrays import FloatArray
from shm_models.signal.kernels import products
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import (
    DUE,
    FIRST_CHANNEL,
    GAUGE,
    ONE,
    TICK_ROWS,
    UNLIKE,
    WHOLE,
    Bout,
    Core,
    Records,
    Tables,
    Track,
)
from shm_models.signal.kernels.samples import GATE_SIGMAS
from shm_models.signal.kernels.workspace import ORIGIN

DAY_NS = 86_400 * 10**9
# A range under a tenth of the usual load does a thousandth of its harm on the steepest S-N line.
RIPPLE_SHARE = 0.1
# No test has a load ratio above 0.95, but a stay cable lives there, so this holds only at first.
_HUNTING_SHARE, _HUNTING_NS, _HUNTING_CYCLES = 0.05, 3600 * 10**9, 50
# A swing is an event from this share of the usual one. Closer than this to its start, it is back.
_EVENT_SHARE = 0.15
# A load is at rest after this many rows within the least size of an event.
REST_ROWS = 512
# Large turning points that end a swing: more than a lorry's axles make, or most of them within
# one tick. Where a counter marks the cycles, it has the first say.
_CYCLING_TURNS, _QUICK_TURNS, _MARKED_TURNS = 4, 3, 8
_FEWEST_ROWS = 8
LONGEST_CROSSING_NS = 60 * 10**9
_REPEAT_SHARE = 0.02
# Noise adds about this many standard deviations to a range, at most.
RANGE_SIGMAS = GATE_SIGMAS
_UNLIKE_SIGMAS = 5.0
# A swing cuts a lagging gauge at another phase, which moves its amplitude by this share of the lag.
_LAG_SHARE = 0.5
# No adhesive softens faster than this a degree, short of its glass transition.
_SOFTENING_PER_DEGC = 0.01
# The level has jumped if it moves by this share of the usual range between two swings.
_JUMP_SHARE = 0.25
# Two channels that share this much of their variance carry a load, however rough they are.
_SHARED = 0.9
_LEAST_UNSHARED, _LEAST_NOISE_SHARE = 0.004, 0.02
FRESH_TEMPERATURE_NS = 1800 * 10**9


@inner_kernel
def tolerance(core: Core, track: Track) -> float:
    """The relative change that closes a window, widened by what temperature could explain."""
    warming = abs(core.heat.degc - core.open.degc)
    return track.duty.tolerance + (_SOFTENING_PER_DEGC * warming if warming > 0 else 0.0)


@inner_kernel
def ripple(core: Core) -> float:
    return RIPPLE_SHARE * max(core.plan.event_size, core.swing.high - core.swing.low)


@inner_kernel
def hunting(core: Core, driver: Track) -> float:
    """The ripple of a machine that holds or ramps its load, before larger ranges can show it up."""
    early = core.clock.time_ns < _HUNTING_NS and core.count.cycles < _HUNTING_CYCLES
    early = early and not core.counter.trusted
    load_cell = core.plan.zero_is_known and driver.duty.least_range == 0
    return _HUNTING_SHARE * abs(driver.recent.last) if early and load_cell else 0.0


@inner_kernel
def _least_size(core: Core, driver: Track) -> float:
    return max(driver.duty.least_range, _EVENT_SHARE * core.plan.event_size, hunting(core, driver))


@inner_kernel
def take_buffer(
    core: Core, tables: Tables, tracks: Records, buffer: FloatArray, sums: FloatArray
) -> bool:
    """Add the buffered rows to the swing. True if the load has come to rest with them."""
    swing, rows = core.swing, core.swing.buffered
    if rows == 0:
        return False
    driver: Track = tracks[core.plan.driver]
    values = buffer[FIRST_CHANNEL + core.plan.driver, :rows]
    low, high = products.extent(values)
    if swing.rows == 0:
        swing.start = values[0]
    swing.low, swing.high = min(swing.low, low), max(swing.high, high)
    calm_low, calm_high = min(swing.calm_low, low), max(swing.calm_high, high)
    least = max(_least_size(core, driver), driver.noise.gate)
    if calm_high - calm_low > least:
        swing.calm_rows, calm_low, calm_high = 0, low, high
    swing.calm_rows, swing.calm_low, swing.calm_high = swing.calm_rows + rows, calm_low, calm_high
    size = swing.high - swing.low
    back = max(high - swing.start, swing.start - low) < _EVENT_SHARE * size and size > least
    products.keep_loop(core, tables, buffer)
    columns = products.columns_in_use(core, tracks)
    products.empty_buffer(core, buffer, sums, columns, low < core.plan.pivot)
    return (back and 2 * rows > TICK_ROWS and not _is_marked(core)) or swing.calm_rows >= REST_ROWS


@inner_kernel
def _is_marked(core: Core) -> bool:
    return core.counter.trusted != 0 and core.counter.time_ns == core.clock.time_ns


@inner_kernel
def is_cycling(core: Core) -> bool:
    needed = _QUICK_TURNS if core.swing.rows <= TICK_ROWS else _CYCLING_TURNS
    return core.swing.turns >= (_MARKED_TURNS if _is_marked(core) else needed)


@inner_kernel
def waits_for_rest(core: Core) -> bool:
    """A footbridge rings for as long as one jogger is on it, which is still one event."""
    ringing = core.plan.rests and core.alike.cycling
    return bool(ringing and core.clock.time_ns - core.alike.start_ns < LONGEST_CROSSING_NS)


@inner_kernel
def has_ended(core: Core, at_rest: bool) -> bool:
    if core.plan.by_days:
        # Ticks are hours apart, so the one nearest to a whole day ends it.
        half_tick = TICK_ROWS * core.clock.gap_ns / 8
        return is_cycling(core) or core.clock.time_ns - core.swing.start_ns + half_tick >= DAY_NS
    return at_rest or is_cycling(core)


@inner_kernel
def end_swing(
    core: Core,
    tracks: Records,
    buffer: FloatArray,
    sums: FloatArray,
    event: FloatArray,
    cycling: bool,
) -> None:
    """Add the swing to the window's event. One unlike the rest stays apart, and closes it."""
    swing, driver = core.swing, FIRST_CHANNEL + core.plan.driver
    if swing.rows == 0:
        return
    variance = products.centred(sums, WHOLE, driver, driver)
    size = swing.high - swing.low
    # A slow machine seems to rest at each trough, but repeats itself as no traffic does.
    as_long = abs(swing.rows - swing.last_rows) <= TICK_ROWS
    repeats = as_long and abs(size - swing.last_size) < _REPEAT_SHARE * size
    cycling |= (repeats or core.counter.trusted != 0) and not core.plan.by_days
    if products.may_drift(core) and (core.plan.by_days or not cycling):
        products.remove_trend(sums, products.columns_in_use(core, tracks))
    whole = swing.rows >= _FEWEST_ROWS
    jumped = whole and _has_jumped(core, tracks, buffer, sums)
    of_note = whole and variance > 0 and _is_of_note(core, tracks, sums, variance)
    if of_note and not _has_the_same_channels(core, tracks):
        core.open.closing = core.open.closing or DUE
    elif not of_note:
        core.open.closing = UNLIKE if jumped else core.open.closing
    elif jumped or (not core.plan.rests and _is_unlike(core, tracks, sums)):
        _add_to_bout(core, core.unlike, cycling)
        core.open.closing = UNLIKE
    else:
        _add_to_bout(core, core.alike, cycling)
        products.add_swing(event, sums, buffer, products.columns_in_use(core, tracks))
    # With no load cell, each crossing loads the gauges in a way of its own.
    crossed = not cycling if core.plan.rests else not core.alike.cycling
    if crossed and core.alike.swings and core.rules.waves > 1 and not core.plan.zero_is_known:
        core.open.closing = core.open.closing or DUE
    for k in range(core.rules.waves):
        track: Track = tracks[k]
        track.watch.absent = 0
    if core.unlike.swings == 0:
        products.clear(sums)
    swing.last_size, swing.last_rows = size, swing.rows
    swing.rows = swing.turns = swing.calm_rows = 0
    swing.low = swing.calm_low = math.inf
    swing.high = swing.calm_high = -math.inf
    swing.stamp_offset, swing.start_ns = 0.0, core.clock.time_ns


@inner_kernel
def _has_the_same_channels(core: Core, tracks: Records) -> bool:
    """Whether the swing lacks just those channels that the event lacks. The first one sets them."""
    same = True
    for k in range(core.rules.waves):
        track: Track = tracks[k]
        if core.alike.swings == 0:
            track.tally.absent = track.watch.absent
        same &= (track.tally.absent > 0) == (track.watch.absent > 0)
    return same


@inner_kernel
def _explained(sums: FloatArray, first: int, second: int) -> float:
    x, y = FIRST_CHANNEL + first, FIRST_CHANNEL + second
    both = products.centred(sums, WHOLE, x, x) * products.centred(sums, WHOLE, y, y)
    return min(products.centred(sums, WHOLE, x, y) ** 2 / both, 1.0) if both > 0 else 0.0


@inner_kernel
def _is_of_note(core: Core, tracks: Records, sums: FloatArray, with_trend: float) -> bool:
    swing, index = core.swing, core.plan.driver
    driver: Track = tracks[index]
    size, partner = swing.high - swing.low, driver.duty.partner
    explained = _explained(sums, index, partner) if partner != index else 0.0
    variance = max(products.centred(sums, WHOLE, FIRST_CHANNEL + index, FIRST_CHANNEL + index), 0.0)
    size *= math.sqrt(variance / with_trend)
    if 4 * swing.rows >= 3 * TICK_ROWS:
        # What a second channel confirms is not noise, however rough it is.
        unshared = math.sqrt(max(1 - explained, _LEAST_UNSHARED) * variance / swing.rows)
        limit = max(unshared, _LEAST_NOISE_SHARE * driver.duty.usual_range)
        driver.noise.limit = limit if explained > _SHARED else math.inf
    return size > _least_size(core, driver) and (size > driver.noise.gate or explained > _SHARED)


@inner_kernel
def _is_watched(core: Core, track: Track) -> bool:
    compared = core.plan.reference >= 0 and track.duty.kind == GAUGE
    return compared and track.duty.expected != 0 and not track.watch.absent


@inner_kernel
def _is_unlike(core: Core, tracks: Records, sums: FloatArray) -> bool:
    """Whether a gauge's amplitude has changed against the reference's."""
    rows, index = sums[WHOLE, ONE, ONE], max(core.plan.reference, 0)
    reference: Track = tracks[index]
    xx = products.centred(sums, WHOLE, FIRST_CHANNEL + index, FIRST_CHANNEL + index)
    for k in range(core.rules.waves if xx > 0 else 0):
        gauge: Track = tracks[k]
        if _is_watched(core, gauge):
            yy = products.centred(sums, WHOLE, FIRST_CHANNEL + k, FIRST_CHANNEL + k)
            expected = gauge.duty.expected**2 * xx
            white = gauge.noise.level**2 + (gauge.duty.expected * reference.noise.level) ** 2
            misfit = (1 - _explained(sums, index, k)) * yy
            noise = min(rows * white, misfit) / expected
            allowed = tolerance(core, gauge) + noise + _UNLIKE_SIGMAS * math.sqrt(noise / rows)
            allowed += _LAG_SHARE * math.sqrt(min(max(misfit / expected - noise, 0.0), 1.0))
            if abs(math.sqrt(max(yy, 0.0) / expected) - 1) > allowed:
                return True
    return False


@inner_kernel
def _has_jumped(core: Core, tracks: Records, buffer: FloatArray, sums: FloatArray) -> bool:
    """Whether a gauge's level has left the place where the reference puts it."""
    jumped, rows = False, sums[WHOLE, ONE, ONE]
    x = FIRST_CHANNEL + max(core.plan.reference, 0)
    for k in range(0 if core.plan.by_days else core.rules.waves):
        gauge: Track = tracks[k]
        if _is_watched(core, gauge):
            level = buffer[FIRST_CHANNEL + k, ORIGIN] + sums[WHOLE, ONE, FIRST_CHANNEL + k] / rows
            level -= gauge.duty.expected * (buffer[x, ORIGIN] + sums[WHOLE, ONE, x] / rows)
            if abs(level - gauge.watch.level) > _JUMP_SHARE * gauge.duty.usual_range > 0:
                gauge.tally.jumped = 1
                jumped |= gauge.duty.tolerance < math.inf
            gauge.watch.level = level
    return jumped


@inner_kernel
def _add_to_bout(core: Core, bout: Bout, cycling: bool) -> None:
    swing = core.swing
    weight = (swing.high - swing.low) ** 2
    bout.start_ns = bout.start_ns or core.clock.time_ns
    bout.swings += 1
    bout.cycling += cycling
    bout.largest = max(bout.largest, swing.high - swing.low)
    bout.weight += weight
    bout.size += weight * (swing.high - swing.low)
    bout.middle += weight * (swing.high + swing.low) / 2
    bout.stamp_offset += weight * swing.stamp_offset / swing.rows
    note_temperature(core, bout, weight)


@inner_kernel
def note_temperature(core: Core, bout: Bout, weight: float) -> None:
    if core.heat.time_ns and core.clock.time_ns - core.heat.time_ns < FRESH_TEMPERATURE_NS:
        bout.heat_weight += weight
        bout.heat += weight * core.heat.degc
