"""Per-sample work on one channel: its pace, wild values, noise and turning points."""

import math

from numba import njit

from shm_models.signal.layout import Record

_WILD_STEPS = 3.0
_REACH_DECAY = 0.998
_FIRST_BLOCK, _BLOCK = 4, 16
_GATE_SIGMAS = 8.0
_HELD, _LARGE, _IN_RUN = 1, 2, 4


@njit(cache=True, nogil=True)
def note_interval(track: Record, interval: float) -> None:
    """Follow the median time between samples, and a change of rate after three samples."""
    usual = track.interval
    odd = interval > 4 * usual or 4 * interval < usual
    track.odd_intervals = track.odd_intervals + 1 if odd else 0
    if usual == 0 or track.odd_intervals >= 3:
        track.interval = interval
        track.odd_intervals = 0
    elif not odd:
        track.interval = min(max(interval, usual / 1.05), usual * 1.05)
    if interval > 1.5 * usual and usual > 0:
        track.history = 0


@njit(cache=True, nogil=True, forceinline=True)
def is_wild(track: Record, value: float) -> bool:
    """Whether `value` jumps far beyond recent steps and the sample before it did not."""
    far: bool = abs(value - track.last) > _WILD_STEPS * track.reach
    return far and track.held == 0 and track.mean_n > 0


@njit(cache=True, nogil=True)
def hold(track: Record, sums: Record, value: float) -> None:
    """Leave a wild value out. The next sample tells whether it was a spike or a real step."""
    large = abs(value - track.last) > 0.25 * track.usual_range > 0
    track.held = _HELD + _LARGE * large + _IN_RUN * (track.history > 0)
    track.held_value = value
    track.history = 0
    sums.samples += 1


@njit(cache=True, nogil=True, forceinline=True)
def take(track: Record, sums: Record, value: float, fixed_gate: float) -> None:
    """Add an accepted sample to the statistics of steps."""
    step = value - track.last
    size = abs(step)
    if track.held:
        if size < 0.7 * abs(value - track.held_value):
            sums.spikes += track.held & _LARGE != 0
        elif track.held & _IN_RUN:
            # Open up gradually, or two wild values in a row would let all later ones through.
            track.reach = min(size, 4 * track.reach) if track.reach > 0 else size
        track.held = 0
    if track.history >= 1:
        track.reach = max(size, track.reach * _REACH_DECAY)
        if size == 0:
            track.flat += 1
            sums.repeats += 1
        else:
            track.flat = 0
            sums.smallest_step = min(sums.smallest_step, size)
        if track.history >= 3:
            around = step + track.step2
            track.block_ss += around * around
            track.block_sd += around * track.step1
            track.block_dd += track.step1 * track.step1
            track.block_still += size < 0.25 * track.noise
            track.block_n += 1
        track.block_path += size
    elif size != 0:
        track.flat = 0
    track.step2 = track.step1
    track.step1 = step
    track.last = value
    track.history += 1
    sums.samples += 1
    if track.block_n >= (_BLOCK if track.mean_n > 0 else _FIRST_BLOCK):
        _end_block(track, sums, fixed_gate)


@njit(cache=True, nogil=True)
def noise_level(n: float, ss: float, sd: float, dd: float) -> float:
    """Standard deviation of white noise, from the misfit of d₀ + d₂ = c·d₁ over steps d.

    A sine obeys that equation at any sampling rate, so it does not pass for noise.
    """
    if n == 0 or dd == 0:
        return 0.0
    c = sd / dd
    return math.sqrt(max(ss - c * sd, 0.0) / n / (2 + 2 * (1 + c) ** 2))


@njit(cache=True, nogil=True)
def _end_block(track: Record, sums: Record, fixed_gate: float) -> None:
    others = max(track.block_path - 2 * track.reach, 0.0)
    if track.mean_n == 0 and 0 < 5 * others < track.reach:
        # A wild value among the very first samples, before there was anything to compare with.
        track.reach = 0.0
        track.history = 0
        track.first = math.nan
    else:
        sums.steps += track.block_n
        sums.ss += track.block_ss
        sums.sd += track.block_sd
        sums.dd += track.block_dd
        calmed = 1e4 * track.block_dd * track.mean_n < track.mean_dd * track.block_n
        memory = 0.0 if calmed else 0.95
        track.mean_n = memory * track.mean_n + track.block_n
        track.mean_ss = memory * track.mean_ss + track.block_ss
        track.mean_sd = memory * track.mean_sd + track.block_sd
        track.mean_dd = memory * track.mean_dd + track.block_dd
        track.mean_still = memory * track.mean_still + track.block_still
        track.noise = noise_level(track.mean_n, track.mean_ss, track.mean_sd, track.mean_dd)
        track.gate = fixed_gate if fixed_gate >= 0 else _noise_gate(track)
    track.block_n = track.block_ss = track.block_sd = track.block_dd = 0.0
    track.block_still = track.block_path = 0.0


