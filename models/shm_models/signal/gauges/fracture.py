"""Signs that a fracture and a failed sensor would both give. None counts before a baseline."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from shm_models.signal.events.fit import LEAST_EXPLAINED, Fit
from shm_models.signal.events.response import Response
from shm_models.signal.gauges.faults import KNOWN_WINDOWS, Seen
from shm_models.signal.gauges.health import Finding, Health

UNFELT = Finding("detached", "it no longer feels the load", certain=True, fracture=True)

# A load is of full size if the gauge should read this share of its usual, and this many times its
# noise. It is unfelt if the gauge reads under this share of what it should.
_FULL_SIZE, _OVER_NOISE, _UNFELT_SHARE = 0.3, 3.0, 0.25
_UNFELT_SIGMAS = 4.0
# A gauge that still follows the load this closely is sound, and its fall is measured as a change.
_STILL_FOLLOWS = 0.97
# A gauge that has twice missed a load and felt the next is out of reach of some lane. It must miss
# this many in a row.
_KNOWN_LAPSES, _LONGEST_LAPSE = 2, 100
_RETURNED_EVENTS = 8
# A faulty gauge that follows the load this closely, at this many times its gain, hides damage.
FOLLOWS, _GROWN = 0.9, 1.5
# A reading that ends this many usual ranges from where the load puts it has run away.
_RUNAWAY_RANGES = 1.5
# The reference is lost if it shows under this share of the load that the gauge feels.
_LOST_SHARE = 0.05
_ORDINARY_SHARE, _CLEAN_SHARE = 0.3, 0.1


@dataclass(frozen=True)
class Feeling:
    """Full-sized loads in a row that a gauge has `missed`, or, once it is `lost`, has `felt`."""

    missed: int = 0
    lapses: int = 0
    lost: bool = False
    felt: int = 0


def is_unfelt(
    fit: Fit, expected: float, scatter: float, health: Health, rough: bool
) -> bool | None:
    """Whether a gauge of gain `expected` missed this event; None if the load was too small.

    The amplitude of a `rough` gauge is its own noise, so its slope is taken.
    """
    due = expected * fit.load
    if due < max(_FULL_SIZE * health.usual_rms, _OVER_NOISE * health.usual_noise):
        return None
    read = abs(fit.slope) + 2 * fit.error * abs(fit.gain) if rough else abs(fit.gain)
    least = min(_UNFELT_SHARE, math.exp(-_UNFELT_SIGMAS * scatter))
    return read < least * expected and fit.explained < _STILL_FOLLOWS


def feel(known: Feeling, unfelt: bool, fit: Fit, needed: int, learning: bool) -> Feeling:
    """Take one full-sized load. `needed` of them in a row confirm that the gauge is lost."""
    if unfelt:
        lost = known.missed + 1 >= (needed if known.lapses < _KNOWN_LAPSES else _LONGEST_LAPSE)
        return Feeling(known.missed + 1, known.lapses, known.lost or lost)
    if not known.lost:
        return Feeling(0, known.lapses + (learning and known.missed > 0))
    felt = known.felt + 1 if fit.explained > FOLLOWS else 0
    return Feeling(0, known.lapses, felt < _RETURNED_EVENTS, felt)


def note_early_lapse(
    known: Feeling, gain: float, size: float, first: Sequence[Response]
) -> Feeling:
    """Before there is a baseline, judge a load of this `size` by the `first` that were felt."""
    usual = math.exp(statistics.median(each.value for each in first))
    full = size >= statistics.median(each.occasion.size for each in first)
    return replace(known, lapses=known.lapses + (full and abs(gain) < _UNFELT_SHARE * usual))


def has_grown(fit: Fit, gain: float) -> bool:
    return fit.explained > FOLLOWS and abs(fit.slope) > _GROWN * abs(gain) > 0


def check_runaway(
    seen: Seen, reference: Seen, fit: Fit | None, mapping: tuple[float, float, float]
) -> Finding | None:
    """The gauge leapt far from where the load puts it, and has not followed the load since."""
    gain, mean_x, mean_y = mapping
    expected = mean_y + gain * (reference.track.recent.last - mean_x)
    far = abs(seen.track.recent.last - expected) > _RUNAWAY_RANGES * seen.health.usual_span
    if not far or (fit and fit.explained > LEAST_EXPLAINED):
        return None
    detail = "its reading leapt and nothing has moved with the load since"
    return Finding("detached", detail, certain=True, fracture=True)


def check_reference_lost(gauge: Seen, reference: Seen, gain: float) -> Finding | None:
    """The gauge is loaded much as ever while the reference shows next to nothing."""
    usual, size = gauge.health, gauge.size or gauge.span
    if usual.windows < KNOWN_WINDOWS or not (gauge.track.tally.turns and reference.span):
        return None
    ordinary = size > _ORDINARY_SHARE * usual.usual_range and gauge.noise < _CLEAN_SHARE * size
    if not (ordinary and 0 < abs(gain) * reference.span < _LOST_SHARE * size):
        return None
    detail = "it shows next to no load while the joint is being strained"
    return Finding("detached", detail, fracture=size > 2 * usual.usual_span)
