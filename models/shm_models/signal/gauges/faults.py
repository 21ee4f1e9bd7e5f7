"""The signs of each sensor fault in one window."""

import math
from typing import NamedTuple

from shm_models.signal.channels import RANGE_PER_DEVIATION
from shm_models.signal.events.fit import Fit
from shm_models.signal.events.ranges import typical_range
from shm_models.signal.gauges.health import Finding, Health, learn
from shm_models.signal.kernels.records import (
    GAUGE,
    LOAD_RANGE,
    TEMPERATURE,
    TICK_ROWS,
    Core,
    Extreme,
    Track,
)
from shm_models.signal.kernels.samples import BLOCK, noise_level
from shm_models.signal.kernels.schedule import OVERDUE_GAPS

_HOUR_NS = 3600e9
# A channel is loaded from this share of its usual range.
_LOADED_SHARE = 0.2
# Windows that show a channel's usual behaviour well enough to judge it by.
KNOWN_WINDOWS = 2
# A range this many times the usual means that the load has only now begun, while few windows are
# known. Later a range this many times the usual is not learnt.
_NEW_LOAD, _EARLY_WINDOWS, _ABSURD_LOAD = 3.0, 20, 20.0

# Silent: left behind by other channels for this long and this many of its intervals; or absent
# for more than a daily logger would be; or, for a slow channel, for two hours.
_BEHIND_NS, _BEHIND_INTERVALS, _ABSENT_NS, _SLOW_ABSENT_NS = 120e9, 20, 25 * _HOUR_NS, 2 * _HOUR_NS

# Stuck: repeats that raise a suspicion, and that settle it, for waveforms and for rows.
FROZEN_SAMPLES, STUCK_SAMPLES, _STUCK_ROWS = 8, 128, 32
_STUCK_TURNS = 4
# A converter that repeats more of its values than this can stand still on a sound gauge.
COARSE_REPEATS = 0.2
# One that repeats more than this under load may do so for seconds at rest.
_SOME_REPEATS = 0.05
# Under this share of the range, a signal's noise is rounding: it is made up, or heavily filtered.
_NOISELESS = 1e-4
_STUCK_THERMOMETER_NS, _THERMOMETER_CHANGES = 72 * _HOUR_NS, 20
_COUNTER_CHANGES = 3

# Spiking: wild values keep coming, with this memory, at this count and this share of samples.
_SPIKE_MEMORY, _SPIKES, _SPIKE_SHARE = 0.8, 2.5, 1e-4
_LATELY_SPIKED = _SPIKE_MEMORY**3
_SPIKES_AT_ONCE, _FLAPPING_SHARE = 8, 0.1

# Clipped: this many samples on one extreme, while the partner moves by this share of the range.
_PILE, _MOVED_SHARE, _MOVED_SIGMAS = 4, 0.015, 3.0
# With no partner: a plateau of this many samples, which noise or the past makes unlikely.
_PLATEAU, _PLATEAU_SHARE, _RESOLVED_NOISE = 3, 0.04, 1e-3
_BY_CHANCE = 1e-6

# Noisy: this many times the usual noise, this share of the usual range, and this much rougher
# for the size of the signal.
_LOUDER, _NOISY_SHARE, _ROUGHER = 4.0, 0.02, 3.0


class Seen(NamedTuple):
    """One channel in the window that is closing. `rms` is that of its largest event."""

    track: Track
    health: Health
    rms: float
    noise: float

    @property
    def span(self) -> float:
        return max(self.track.high.value - self.track.low.value, 0.0)

    @property
    def size(self) -> float:
        """The range of its cycles, or of a sine as strong as its event."""
        return max(typical_range(self.track.tally), RANGE_PER_DEVIATION * self.rms)

    @property
    def is_loaded(self) -> bool:
        return self.track.tally.turns > 0 and self.size > _LOADED_SHARE * self.health.usual_range


def see(track: Track, health: Health, rms: float) -> Seen:
    return Seen(track, health, rms, noise_level(track.steps))


def check_silence(core: Core, seen: Seen) -> Finding | None:
    track, clock = seen.track, core.clock
    if track.tally.samples:
        return None
    absent, interval = clock.time_ns - track.pace.time_ns, track.pace.interval
    if track.duty.kind <= LOAD_RANGE:
        logged = core.open.rows >= TICK_ROWS and core.open.logged_ns > OVERDUE_GAPS * interval
        went_on = core.open.rows > 0 if clock.by_rows else logged
        behind = clock.measured_ns - track.pace.time_ns
        silent = went_on and behind > max(_BEHIND_NS, _BEHIND_INTERVALS * interval)
        silent |= absent > max(OVERDUE_GAPS * clock.longest_gap, _ABSENT_NS)
    else:
        usual = max(interval, clock.longest_gap / 2)
        silent = absent > max(OVERDUE_GAPS * usual, _SLOW_ABSENT_NS)
    return Finding("silent", "it sends nothing while other channels do", True) if silent else None


