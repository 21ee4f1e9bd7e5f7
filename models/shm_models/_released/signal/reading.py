"""What one gauge measured in one window, whatever kind of channel it is."""

import math
from typing import NamedTuple

from shm_models._released.signal.layout import CYCLIC, MEAN, STIFFNESS, Core, Sums, Track
from shm_models._released.signal.slope import Fit

_LEAST_EXPLAINED = 0.5
_WIDEST_SPREAD = 0.15
_HOUR_NS = 3600e9


class Reading(NamedTuple):
    """`gain` is response per unit of load, and `error` its relative standard error.

    Without a reference the load counts as a range of 1 about a mean of 0. `mean_y` is None where
    the channel has no level, and `gain` is 0 where it has nothing else.
    """

    gain: float
    error: float
    load_range: float
    largest_range: float
    mean_x: float
    mean_y: float | None
    centre: float = 0.0  # of the load's cycles, which `mean_x` misses over part of a cycle
    loss: float = 0.0
    loss_error: float = 0.0


class Weather(NamedTuple):
    """Temperature as it bears on the slope and on the level; `error` grows when it is stale."""

    slope: float
    level: float
    error: float


def weather(core: Core, sums: Sums) -> Weather | None:
    if sums.slope_weight > 0:
        return Weather(sums.slope_heat / sums.slope_weight, sums.level_heat / sums.level_weight, 0)
    if not core.temperature_ns:
        return None
    hours = (core.time_ns - core.temperature_ns) / _HOUR_NS
    return Weather(core.temperature, core.temperature, min(hours, 12.0))


def typical_range(sums: Sums) -> float:
    """Each range weighted by itself, so that ripples count for little."""
    return sums.range2 / sums.range1 if sums.ranges and sums.range1 else 0.0


def from_fit(fit: Fit | None, reference: Sums, usual_range: float, marked: bool) -> Reading | None:
    """None for a quiet window, or one in which the gauge does not follow the reference."""
    span = typical_range(reference)
    if fit is None or fit.explained < _LEAST_EXPLAINED or span <= 0.1 * usual_range:
        return None
    # Where whole cycles are marked: a waveform that is not quite a sine is not quite an ellipse.
    steady = marked and range_spread(reference) < 0.1
    shape = min(max(8 * (fit.reference_rms / span) ** 2, 0.8), 1.2) if steady else 1.0
    return Reading(
        fit.gain,
        fit.error / abs(fit.gain),
        span,
        reference.largest_range,
        fit.mean_x,
        fit.mean_y,
        reference.range_mean / reference.range1,
        fit.loss * shape,
        fit.residual / (abs(fit.gain) * fit.reference_rms * math.sqrt(reference.samples)),
    )


def range_spread(sums: Sums) -> float:
    """Standard deviation of the ranges over their typical value."""
    span = typical_range(sums)
    return math.sqrt(max(sums.range3 / sums.range1 / span**2 - 1, 0.0)) if span else 0.0


def from_ranges(sums: Sums, track: Track) -> Reading | None:
    """Under constant loading the range is the compliance. None if the ranges are not constant."""
    span, spread = typical_range(sums), range_spread(sums)
    if span <= 1.2 * track.gate or spread > _WIDEST_SPREAD:
        return None
    error = max(spread, min(track.noise, track.gate / 8) / span) / math.sqrt(0.5 * sums.ranges)
    return Reading(span, error, 1.0, sums.largest_range, 0.0, sums.range_mean / sums.range1)


def from_reduced(sums: Sums, track: Track) -> Reading | None:
    """The mean of values that the logger reduced on board."""
    if sums.pairs == 0:
        return None
    mean = sums.y / sums.pairs
    load_range = sums.range1 / sums.pairs
    mean_x = sums.x / sums.pairs
    if track.kind == MEAN:
        return Reading(0.0, 0.0, load_range or 1.0, sums.largest_range, mean_x, mean, mean_x)
    if mean <= 0:
        return None
    spread = math.sqrt(max(sums.yy / sums.pairs - (mean - track.y0) ** 2, 0.0))
    error = (spread if sums.turns >= 3 else max(spread, track.noise)) / mean / math.sqrt(sums.turns)
    gain = 1 / mean if track.kind == STIFFNESS else mean
    largest = sums.largest_range or (mean if track.kind == CYCLIC else 0.0)
    return Reading(gain, error, load_range or 1.0, largest, mean_x, None, mean_x)
