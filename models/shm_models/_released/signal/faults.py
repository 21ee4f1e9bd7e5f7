"""The signs of each gauge fault in one window's sums."""

import math
from typing import NamedTuple

from shm_models._released.signal.channel_kernel import noise_level
from shm_models._released.signal.layout import GAUGE, MEAN, TEMPERATURE, Core, Sums, Track
from shm_models._released.signal.reading import typical_range
from shm_models._released.signal.slope import Fit
from shm_models.signal.gauges.health import Finding, Health, learn

STUCK_SAMPLES = 128
_FLAPPING_SHARE = 0.1
_SECOND_NS, _HOUR_NS = 1e9, 3600e9


class Seen(NamedTuple):
    """One channel in the window that is closing."""

    track: Track
    sums: Sums
    health: Health

    @property
    def noise(self) -> float:
        return noise_level(self.sums.steps, self.sums.ss, self.sums.sd, self.sums.dd)

    @property
    def span(self) -> float:
        return max(self.sums.high - self.sums.low, 0.0)

    @property
    def is_cycling(self) -> bool:
        return typical_range(self.sums) > 0.2 * self.health.usual_range and self.sums.turns >= 2


def check_silence(core: Core, seen: Seen) -> Finding | None:
    track = seen.track
    if seen.sums.samples:
        return None
    absent = core.time_ns - track.time_ns
    if track.kind <= MEAN:
        others_went_on = core.rows >= (1 if core.by_rows else 32) and (
            core.by_rows or core.logged_ns > 3 * track.interval
        )
        left_behind = core.measured_ns - track.time_ns > max(120 * _SECOND_NS, 20 * track.interval)
        silent = (others_went_on and left_behind) or absent > max(
            3 * core.longest_gap, 25 * _HOUR_NS
        )
    else:
        silent = absent > max(3 * track.interval, 1.5 * core.longest_gap, 2 * _HOUR_NS)
    if not silent:
        return None
    return Finding("silent", "it sends nothing while other channels do", certain=True)


def check_slow(core: Core, seen: Seen) -> Finding | None:
    """A thermometer or a cycle counter that gives impossible values or has stopped."""
    track, sums = seen.track, seen.sums
    if not sums.samples:
        return None
    if track.kind != TEMPERATURE:
        stopped = not core.counter_trusted and core.counter_changes >= 3
        return Finding("stuck", "it stands still while cycles are seen") if stopped else None
    if 2 * sums.spikes > sums.samples:
        return Finding("spiking", "its temperatures are not possible")
    seen.health.windows += sums.turns > 0
    if core.time_ns - track.turn_ns > 72 * _HOUR_NS and seen.health.windows >= 20:
        return Finding("stuck", f"it has read {track.last:g} degC for three days", certain=True)
    return None


def check_repeated(seen: Seen) -> Finding | None:
    """A reduced value that used to scatter from cycle to cycle, and now repeats exactly."""
    track, sums, health = seen.track, seen.sums, seen.health
    if track.strikes < 8:
        if sums.steps and track.last:
            health.usual_noise = learn(
                health.usual_noise, seen.noise / abs(track.last), health.windows
            )
            health.usual_repeats = learn(
                health.usual_repeats, sums.repeats / sums.samples, health.windows
            )
            health.windows += 1
        return None
    if health.windows < 3 or health.usual_noise < 1e-4 or health.usual_repeats > 0.2:
        return None
    return Finding("stuck", f"it is frozen at {track.y1:g}", certain=track.strikes >= 32)


def check_spikes(seen: Seen) -> Finding | None:
    """Wild values are left out one by one. It is a fault when they keep coming."""
    health, sums = seen.health, seen.sums
    health.spikes = 0.8 * health.spikes + sums.spikes
    health.spike_samples = 0.8 * health.spike_samples + sums.samples
    # A sudden rise of noise trips the screen too, until the screen has widened.
    noisier = health.usual_range and _is_louder(seen)
    frequent = health.spikes >= max(2.5, 1e-4 * health.spike_samples)
    if sums.spikes and frequent and not noisier:
        share = health.spikes / health.spike_samples
        # Nearly nothing but wild values is also how a broken joint flaps.
        flaps = seen.track.kind == GAUGE and sums.spikes > _FLAPPING_SHARE * sums.samples >= 1
        return Finding("spiking", f"{share:.2%} of its values are wild", True, flaps)
    return None


