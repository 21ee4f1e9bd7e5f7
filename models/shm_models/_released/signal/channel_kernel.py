"""Per-sample work on one channel: its pace, wild values, extremes and noise."""

import math

import numpy as np

from shm_models._released.signal.layout import Record
from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import inner_kernel

WILD_STEPS = 3.0
FIRST_BLOCK, BLOCK = 4, 16
_REACH_DECAY = 0.95
_GATE_SIGMAS = 8.0
_HELD, _LARGE, _IN_RUN = 1, 2, 4


@inner_kernel
def note_time(track: Record, time_ns: int) -> bool:
    """Follow the median time between samples, and a new rate after three. True if it was off."""
    interval, usual = float(time_ns - track.time_ns), track.interval
    track.time_ns = time_ns
    track.seen += 1
    if track.seen == 1 or abs(interval - usual) <= 0.1 * usual:
        track.odd_intervals = 0
        return False
    odd = interval > 4 * usual or 4 * interval < usual
    track.odd_intervals = track.odd_intervals + 1 if odd else 0
    if usual == 0 or track.odd_intervals >= 3:
        track.interval = interval
        track.odd_intervals = 0
    elif not odd:
        track.interval = usual * 1.05 if interval > usual else usual / 1.05
    if interval > 1.5 * usual > 0:
        track.history = 0
    return True


@inner_kernel
def is_wild(track: Record, value: float) -> bool:
    """Whether `value` jumps far beyond recent steps. Only an absurd one is doubted twice."""
    size = abs(value - track.last)
    if not size > WILD_STEPS * track.reach or track.mean_n == 0:
        return False
    return bool(track.held == 0 or (track.held_count < 4 and size > 10 * track.usual_range > 0))


@inner_kernel
def hold(track: Record, sums: Record, value: float) -> None:
    """Leave a wild value out. The next sample tells whether it was a spike or a real step."""
    large = abs(value - track.last) > 0.25 * track.usual_range > 0
    track.held_count = track.held_count + 1 if track.held else 1
    track.held |= _HELD + _LARGE * large + _IN_RUN * (track.history > 0)
    track.held_value = value
    track.history = 0
    sums.samples += 1


@inner_kernel
def release(track: Record, sums: Record, value: float) -> None:
    size = abs(value - track.last)
    if size < 0.7 * abs(value - track.held_value):
        sums.spikes += track.held & _LARGE != 0
    elif track.held & _IN_RUN:
        # Open up gradually, or two wild values in a row would let all later ones through.
        track.reach = min(size, 4 * track.reach) if track.reach > 0 else size
    track.held = 0


@inner_kernel
def add_steps(track: Record, sums: Record, values: FloatArray, first: int, stop: int) -> None:
    """Add accepted samples to the statistics of the steps between them."""
    last, step1, step2 = track.last, track.step1, track.step2
    ss, sd, dd = track.block_ss, track.block_sd, track.block_dd
    still, largest, smallest = track.block_still, track.block_largest, sums.smallest_step
    repeats, small = 0, 0.25 * track.noise
    # The sums need three samples before this one, with no hole between.
    settled = min(first + max(3 - track.history, 0), stop)
    for row in range(first, settled):
        step = values[row] - last
        repeats += step == 0
        smallest = min(smallest, abs(step)) if step != 0 else smallest
        largest = max(largest, abs(step)) if track.history + row > first else largest
        last, step1, step2 = values[row], step, step1
    for row in range(settled, stop):
        value = values[np.uint64(row)]
        step = value - last
        size, around = abs(step), step + step2
        ss, sd, dd = ss + around * around, sd + around * step1, dd + step1 * step1
        still += size < small
        largest = size if size > largest else largest
        # Rare once the window is under way, unless the channel repeats itself.
        if size < smallest:
            if size == 0:
                repeats += 1
            else:
                smallest = size
        last, step1, step2 = value, step, step1
    track.flat = _flat_steps(track, values, first, stop) if step1 == 0 else 0
    track.last, track.step1, track.step2 = last, step1, step2
    track.history += stop - first
    track.block_n += stop - settled
    track.block_ss, track.block_sd, track.block_dd = ss, sd, dd
    track.block_still, track.block_largest, sums.smallest_step = still, largest, smallest
    sums.repeats += repeats
    sums.samples += stop - first


@inner_kernel
def _flat_steps(track: Record, values: FloatArray, first: int, stop: int) -> int:
    """How many steps in a row, up to the last of these values, were nil."""
    for row in range(stop - 1, first, -1):
        if values[row] != values[row - 1]:
            return stop - 1 - row
    return int(stop - first + (track.flat if values[first] == track.last else -1))


