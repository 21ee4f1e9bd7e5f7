"""Cycles seen, cycles estimated, the counter channel and the spectrum."""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import (
    BINS_PER_OCTAVE,
    RESIDUE_POINTS,
    SPECTRUM_SLOTS,
    Core,
    Tables,
    Track,
)

# A counter has stopped once this many cycles pass it by, and this many times its usual stride.
_STOPPED_CYCLES, _STOPPED_STRIDES = 20.0, 3.0
_STRIDE_MEMORY = 0.99
# A counter that leaps by this many times its total, and this many cycles, must do so twice.
_LEAP_FACTOR, _LEAP_CYCLES = 10.0, 1000.0
# Turning points that the two ends of a burst can hide.
_HIDDEN_TURNS = 1.5
_BIN, _COUNT, _RANGE, _MEAN, _DAMAGE, _COLUMNS = range(6)


@inner_kernel
def counted_value(core: Core, track: Track, value: float) -> float:
    """A reading in the unit of the spectrum, less any apparent strain that was given."""
    duty = track.duty
    if duty.apparent != 0 and core.heat.time_ns:
        value -= duty.apparent * (core.heat.degc - core.heat.first)
    return duty.to_load * value + duty.load_offset


@inner_kernel
def add_seen(core: Core, cycles: float) -> None:
    count, counter = core.count, core.counter
    core.open.seen += cycles
    counter.since += cycles
    if not counter.trusted:
        count.cycles += cycles / core.rules.duty
        count.estimated += cycles / core.rules.duty - cycles
    elif counter.since > max(_STOPPED_CYCLES, _STOPPED_STRIDES * counter.between):
        counter.trusted = 0
        count.cycles = max(count.cycles, counter.total + counter.since)


@inner_kernel
def cycle_rate(core: Core) -> float:
    """Cycles a nanosecond while logging.

    A short burst holds too few turning points to count a rate from, so the time between them
    is used when that agrees with the count to one turning point a burst.
    """
    seen = core.rate
    logged = seen.logged_ns + core.open.logged_ns
    if logged == 0:
        return 0.0
    rate = seen.turns / logged
    if seen.span_ns > 0:
        timed = seen.spans / seen.span_ns
        if abs(timed - rate) * logged <= _HIDDEN_TURNS * (seen.bursts + 1):
            rate = timed
    return rate / 2


@inner_kernel
def fill_gap(core: Core, gap_ns: float) -> None:
    if core.rules.fills_gaps and not core.counter.trusted:
        cycles = cycle_rate(core) * gap_ns
        core.count.cycles += cycles
        core.count.estimated += cycles
    core.rate.bursts += 1


@inner_kernel
def read_counter(core: Core, value: float) -> None:
    """Follow a cycle counter through resets. A wild reading waits for the next to confirm it."""
    count, counter = core.count, core.counter
    counter.time_ns = core.clock.time_ns
    if value < 0:
        return
    if math.isnan(counter.value):
        counter.value, counter.held = 0.0, value
    rise = value - counter.value
    odd = rise < 0 or rise > _LEAP_FACTOR * counter.total + _LEAP_CYCLES
    confirmed = value >= counter.held and (rise < 0) == (counter.held < counter.value)
    counter.held = value if odd and not confirmed else math.nan
    if (odd and not confirmed) or (rise == 0 and counter.changes):
        return
    if rise < 0:
        rise = value if 2 * value < counter.value else 0.0
    counter.total += rise
    if not counter.trusted:
        counter.total = max(counter.total, count.cycles)
    count.cycles = max(count.cycles, counter.total)
    counter.between = max(_STRIDE_MEMORY * counter.between, counter.since)
    counter.value, counter.since, counter.trusted = value, 0.0, 1
    counter.changes += 1


@inner_kernel
def _equivalent_peak(core: Core, span: float, mean: float) -> float:
    """Peak of the cycle at the configured load ratio that does the damage of this one."""
    ratio, ultimate = core.rules.load_ratio, core.rules.ultimate_load
    if not core.plan.zero_is_known:
        return span / (1 - ratio)
    peak = abs(mean) + span / 2
    if ultimate == 0:
        return math.sqrt(peak * span / (1 - ratio))
    if peak >= ultimate:
        return peak
    reversed_span = span / (1 - abs(mean) / ultimate)
    return reversed_span / (1 - ratio + reversed_span / 2 * (1 + ratio) / ultimate)


@inner_kernel
def add_to_spectrum(core: Core, tables: Tables, span: float, mean: float, count: float) -> None:
    """Bins share slots in a ring. Of two that meet, 256 times apart in load, the larger stays."""
    peak = _equivalent_peak(core, span, mean)
    if not 0 < peak < math.inf:
        return
    position = BINS_PER_OCTAVE * math.log2(peak)
    index = math.floor(position)
    slot, slots = index % SPECTRUM_SLOTS, tables.slots
    if slots[slot, _BIN] != index:
        if slots[slot, _BIN] > index and slots[slot, _COUNT] != 0:
            return
        for column in range(_COUNT, _COLUMNS):
            slots[slot, column] = 0.0
        slots[slot, _BIN] = index
    slots[slot, _COUNT] += count
    slots[slot, _RANGE] += count * span
    slots[slot, _MEAN] += count * mean
    slots[slot, _DAMAGE] += count * math.exp(
        (position - index) * core.rules.exponent * (math.log(2) / BINS_PER_OCTAVE)
    )


@inner_kernel
def add_residue(core: Core, tables: Tables, count: float) -> None:
    for i in range(core.count.depth - 1):
        a, b = tables.residue[i], tables.residue[i + 1]
        add_to_spectrum(core, tables, abs(a - b), (a + b) / 2, count)


@inner_kernel
def push_turn(core: Core, tables: Tables, turn: float) -> None:
    """One step of four-point rainflow counting."""
    stack, depth = tables.residue, core.count.depth
    while depth >= 3:
        b, c = stack[depth - 2], stack[depth - 1]
        span = abs(b - c)
        if span > abs(c - turn) or span > abs(stack[depth - 3] - b):
            break
        add_to_spectrum(core, tables, span, (b + c) / 2, 1.0)
        depth -= 2
    if depth == RESIDUE_POINTS:
        add_to_spectrum(core, tables, abs(stack[0] - stack[1]), (stack[0] + stack[1]) / 2, 0.5)
        depth -= 1
        for i in range(depth):
            stack[i] = stack[i + 1]
    stack[depth] = turn
    core.count.depth = depth + 1


def empty_slots(core: Core, tables: Tables) -> FloatArray:
    """The slots as rows, with the open ranges as half cycles so that none is late.

    Those half cycles stay behind as a debt, which they repay when they close.
    """
    add_residue(core, tables, 0.5)
    slots, rows, found = tables.slots, np.empty((SPECTRUM_SLOTS, _COLUMNS)), 0
    for slot in range(SPECTRUM_SLOTS):
        if slots[slot, _COUNT] > 0 and slots[slot, _RANGE] > 0 and slots[slot, _DAMAGE] > 0:
            rows[found, _BIN] = slots[slot, _BIN]
            for column in range(_COUNT, _COLUMNS):
                rows[found, column] = slots[slot, column]
                slots[slot, column] = 0.0
            found += 1
    add_residue(core, tables, -0.5)
    return rows[:found]