def check_stuck(seen: Seen, others: list[Seen]) -> Finding | None:
    """A frozen value, unless the whole joint is simply at rest."""
    track, health = seen.track, seen.health
    if track.flat < 8 or not seen.sums.samples:
        return None
    if health.fault == "clipped" and track.last == health.rail:
        return Finding("clipped", health.detail)
    moving = [other for other in others if other.is_cycling and other.track.flat < track.flat / 4]
    longest_cycle = max((other.sums.samples / other.sums.turns for other in moving), default=0)
    finding = Finding("stuck", f"it is frozen at {track.last:g}", certain=True)
    if moving and (track.flat >= 4 * longest_cycle or seen.span == 0):
        return finding
    if health.windows == 0 or health.usual_repeats > 0.2:
        return None
    # Made-up or heavily filtered signals do come to a dead stop together.
    all_rest = any(2 * other.track.flat > track.flat for other in others)
    clean = (s.health.usual_residual < 1e-4 * s.health.usual_range for s in (seen, *others))
    if all_rest and any(clean):
        return None
    return finding._replace(certain=track.flat >= max(track.flat_limit, STUCK_SAMPLES))


def check_clipping(seen: Seen, partner: Seen | None, gain: float) -> Finding | None:
    """Samples pile up on one extreme. `gain` is this channel's units per unit of its partner."""
    sums, health = seen.sums, seen.health
    if seen.span == 0:
        return None
    for rail, ties, run, beside, total, squares in (
        (
            sums.high,
            sums.high_ties,
            sums.high_run,
            sums.high_partners,
            sums.high_partner,
            sums.high_partner2,
        ),
        (
            sums.low,
            sums.low_ties,
            sums.low_run,
            sums.low_partners,
            sums.low_partner,
            sums.low_partner2,
        ),
    ):
        if ties < 3:
            continue
        if partner and gain and beside >= 3:
            # The partner shows that the signal went on while this channel stood still.
            moved = abs(gain) * math.sqrt(max(squares / beside - (total / beside) ** 2, 0.0))
            usual = max(health.usual_residual, partner.health.usual_residual * abs(gain))
            noise = usual if health.windows else abs(gain) * partner.noise
            step = min(sums.smallest_step, 0.02 * seen.span)
            lagging = run <= 2 and seen.noise < 1e-3 * seen.span
            clipped = moved > 0.015 * seen.span + 3 * noise + step and not lagging
        elif partner and 2 * beside > ties:
            clipped = False
        else:
            noisy = seen.noise > max(2 * sums.smallest_step, 1e-3 * seen.span)
            new = health.windows > 0 and ties > max(4 * health.usual_repeats, 0.04) * sums.samples
            clipped = run >= 3 and sums.turns >= 2 and (noisy or new)
        if clipped or (rail == health.rail and run >= 2):
            health.rail = rail
            return Finding("clipped", f"it is cut off at {rail:g}", certain=ties >= 6)
    return None


def check_noise(seen: Seen) -> Finding | None:
    """For a channel with nothing to compare with: rougher both outright and for its size."""
    health, noise = seen.health, seen.noise
    if health.windows < 2 or seen.sums.steps < 32:
        return None
    if not _is_louder(seen) or noise * health.usual_span < 3 * health.usual_noise * seen.span:
        return None
    return _rough(seen, health.spikes > 0.5)


def _is_louder(seen: Seen) -> bool:
    return seen.noise > max(4 * seen.health.usual_noise, 0.015 * seen.health.usual_range)