@njit(cache=True, nogil=True)
def _noise_gate(track: Record) -> float:
    noise = track.noise
    if track.mean_sd < -1.6 * track.mean_dd and track.mean_n > _BLOCK:
        noise = 0.0  # peaks and valleys only
    elif 2 * track.mean_still > track.mean_n and track.mean_sd > -0.3 * track.mean_dd:
        noise /= 4  # the misfit comes from a few sharp edges
    gate = _GATE_SIGMAS * (1 + 2 / track.mean_n) * min(noise, track.noise_limit)
    return float(max(gate, 0.01 * track.usual_range, 1e-9 * abs(track.last)))


@njit(cache=True, nogil=True, forceinline=True)
def note_extreme(track: Record, sums: Record, value: float, partner: float) -> None:
    """Count the samples that sit exactly on the window's extremes, as clipped ones do."""
    if value > sums.high:
        sums.high = value
        sums.high_ties = sums.high_partner = sums.high_partner2 = 0.0
        sums.high_run = 0
    if value < sums.low:
        sums.low = value
        sums.low_ties = sums.low_partner = sums.low_partner2 = 0.0
        sums.low_run = 0
    if value == sums.high:
        sums.high_ties += 1
        sums.high_run = max(sums.high_run, track.flat + 1)
        sums.high_partner += partner
        sums.high_partner2 += partner * partner
    if value == sums.low:
        sums.low_ties += 1
        sums.low_run = max(sums.low_run, track.flat + 1)
        sums.low_partner += partner
        sums.low_partner2 += partner * partner


@njit(cache=True, nogil=True, forceinline=True)
def find_turn(track: Record, value: float, time_ns: int) -> float:
    """The turning point that `value` confirms by retreating more than the gate, or NaN."""
    if track.direction == 0:
        return _find_first_turn(track, value, time_ns)
    height = track.direction * value
    if height > track.extreme:
        track.extreme = height
        track.extreme_ns = time_ns
        track.at_extreme = 1
        track.bulge = 0.0
        return math.nan
    if track.at_extreme:
        track.at_extreme = 0
        rise, fall = track.direction * track.step2, -track.direction * track.step1
        smooth = max(rise, fall) < 0.35 * (track.extreme - track.direction * track.turn)
        if track.history >= 3 and smooth and rise > 0:
            # The top of the parabola through three samples: sampling misses the peak itself.
            track.bulge = (rise - fall) ** 2 / (8 * (rise + fall))
    if track.extreme - height <= track.gate:
        return math.nan
    turn: float = track.direction * max(track.extreme + track.bulge, track.kept)
    track.direction = -track.direction
    track.extreme = -height
    track.at_extreme = 1
    track.bulge = 0.0
    track.kept = -math.inf
    return turn


@njit(cache=True, nogil=True)
def _find_first_turn(track: Record, value: float, time_ns: int) -> float:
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
    track.extreme_ns = time_ns
    track.at_extreme = track.direction * value == track.extreme
    track.bulge = 0.0
    track.kept = -math.inf
    if abs(earlier - track.first) > track.gate:
        return earlier
    track.first = earlier
    return math.nan


@njit(cache=True, nogil=True)
def note_turn(track: Record, sums: Record, turn: float) -> bool:
    """Add a turning point to the sums of ranges. True if the range has left the expected one."""
    span = abs(turn - track.turn)
    middle = 0.5 * (turn + track.turn)
    track.turn = turn
    track.burst_turns += 1
    sums.turns += 1
    if math.isnan(span):
        return False
    sums.ranges += 1
    sums.range1 += span
    sums.range2 += span * span
    sums.range3 += span * span * span
    sums.range_mean += span * middle
    sums.largest_range = max(sums.largest_range, span)
    departed: bool = abs(span - track.expected) > track.tolerance * track.expected + track.gate
    return departed


@njit(cache=True, nogil=True)
def break_off(track: Record, joined: bool) -> None:
    """Prepare for samples that do not follow on from the last one.

    `joined` bursts are single cycles, which only make ranges when read one after another.
    """
    track.history = track.pair_history = track.burst_turns = 0
    track.turn_ns = 0
    track.segment_level = math.nan
    if joined and track.direction != 0:
        track.kept = max(track.kept, track.extreme + track.bulge)
        track.extreme = -math.inf
    else:
        track.direction = 0.0
        track.first = track.turn = math.nan