def check_slow(core: Core, seen: Seen) -> Finding | None:
    """A thermometer or a cycle counter that gives impossible values or has stopped."""
    track, tally = seen.track, seen.track.tally
    if not tally.samples:
        return None
    if track.duty.kind != TEMPERATURE:
        stopped = not core.counter.trusted and core.counter.changes >= _COUNTER_CHANGES
        return Finding("stuck", "it stands still while cycles are seen") if stopped else None
    if 2 * tally.spikes > tally.samples:
        return Finding("spiking", "its temperatures are not possible")
    seen.health.windows += tally.turns > 0
    still = core.clock.time_ns - track.pace.changed_ns > _STUCK_THERMOMETER_NS
    if still and seen.health.windows >= _THERMOMETER_CHANGES:
        return Finding("stuck", f"it has read {track.recent.last:g} degC for three days", True)
    return None


def check_repeated(seen: Seen) -> Finding | None:
    """A reduced value that used to scatter from row to row, and now repeats exactly."""
    track, tally, health = seen.track, seen.track.tally, seen.health
    if track.watch.strikes < FROZEN_SAMPLES:
        if track.steps.n and track.recent.last:
            noise, repeats = seen.noise / abs(track.recent.last), tally.repeats / tally.samples
            health.usual_noise = learn(health.usual_noise, noise, health.windows)
            health.usual_repeats = learn(health.usual_repeats, repeats, health.windows)
            health.windows += 1
        return None
    steady = health.usual_noise < _NOISELESS or health.usual_repeats > COARSE_REPEATS
    if health.windows <= KNOWN_WINDOWS or steady:
        return None
    certain = track.watch.strikes >= _STUCK_ROWS
    return Finding("stuck", f"it is frozen at {track.watch.value:g}", certain)


def check_spikes(seen: Seen) -> Finding | None:
    """Wild values are left out one by one. It is a fault when they keep coming."""
    health, tally = seen.health, seen.track.tally
    # A wheel on the gauge gives a few at once, and no more.
    again = health.spikes > 0 or tally.spikes > _SPIKES_AT_ONCE
    health.spikes = _SPIKE_MEMORY * health.spikes + tally.spikes
    health.spike_samples = _SPIKE_MEMORY * health.spike_samples + tally.samples
    frequent = health.spikes >= max(_SPIKES, _SPIKE_SHARE * health.spike_samples)
    # A sudden rise of noise trips the screen too, until the screen has widened.
    if not (tally.spikes and frequent and again) or (health.usual_range and _is_louder(seen)):
        return None
    # Nearly nothing but wild values is also how a broken joint flaps.
    flaps = seen.track.duty.kind == GAUGE and tally.spikes > _FLAPPING_SHARE * tally.samples >= 1
    detail = f"{health.spikes / health.spike_samples:.2%} of its values are wild"
    return Finding("spiking", detail, fracture=flaps)


def check_stuck(seen: Seen, others: list[Seen]) -> Finding | None:
    """A frozen value, unless the whole joint is simply at rest."""
    flat, last, health = seen.track.recent.flat, seen.track.recent.last, seen.health
    if flat < FROZEN_SAMPLES or not seen.track.tally.samples:
        return None
    if health.fault == "clipped" and last == health.rail:
        return Finding("clipped", health.detail)
    moving = [
        other.track.tally
        for other in others
        if other.is_loaded and _STUCK_TURNS * other.track.recent.flat < flat
    ]
    longest_turn = max((tally.samples / tally.turns for tally in moving), default=0)
    detail = f"it is frozen at {last:g}"
    if moving and (flat >= _STUCK_TURNS * longest_turn or seen.span == 0):
        return Finding("stuck", detail, certain=flat >= STUCK_SAMPLES)
    if health.windows == 0 or health.usual_repeats > COARSE_REPEATS:
        return None
    if health.usual_repeats > _SOME_REPEATS and flat < STUCK_SAMPLES:
        return None
    # Made-up or heavily filtered signals do come to a dead stop together.
    all_rest = any(2 * other.track.recent.flat > flat for other in others)
    usual = (each.health for each in (seen, *others))
    if all_rest and any(each.usual_residual < _NOISELESS * each.usual_range for each in usual):
        return None
    return Finding("stuck", detail, certain=flat >= max(seen.track.duty.flat_limit, STUCK_SAMPLES))


