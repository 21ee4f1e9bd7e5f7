"""Per-sample work on one channel: its pace, wild values, extremes and noise."""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import inner_kernel
from shm_models.signal.kernels.records import Extreme, Pace, Steps, Track

# Stamps jitter by up to this share of the interval; one this many times off is a gap or a new rate.
JITTER, GAP_INTERVALS = 0.1, 4.0
_NEW_RATE_SAMPLES = 3
_MEDIAN_STEP = 1.05
_HOLE_INTERVALS = 1.5

# A smooth signal never takes a step this many times its largest recent one.
WILD_STEPS = 3.0
_REACH_DECAY, _REACH_GROWTH = 0.95, 4.0
# Beyond this many usual ranges a value is absurd, and a few in a row are still not believed.
_ABSURD_RANGES, _ABSURD_SAMPLES = 10.0, 4
# A wild value is a spike of note from this share of the usual range, if the signal comes back.
_SPIKE_SHARE, _COMES_BACK = 0.25, 0.7
_HELD, _LARGE, _IN_RUN = 1, 2, 4

# Steps that make the first estimate of the noise, and each later one.
FIRST_BLOCK, BLOCK = 4, 16
_FIRST_SAMPLES = 24
_BLOCK_MEMORY = 0.9
# Steps this many times smaller than lately, squared, mean that the past no longer applies.
_CALMED = 1e4
# White noise makes a range of 8 standard deviations about once in 10⁸ pairs of samples.
GATE_SIGMAS = 8.0
# The correlation of a step with its two neighbours: −2 for peaks and valleys, −1 for noise.
_ALTERNATING, _EDGES = -1.6, -0.3
_STILL_SHARE = 0.25
_ROUNDING = 1e-9


@inner_kernel
def note_time(pace: Pace, time_ns: int) -> int:
    """Follow the median time between samples. Return 0 on time, 1 if off, and 2 after a hole."""
    interval, usual = float(time_ns - pace.time_ns), pace.interval
    pace.time_ns = time_ns
    pace.seen += 1
    if pace.seen == 1 or abs(interval - usual) <= JITTER * usual:
        pace.odd_intervals = 0
        return 0
    odd = interval > GAP_INTERVALS * usual or GAP_INTERVALS * interval < usual
    pace.odd_intervals = pace.odd_intervals + 1 if odd else 0
    if usual == 0 or pace.odd_intervals >= _NEW_RATE_SAMPLES:
        pace.interval = interval
        pace.odd_intervals = 0
    elif not odd:
        pace.interval = usual * _MEDIAN_STEP if interval > usual else usual / _MEDIAN_STEP
    return 2 if interval > _HOLE_INTERVALS * usual > 0 else 1


@inner_kernel
def is_wild(track: Track, value: float) -> bool:
    """Whether `value` jumps far beyond recent steps. Only an absurd one is doubted twice."""
    recent = track.recent
    size = abs(value - recent.last)
    if not size > WILD_STEPS * recent.reach or track.lately.n == 0:
        return False
    absurd = size > _ABSURD_RANGES * track.duty.usual_range > 0
    return recent.held == 0 or (absurd and recent.held_count < _ABSURD_SAMPLES)


@inner_kernel
def hold(track: Track, value: float) -> None:
    """Leave a wild value out. The next sample tells whether it was a spike or a real step."""
    recent = track.recent
    large = abs(value - recent.last) > _SPIKE_SHARE * track.duty.usual_range > 0
    recent.held_count = recent.held_count + 1 if recent.held else 1
    recent.held |= _HELD + _LARGE * large + _IN_RUN * (recent.history > 0)
    recent.held_value = value
    recent.history = 0
    track.tally.samples += 1


@inner_kernel
def release(track: Track, value: float) -> None:
    recent = track.recent
    size = abs(value - recent.last)
    if size < _COMES_BACK * abs(value - recent.held_value):
        track.tally.spikes += recent.held & _LARGE != 0
    elif recent.held & _IN_RUN:
        # Open up gradually, or two wild values in a row would let all later ones through.
        recent.reach = min(size, _REACH_GROWTH * recent.reach) if recent.reach > 0 else size
    recent.held = 0


@inner_kernel
def add_steps(track: Track, values: FloatArray, first: int, stop: int) -> None:
    """Add accepted samples to the statistics of the steps between them."""
    recent, block, tally = track.recent, track.block, track.tally
    last, step1, step2 = recent.last, recent.step1, recent.step2
    ss, sd, dd = block.ss, block.sd, block.dd
    largest, smallest = track.noise.largest, tally.smallest_step
    still, repeats, small = 0, 0, _STILL_SHARE * track.noise.level
    # The sums need three samples before this one, with no hole between.
    settled = min(first + max(3 - recent.history, 0), stop)
    for row in range(first, settled):
        step = values[row] - last
        repeats += step == 0
        smallest = min(smallest, abs(step)) if step != 0 else smallest
        largest = max(largest, abs(step)) if recent.history + row > first else largest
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
    recent.flat = _flat_steps(track, values, first, stop) if step1 == 0 else 0
    recent.last, recent.step1, recent.step2 = last, step1, step2
    recent.history += stop - first
    block.n, block.still = block.n + (stop - settled), block.still + still
    block.ss, block.sd, block.dd = ss, sd, dd
    track.noise.largest, tally.smallest_step = largest, smallest
    tally.repeats += repeats
    tally.samples += stop - first


