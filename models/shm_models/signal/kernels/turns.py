"""Turning points of one channel, and what each adds to the count and the spectrum."""

import math

import numpy as np

from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels import counting, swings
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import Core, Tables, Track, Turns

# A parabola restores a peak only where the steps beside it are under this share of the range.
_SMOOTH_PEAK = 0.35
# A burst with fewer turning points is one event from rest to rest.
_EVENT_TURNS = 3
# The middle of a lone gauge's range has jumped if it moves by this share of the range.
_LONE_JUMP = 0.12


@inner_kernel
def add_turns(
    core: Core,
    tables: Tables,
    track: Track,
    counted: bool,
    times: IntArray,
    values: FloatArray,
    first: int,
    stop: int,
) -> None:
    """Find the extremes from which the signal retreats by more than the gate.

    Call it before `add_steps` moves the track on.
    """
    turns, recent, origin_ns = track.turns, track.recent, core.clock.origin_ns
    direction, extreme, at_extreme = turns.direction, turns.extreme, turns.at_extreme
    gate, extreme_row, row = track.noise.gate, -1, first
    while row < stop:
        value = values[np.uint64(row)]
        height = direction * value
        if height > extreme:
            while height > extreme:
                extreme, row = height, row + 1
                height = direction * values[np.uint64(row)] if row < stop else -math.inf
            extreme_row, at_extreme = row - 1, 1
            if row == stop:
                break
            value = values[np.uint64(row)]
        turn = math.nan
        if direction == 0:
            turn = _find_first_turn(track, value)
            direction, extreme, at_extreme = turns.direction, turns.extreme, turns.at_extreme
            extreme_row = row
        else:
            if at_extreme:
                at_extreme, turns.bulge = 0, 0.0
                if recent.history + row - first >= 2:
                    last = values[np.uint64(row - 1)] if row > first else recent.last
                    before = values[np.uint64(row - 2)] if row > first + 1 else recent.last
                    rise = last - before if row > first else recent.step1
                    _round_peak(turns, extreme, direction * rise, -direction * (value - last))
            if extreme - height > gate:
                turn = direction * max(extreme + turns.bulge, turns.kept)
                direction, extreme, at_extreme = -direction, -height, 1
                turns.bulge, turns.kept = 0.0, -math.inf
        if not math.isnan(turn):
            turned_ns = times[extreme_row] - origin_ns if extreme_row >= 0 else turns.extreme_ns
            span = _tally_turn(core, track, turn)
            if counted:
                _count_turn(core, tables, track, span, turned_ns)
            turns.direction, extreme_row = direction, row
        row += 1
    turns.direction, turns.extreme, turns.at_extreme = direction, extreme, at_extreme
    if extreme_row >= 0:
        turns.extreme_ns = times[extreme_row] - origin_ns


@inner_kernel
def _round_peak(turns: Turns, extreme: float, rise: float, fall: float) -> None:
    """The top of the parabola through three samples: sampling misses the peak itself."""
    if rise > 0 and max(rise, fall) < _SMOOTH_PEAK * (extreme - turns.direction * turns.turn):
        turns.bulge = (rise - fall) * (rise - fall) / (8 * (rise + fall))


@inner_kernel
def _find_first_turn(track: Track, value: float) -> float:
    turns, gate = track.turns, track.noise.gate
    if math.isnan(turns.first):
        turns.first = turns.first_high = turns.first_low = value
    if value > turns.first_high:
        turns.first_high, turns.high_is_later = value, 1
    if value < turns.first_low:
        turns.first_low, turns.high_is_later = value, 0
    if track.lately.n == 0 or turns.first_high - turns.first_low <= gate:
        return math.nan
    earlier = turns.first_low if turns.high_is_later else turns.first_high
    turns.direction = 1.0 if turns.high_is_later else -1.0
    turns.extreme = turns.first_high if turns.high_is_later else -turns.first_low
    turns.at_extreme = turns.direction * value == turns.extreme
    turns.bulge, turns.kept = 0.0, -math.inf
    if abs(earlier - turns.first) > gate:
        return earlier
    turns.first = earlier
    return math.nan


@inner_kernel
def _tally_turn(core: Core, track: Track, turn: float) -> float:
    """Return the range that the turn ends, or NaN for the first of a burst."""
    tally, turns, duty, watch = track.tally, track.turns, track.duty, track.watch
    span, middle = abs(turn - turns.turn), (turn + turns.turn) / 2
    if not math.isnan(span):
        tally.ranges += 1
        tally.range1 += span
        tally.range2 += span * span
        tally.range3 += span * span * span
        tally.range_mean += span * middle
        tally.largest_range = max(tally.largest_range, span)
    turns.turn = turn
    turns.in_burst += 1
    tally.turns += 1
    if core.plan.reference < 0 and duty.expected > 0:
        noise = track.noise.level * swings.RANGE_SIGMAS
        departed = abs(span - duty.expected) > swings.tolerance(core, track) * duty.expected + noise
        watch.strikes = watch.strikes + 1 if departed else 0
        tally.jumped |= abs(middle - watch.level) > _LONE_JUMP * duty.expected + noise
        watch.level = middle
    return span


@inner_kernel
def _count_turn(core: Core, tables: Tables, track: Track, span: float, turned_ns: int) -> None:
    turns, rate = track.turns, core.rate
    counting.add_seen(core, 0.5)
    if core.count.depth:
        core.open.counted += 0.5
    elif turns.in_burst == 1:
        counting.push_turn(core, tables, counting.counted_value(core, track, turns.first))
    counting.push_turn(core, tables, counting.counted_value(core, track, turns.turn))
    core.swing.turns += 2 * span > core.swing.high - core.swing.low
    core.clock.resting_rows = 0
    rate.turns += 1
    if turns.turn_ns and turned_ns > turns.turn_ns:
        rate.spans += 1
        rate.span_ns += turned_ns - turns.turn_ns
    turns.turn_ns = turned_ns if turns.in_burst > 1 else 0


@inner_kernel
def break_off(core: Core, tables: Tables, track: Track, counted: bool, joined: bool) -> None:
    """Prepare for samples that do not follow on from the last one.

    `joined` bursts are single cycles, which only make ranges when read one after another.
    """
    turns = track.turns
    if counted and not joined:
        if core.count.depth and turns.direction != 0 and math.isfinite(turns.extreme):
            end = counting.counted_value(core, track, turns.direction * turns.extreme)
            counting.push_turn(core, tables, end)
            if turns.in_burst < _EVENT_TURNS:
                counting.add_seen(core, 0.5)
                core.open.counted += 1
        # What lies between two bursts was not one range, and must not be scaled up like one.
        counting.add_residue(core, tables, 0.5)
        core.count.depth = 0
    track.recent.history = turns.in_burst = turns.turn_ns = 0
    track.watch.level = math.nan
    if joined and turns.direction != 0:
        turns.kept = max(turns.kept, turns.extreme + (0.0 if turns.at_extreme else turns.bulge))
        turns.extreme = -math.inf
    else:
        turns.direction = turns.extreme = 0.0
        turns.first = turns.turn = math.nan