def noise_level(n: float, ss: float, sd: float, dd: float) -> float:
    """Standard deviation of white noise, from the misfit of d₀ + d₂ = c·d₁ over steps d.

    A sine obeys that equation at any sampling rate, so it does not pass for noise.
    """
    if n == 0 or dd == 0:
        return 0.0
    c = sd / dd
    return math.sqrt(max(ss - c * sd, 0.0) / n / (2 + 2 * (1 + c) * (1 + c)))


_noise_level = inner_kernel(noise_level)


@inner_kernel
def end_block(track: Record, sums: Record, fixed_gate: float) -> None:
    """Bring the noise, the gate and the reach of a sound step up to date."""
    if track.mean_n == 0 and track.seen < 24 and track.block_largest > 10 * track.third_largest:
        # A wild value among the very first samples, before there was anything to compare with.
        track.history = 0
        track.first = math.nan
    else:
        sums.steps += track.block_n
        sums.ss += track.block_ss
        sums.sd += track.block_sd
        sums.dd += track.block_dd
        calmed = 1e4 * track.block_dd * track.mean_n < track.mean_dd * track.block_n
        memory = 0.0 if calmed else 0.9
        track.mean_n = memory * track.mean_n + track.block_n
        track.mean_ss = memory * track.mean_ss + track.block_ss
        track.mean_sd = memory * track.mean_sd + track.block_sd
        track.mean_dd = memory * track.mean_dd + track.block_dd
        track.mean_still = memory * track.mean_still + track.block_still
        track.reach = max(track.block_largest, track.reach * _REACH_DECAY)
        track.noise = _noise_level(track.mean_n, track.mean_ss, track.mean_sd, track.mean_dd)
        track.gate = fixed_gate if fixed_gate >= 0 else _noise_gate(track)
    track.block_n = track.block_still = 0
    track.block_ss = track.block_sd = track.block_dd = 0.0
    track.block_largest = track.second_largest = track.third_largest = 0.0


@inner_kernel
def rank_step(track: Record, value: float) -> None:
    """Keep the runners-up among the first steps: a wild value makes only two large ones."""
    if track.mean_n == 0 and track.history >= 1:
        size = min(abs(value - track.last), track.block_largest)
        track.third_largest = max(track.third_largest, min(size, track.second_largest))
        track.second_largest = max(track.second_largest, size)


@inner_kernel
def _noise_gate(track: Record) -> float:
    noise = track.noise
    if track.mean_sd < -1.6 * track.mean_dd and track.mean_n > BLOCK:
        noise = 0.0  # peaks and valleys only
    elif 2 * track.mean_still > track.mean_n and track.mean_sd > -0.3 * track.mean_dd:
        noise /= 4  # the misfit comes from a few sharp edges
    gate = _GATE_SIGMAS * (1 + 2 / track.mean_n) * min(noise, track.noise_limit)
    return float(max(gate, 0.01 * track.usual_range, 1e-9 * abs(track.last)))


@inner_kernel
def add_extremes(
    track: Record, sums: Record, values: FloatArray, beside: FloatArray, first: int, stop: int
) -> None:
    """Call it before `add_steps` moves the track on. `beside` holds the partner's values."""
    high, low, reached = sums.high, sums.low, False
    for row in range(first, stop):
        reached |= (values[np.uint64(row)] >= high) | (values[np.uint64(row)] <= low)
    last, run = track.last, track.flat + 1
    for row in range(first, stop if reached and track.mean_n > 0 else first):
        value = values[row]
        last, run = value, run + 1 if value == last else 1
        if value >= sums.high or value <= sums.low:
            note_extreme(sums, value, run, beside[row])


@inner_kernel
def note_extreme(sums: Record, value: float, run: int, partner: float) -> None:
    """Count the samples that sit exactly on the window's extremes, as clipped ones do."""
    if value > sums.high:
        sums.high = value
        sums.high_ties = sums.high_partners = sums.high_partner = sums.high_partner2 = 0.0
        sums.high_run = 0
    if value < sums.low:
        sums.low = value
        sums.low_ties = sums.low_partners = sums.low_partner = sums.low_partner2 = 0.0
        sums.low_run = 0
    if value == sums.high:
        sums.high_ties += 1
        sums.high_run = max(sums.high_run, run)
        if not math.isnan(partner):
            sums.high_partners += 1
            sums.high_partner += partner
            sums.high_partner2 += partner * partner
    if value == sums.low:
        sums.low_ties += 1
        sums.low_run = max(sums.low_run, run)
        if not math.isnan(partner):
            sums.low_partners += 1
            sums.low_partner += partner
            sums.low_partner2 += partner * partner
