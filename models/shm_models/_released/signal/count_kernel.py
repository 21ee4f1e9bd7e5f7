"""Compiled counting: cycles seen, cycles estimated, the counter channel and the spectrum."""

import math

import numpy as np

from shm_models._released.signal.layout import (
    BINS_PER_OCTAVE,
    RESIDUE_POINTS,
    SPECTRUM_SLOTS,
    Record,
    Records,
)
from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import array_kernel, inner_kernel


@inner_kernel
def counted_value(core: Record, track: Record, value: float) -> float:
    """A reading in the unit of the spectrum, less any apparent strain that was given."""
    if track.apparent != 0 and core.temperature_ns:
        value -= track.apparent * (core.temperature - core.first_temperature)
    return float(track.to_load * value + track.load_offset)


@inner_kernel
def add_seen(core: Record, cycles: float) -> None:
    core.seen += cycles
    core.since_counter += cycles
    if core.counter_trusted:
        if core.since_counter <= max(20.0, 3 * core.between_counts):
            return
        core.counter_trusted = 0
        core.cycles = max(core.cycles, core.counter_total + core.since_counter)
    else:
        core.cycles += cycles / core.duty
        core.estimated += cycles / core.duty - cycles


@inner_kernel
def cycle_rate(core: Record) -> float:
    """Cycles a nanosecond while logging.

    A short burst holds too few turning points to count a rate from, so the time between them
    is used when that agrees with the count to one turning point a burst.
    """
    logged = core.rate_ns + core.logged_ns
    if logged == 0:
        return 0.0
    rate: float = core.rate_turns / logged
    if core.rate_span_ns > 0:
        timed: float = core.rate_spans / core.rate_span_ns
        if abs(timed - rate) * logged <= 1.5 * (core.rate_bursts + 1):
            rate = timed
    return 0.5 * rate


@inner_kernel
def fill_gap(core: Record, gap_ns: float) -> None:
    if core.fills_gaps and not core.counter_trusted:
        cycles = cycle_rate(core) * gap_ns
        core.cycles += cycles
        core.estimated += cycles
    core.rate_bursts += 1


@inner_kernel
def read_counter(core: Record, value: float) -> None:
    """Follow a cycle counter through resets. A wild reading waits for the next to confirm it."""
    core.counter_ns = core.time_ns
    if value < 0:
        return
    if math.isnan(core.counter_value):
        core.counter_value = 0.0
        core.counter_held = value
    rise = value - core.counter_value
    odd = rise < 0 or rise > 10 * core.counter_total + 1000
    confirmed = value >= core.counter_held and (rise < 0) == (
        core.counter_held < core.counter_value
    )
    core.counter_held = value if odd and not confirmed else math.nan
    if (odd and not confirmed) or (rise == 0 and core.counter_changes):
        return
    if rise < 0:
        rise = value if 2 * value < core.counter_value else 0.0
    core.counter_total += rise
    if not core.counter_trusted:
        core.counter_total = max(core.counter_total, core.cycles)
    core.cycles = max(core.cycles, core.counter_total)
    core.between_counts = max(0.99 * core.between_counts, core.since_counter)
    core.counter_value = value
    core.since_counter = 0.0
    core.counter_changes += 1
    core.counter_trusted = 1


@inner_kernel
def _equivalent_peak(core: Record, span: float, mean: float) -> float:
    """Peak of the cycle at the configured load ratio that does the damage of this one."""
    ratio: float = core.load_ratio
    if not core.zero_is_known:
        return span / (1 - ratio)
    if core.ultimate_load == 0:
        return math.sqrt((abs(mean) + 0.5 * span) * span / (1 - ratio))
    peak = abs(mean) + 0.5 * span
    if peak >= core.ultimate_load:
        return peak
    reversed_span: float = span / (1 - abs(mean) / core.ultimate_load)
    return float(
        reversed_span / (1 - ratio + 0.5 * reversed_span * (1 + ratio) / core.ultimate_load)
    )


@inner_kernel
def add_to_spectrum(core: Record, span: float, mean: float, count: float) -> None:
    """Bins share slots in a ring. Of two that meet, 256 times apart in load, the larger stays."""
    peak = _equivalent_peak(core, span, mean)
    if not 0 < peak < math.inf:
        return
    position = BINS_PER_OCTAVE * math.log2(peak)
    index = math.floor(position)
    slot = index % SPECTRUM_SLOTS
    slots = core.slots
    if slots[slot, 0] != index:
        if slots[slot, 0] > index and slots[slot, 1] != 0:
            return
        for column in range(1, 5):
            slots[slot, column] = 0.0
        slots[slot, 0] = index
    slots[slot, 1] += count
    slots[slot, 2] += count * span
    slots[slot, 3] += count * mean
    slots[slot, 4] += count * math.exp(
        (position - index) * core.exponent * (math.log(2) / BINS_PER_OCTAVE)
    )


@inner_kernel
def add_residue(core: Record, count: float) -> None:
    for i in range(core.depth - 1):
        a, b = core.residue[i], core.residue[i + 1]
        add_to_spectrum(core, abs(a - b), 0.5 * (a + b), count)


@inner_kernel
def push_turn(core: Record, turn: float) -> None:
    """One step of four-point rainflow counting."""
    stack = core.residue
    depth = core.depth
    while depth >= 3:
        b, c = stack[depth - 2], stack[depth - 1]
        span = abs(b - c)
        if span > abs(c - turn) or span > abs(stack[depth - 3] - b):
            break
        add_to_spectrum(core, span, 0.5 * (b + c), 1.0)
        depth -= 2
    if depth == RESIDUE_POINTS:
        add_to_spectrum(core, abs(stack[0] - stack[1]), 0.5 * (stack[0] + stack[1]), 0.5)
        depth -= 1
        for i in range(depth):
            stack[i] = stack[i + 1]
    stack[depth] = turn
    core.depth = depth + 1


@array_kernel
def take_spectrum(cores: Records) -> FloatArray:
    """Empty the slots into rows, with the open ranges as half cycles so that none is late.

    Those half cycles stay behind as a debt, which they repay when they close.
    """
    core: Record = cores[0]
    add_residue(core, 0.5)
    slots = core.slots
    rows = np.empty((SPECTRUM_SLOTS, 5))
    found = 0
    for slot in range(SPECTRUM_SLOTS):
        if slots[slot, 1] > 0 and slots[slot, 2] > 0 and slots[slot, 4] > 0:
            rows[found, 0] = slots[slot, 0]
            for column in range(1, 5):
                rows[found, column] = slots[slot, column]
                slots[slot, column] = 0.0
            found += 1
    add_residue(core, -0.5)
    return rows[:found]
