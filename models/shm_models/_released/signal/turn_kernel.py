"""Turning points of one channel, and what each adds to the count and the spectrum."""

import math

import numpy as np

from shm_models._released.signal import count_kernel as count
from shm_models._released.signal.layout import Record
from shm_models._released.signal.pair_kernel import note_temperature
from shm_models.arrays import FloatArray, IntArray
from shm_models.signal.kernels.compiled import inner_kernel


@inner_kernel
def add_turns(
    core: Record,
    track: Record,
    sums: Record,
    counted: bool,
    times: IntArray,
    values: FloatArray,
    first: int,
    stop: int,
) -> None:
    """Find the extremes from which the signal retreats by more than the gate.

    Call it before `add_steps` moves the track on.
    """
    direction, extreme, at_extreme = track.direction, track.extreme, track.at_extreme
    gate, extreme_row, row = track.gate, -1, first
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
            direction, extreme, at_extreme = track.direction, track.extreme, track.at_extreme
            extreme_row = row
        else:
            if at_extreme:
                at_extreme, track.bulge = 0, 0.0
                if track.history + row - first >= 2:
                    last = values[np.uint64(row - 1)] if row > first else track.last
                    before = values[np.uint64(row - 2)] if row > first + 1 else track.last
                    rise = last - before if row > first else track.step1
                    _round_peak(track, extreme, direction * rise, -direction * (value - last))
            if extreme - height > gate:
                turn = direction * max(extreme + track.bulge, track.kept)
                direction, extreme, at_extreme = -direction, -height, 1
                track.bulge, track.kept = 0.0, -math.inf
        if not math.isnan(turn):
            turned_ns = (
                times[extreme_row] - core.origin_ns if extreme_row >= 0 else track.extreme_ns
            )
            _take_turn(core, track, sums, counted, turn, turned_ns)
            track.direction, extreme_row = direction, row
        row += 1
    track.direction, track.extreme, track.at_extreme = direction, extreme, at_extreme
    if extreme_row >= 0:
        track.extreme_ns = times[extreme_row] - core.origin_ns


@inner_kernel
def _round_peak(track: Record, extreme: float, rise: float, fall: float) -> None:
    """The top of the parabola through three samples: sampling misses the peak itself."""
    if rise > 0 and max(rise, fall) < 0.35 * (extreme - track.direction * track.turn):
        track.bulge = (rise - fall) * (rise - fall) / (8 * (rise + fall))


@inner_kernel
def _find_first_turn(track: Record, value: float) -> float:
    if math.isnan(track.first):
        track.first = track.first_high = track.first_low = value
    if value > track.first_high:
        track.first_high, track.high_is_later = value, 1
    if value < track.first_low:
        track.first_low, track.high_is_later = value, 0
    if track.mean_n == 0 or track.first_high - track.first_low <= track.gate:
        return math.nan
    earlier: float = track.first_low if track.high_is_later else track.first_high
    track.direction = 1.0 if track.high_is_later else -1.0
    track.extreme = track.first_high if track.high_is_later else -track.first_low
    track.at_extreme = track.direction * value == track.extreme
    track.bulge, track.kept = 0.0, -math.inf
    if abs(earlier - track.first) > track.gate:
        return earlier
    track.first = earlier
    return math.nan


@inner_kernel
def _take_turn(
    core: Record, track: Record, sums: Record, counted: bool, turn: float, turned_ns: int
) -> None:
    span, middle = abs(turn - track.turn), 0.5 * (turn + track.turn)
    if not math.isnan(span):
        sums.ranges += 1
        sums.range1 += span
        sums.range2 += span * span
        sums.range3 += span * span * span
        sums.range_mean += span * middle
        sums.largest_range = max(sums.largest_range, span)
    track.turn = turn
    track.burst_turns += 1
    sums.turns += 1
    if core.reference < 0:
        note_temperature(core, sums, 1.0, 1.0)
        departed = abs(span - track.expected) > track.tolerance * track.expected + track.gate
        warmed = abs(core.temperature - core.opened_temperature) > 1 and sums.turns < 16
        track.strikes = track.strikes + 1 if departed and not warmed else 0
        allowed = 0.12 * track.expected + track.gate
        sums.jumped |= abs(middle - track.segment_level) > allowed and track.expected > 0
        track.segment_level = middle
    if not counted:
        return
    count.add_seen(core, 0.5)
    if core.depth:
        core.counted += 0.5
    elif track.burst_turns == 1:
        count.push_turn(core, count.counted_value(core, track, track.first))
    count.push_turn(core, count.counted_value(core, track, turn))
    core.segment_turns += 1
    core.resting_rows = 0
    core.rate_turns += 1
    if track.turn_ns and turned_ns > track.turn_ns:
        core.rate_spans += 1
        core.rate_span_ns += turned_ns - track.turn_ns
    track.turn_ns = turned_ns if track.burst_turns > 1 else 0


@inner_kernel
def break_off(core: Record, track: Record, counted: bool, joined: bool) -> None:
    """Prepare for samples that do not follow on from the last one.

    `joined` bursts are single cycles, which only make ranges when read one after another.
    """
    if counted and not joined:
        if core.depth and track.direction != 0 and math.isfinite(track.extreme):
            count.push_turn(core, count.counted_value(core, track, track.direction * track.extreme))
            if track.burst_turns < 3:
                # One event from rest to rest, as a triggered logger records it.
                count.add_seen(core, 0.5)
                core.counted += 1
        # What lies between two bursts was not one range, and must not be scaled up like one.
        count.add_residue(core, 0.5)
        core.depth = 0
    track.history = track.pair_history = track.burst_turns = track.turn_ns = 0
    track.segment_level = math.nan
    if joined and track.direction != 0:
        track.kept = max(track.kept, track.extreme + (0.0 if track.at_extreme else track.bulge))
        track.extreme = -math.inf
    else:
        track.direction = track.extreme = 0.0
        track.first = track.turn = math.nan