def check_clipping(seen: Seen, partner: Seen | None, gain: float) -> Finding | None:
    """Samples pile up on one extreme. `gain` is this channel's units per unit of its partner.

    A converter's limit is the same value every time, so only its return makes it certain.
    """
    for extreme in (seen.track.high, seen.track.low):
        known = extreme.value == seen.health.rail
        if extreme.ties < _PILE or seen.span == 0:
            continue
        if (known and extreme.run > 1) or _is_cut_off(seen, extreme, partner, gain):
            seen.health.rail = extreme.value
            return Finding("clipped", f"it is cut off at {extreme.value:g}", certain=known)
    return None


def _is_cut_off(seen: Seen, extreme: Extreme, partner: Seen | None, gain: float) -> bool:
    tally, health = seen.track.tally, seen.health
    step = tally.smallest_step
    # A coarse converter repeats itself elsewhere too, and longest where the load rests.
    repeats = (tally.repeats - extreme.ties) / tally.samples
    by_chance = repeats > _SOME_REPEATS and repeats**extreme.run > _BY_CHANCE
    if by_chance and extreme.ties < _PLATEAU_SHARE * tally.samples:
        return False
    if partner and gain and extreme.partners >= _PILE:
        # The partner shows that the signal went on while this channel stood still.
        mean = extreme.partner_sum / extreme.partners
        moved = abs(gain) * math.sqrt(max(extreme.partner_squares / extreme.partners - mean**2, 0))
        usual = max(health.usual_residual, partner.health.usual_residual * abs(gain))
        noise = max(usual, abs(gain) * partner.noise)
        lagging = extreme.run < _PLATEAU and seen.noise < _RESOLVED_NOISE * seen.span
        least = _MOVED_SHARE * seen.span
        return moved > least + _MOVED_SIGMAS * noise + min(step, least) and not lagging
    if partner and 2 * extreme.partners > extreme.ties:
        return False
    at_rest = 2 * abs(seen.track.recent.last - extreme.value) < seen.span
    if by_chance or (at_rest and repeats > _SOME_REPEATS):
        return False
    noisy = seen.noise > max(2 * step, _RESOLVED_NOISE * seen.span)
    share = max(_LOUDER * health.usual_repeats, _PLATEAU_SHARE)
    new = health.windows > 0 and extreme.ties > share * tally.samples
    piled = extreme.run >= _PLATEAU and extreme.ties >= 2 * _PILE
    return piled and tally.turns >= 2 and (noisy or new)


def check_noise(seen: Seen, residual: float | None) -> Finding | None:
    """Rougher both outright and for its size, and a second channel leaves that `residual`."""
    health = seen.health
    if health.windows < KNOWN_WINDOWS or seen.track.steps.n < 2 * BLOCK or not _is_louder(seen):
        return None
    if seen.noise * health.usual_span < _ROUGHER * health.usual_noise * seen.span:
        return None
    if residual is not None and 2 * residual < seen.noise:
        return None
    if health.spikes > _LATELY_SPIKED:
        return Finding("spiking", "single values jump away from their neighbours")
    return Finding("noisy", f"its noise has risen to {seen.noise:.3g}")


def _is_louder(seen: Seen) -> bool:
    health = seen.health
    return seen.noise > max(_LOUDER * health.usual_noise, _NOISY_SHARE * health.usual_range)


def learn_usual(seen: Seen, fit: Fit | None) -> None:
    """Take a sound, loaded window into the channel's usual behaviour, in place."""
    health, tally, windows, size = seen.health, seen.track.tally, seen.health.windows, seen.size
    if seen.track.steps.n < BLOCK:
        return
    if size > _NEW_LOAD * health.usual_range and windows < _EARLY_WINDOWS:
        windows = 0
    elif size > _ABSURD_LOAD * health.usual_range:
        health.usual_range *= 2
        return
    health.usual_range = learn(health.usual_range, size, windows)
    health.usual_span = learn(health.usual_span, max(tally.largest_range, size), windows)
    health.usual_noise = learn(health.usual_noise, seen.noise, windows)
    health.usual_repeats = learn(health.usual_repeats, tally.repeats / tally.samples, windows)
    health.usual_rms = learn(health.usual_rms, seen.rms or size / RANGE_PER_DEVIATION, windows)
    residual = fit.residual if fit else seen.noise
    health.usual_residual = learn(health.usual_residual, residual, windows)
    health.windows = windows + 1