@inner_kernel
def _flat_steps(track: Track, values: FloatArray, first: int, stop: int) -> int:
    """How many steps in a row, up to the last of these values, were nil."""
    for row in range(stop - 1, first, -1):
        if values[row] != values[row - 1]:
            return stop - 1 - row
    return stop - first + (track.recent.flat if values[first] == track.recent.last else -1)


def noise_level(steps: Steps) -> float:
    """Standard deviation of white noise, from the misfit of d₀ + d₂ = c·d₁ over steps d.

    A sine obeys that equation at any sampling rate, so it does not pass for noise.
    """
    if steps.n == 0 or steps.dd == 0:
        return 0.0
    c = steps.sd / steps.dd
    return math.sqrt(max(steps.ss - c * steps.sd, 0.0) / steps.n / (2 + 2 * (1 + c) * (1 + c)))


_noise_level = inner_kernel(noise_level)


@inner_kernel
def _add(total: Steps, memory: float, more: Steps) -> None:
    total.n, total.still = memory * total.n + more.n, memory * total.still + more.still
    total.ss, total.sd = memory * total.ss + more.ss, memory * total.sd + more.sd
    total.dd = memory * total.dd + more.dd


@inner_kernel
def end_block(track: Track, fixed_gate: float, ripple: float) -> None:
    """Bring the noise, the gate and the reach of a sound step up to date."""
    block, lately, noise, recent = track.block, track.lately, track.noise, track.recent
    first = lately.n == 0 and track.pace.seen < _FIRST_SAMPLES
    if first and noise.largest > _ABSURD_RANGES * noise.third_largest:
        # A wild value among the very first samples, before there was anything to compare with.
        recent.history = 0
        track.turns.first = math.nan
    else:
        _add(track.steps, 1.0, block)
        calmed = _CALMED * block.dd * lately.n < lately.dd * block.n
        _add(lately, 0.0 if calmed else _BLOCK_MEMORY, block)
        recent.reach = max(noise.largest, recent.reach * _REACH_DECAY)
        noise.level = _noise_level(lately)
        noise.gate = fixed_gate if fixed_gate >= 0 else max(_noise_gate(track), ripple)
    block.n = block.still = block.ss = block.sd = block.dd = 0.0
    noise.largest = noise.second_largest = noise.third_largest = 0.0


@inner_kernel
def rank_step(track: Track, value: float) -> None:
    """Keep the runners-up among the first steps: a wild value makes only two large ones."""
    noise = track.noise
    if track.lately.n == 0 and track.recent.history >= 1:
        size = min(abs(value - track.recent.last), noise.largest)
        noise.third_largest = max(noise.third_largest, min(size, noise.second_largest))
        noise.second_largest = max(noise.second_largest, size)


@inner_kernel
def _noise_gate(track: Track) -> float:
    lately, noise = track.lately, track.noise.level
    if lately.sd < _ALTERNATING * lately.dd and lately.n > BLOCK:
        noise = 0.0
    elif 2 * lately.still > lately.n and lately.sd > _EDGES * lately.dd:
        noise *= _STILL_SHARE  # the misfit comes from a few sharp edges
    gate = GATE_SIGMAS * (1 + 2 / lately.n) * min(noise, track.noise.limit)
    return max(gate, track.duty.least_range, _ROUNDING * abs(track.recent.last))


@inner_kernel
def add_extremes(
    track: Track, values: FloatArray, beside: FloatArray, first: int, stop: int
) -> None:
    """Call it before `add_steps` moves the track on. `beside` holds the partner's values."""
    high, low, reached = track.high.value, track.low.value, False
    for row in range(first, stop):
        reached |= (values[np.uint64(row)] >= high) | (values[np.uint64(row)] <= low)
    last, run = track.recent.last, track.recent.flat + 1
    for row in range(first, stop if reached and track.lately.n > 0 else first):
        value = values[row]
        last, run = value, run + 1 if value == last else 1
        if value >= track.high.value:
            _note_extreme(track.high, value, run, beside[row])
        if value <= track.low.value:
            _note_extreme(track.low, value, run, beside[row])


@inner_kernel
def _note_extreme(extreme: Extreme, value: float, run: int, partner: float) -> None:
    """Count the samples that sit exactly on an extreme, as clipped ones do."""
    if value != extreme.value:
        extreme.value, extreme.run = value, 0
        extreme.ties = extreme.partners = extreme.partner_sum = extreme.partner_squares = 0.0
    extreme.ties += 1
    extreme.run = max(extreme.run, run)
    if not math.isnan(partner):
        extreme.partners += 1
        extreme.partner_sum += partner
        extreme.partner_squares += partner * partner