def _rough(seen: Seen, peaked: bool) -> Finding:
    if peaked:
        return Finding("spiking", "single values jump away from their neighbours")
    return Finding("noisy", f"its noise has risen to {seen.noise:.3g}")


def has_grown(fit: Fit, gain: float) -> bool:
    """The gauge still follows the load, but half as far again as at its last sound `gain`."""
    return fit.explained > 0.9 and abs(fit.gain) - 3 * fit.error > 1.5 * abs(gain) > 0


def check_pair(
    gauge: Seen, reference: Seen, fit: Fit, gain: float, may_fall: bool
) -> tuple[Finding | None, Finding | None]:
    """Findings on the gauge and on the reference, from how they disagree with the last `gain`."""
    health, sums = gauge.health, gauge.sums
    if health.windows < 2 or not gain:
        return None, None
    signal = abs(gain) * fit.reference_rms
    # A softer joint magnifies the reference's noise too, which is no fault of the gauge.
    response = abs(fit.gain) * fit.reference_rms if has_grown(fit, gain) else signal
    usual = health.usual_residual * max(response / health.usual_rms, 1.0)
    if fit.residual > max(4 * usual, 0.05 * health.usual_rms) and sums.misfits >= 32:
        misfit2 = sums.misfit2 / sums.misfits
        rougher, other = gauge.noise, abs(gain) * reference.noise
        if max(rougher, other) > max(0.4 * fit.residual, 1.5 * min(rougher, other)):
            peaked = misfit2 > 4 * (sums.misfit1 / sums.misfits) ** 2
            if rougher > other:
                return _rough(gauge, peaked), None
            return None, _rough(reference, peaked)
    if reference.span > 2 * reference.health.usual_span and gauge.is_cycling:
        unfelt = gauge.span < 0.4 * abs(gain) * reference.span and fit.explained < 0.8
        if unfelt:
            return None, Finding("spiking", "it shows a load that the joint did not feel")
    loaded = reference.is_cycling and signal > 3 * health.usual_residual
    if (
        loaded
        and abs(fit.gain) + 3 * fit.error < 0.5 * abs(gain)
        and not (may_fall and fit.explained > 0.9)
    ):
        lost = "it no longer follows the load"
        return Finding("detached", lost, certain=True, fracture=True), None
    return None, None


def check_reference_lost(gauge: Seen, reference: Seen, gain: float) -> Finding | None:
    """The gauge cycles much as ever while the reference shows next to nothing."""
    if gauge.health.windows < 2 or gauge.sums.turns < 4 or not reference.sums.samples:
        return None
    span = typical_range(gauge.sums)
    ordinary = 0.3 * gauge.health.usual_range < span and gauge.noise < 0.1 * span
    if ordinary and 0 < abs(gain) * reference.span < 0.2 * span:
        lost = "it shows next to no load while the joint is being strained"
        return Finding("detached", lost, fracture=span > 2 * gauge.health.usual_span)
    return None


def learn_usual(seen: Seen, fit: Fit | None) -> None:
    """Take a sound, loaded window into the channel's usual behaviour, in place."""
    health, sums, windows = seen.health, seen.sums, seen.health.windows
    span = typical_range(sums)
    if seen.track.kind > GAUGE or not span or sums.steps < 16:
        return
    if span > 3 * health.usual_range and windows < 20:
        windows = 0  # what came before was a ramp, or no load at all
    elif span > 20 * health.usual_range:
        health.usual_range *= 2
        return
    health.usual_range = learn(health.usual_range, span, windows)
    health.usual_span = learn(health.usual_span, sums.largest_range, windows)
    health.usual_noise = learn(health.usual_noise, seen.noise, windows)
    health.usual_repeats = learn(health.usual_repeats, sums.repeats / sums.samples, windows)
    rms = abs(fit.gain) * fit.reference_rms if fit else 0.0
    health.usual_rms = learn(health.usual_rms, rms or span / math.sqrt(8), windows)
    residual = fit.residual if fit else seen.noise
    health.usual_residual = learn(health.usual_residual, residual, windows)
    health.windows = windows + 1
