"""Debond length from compliance readings, a growth law and inspections, by Bayes' rule on a grid.

Each candidate is a history since the *anchor* (the baseline, or the last inspection): a starting
length, and either a multiple of the growth law's rate or any growth at all. The second kind lets
readings overrule a wrong law. Only the latest smoothed readings are weighed, because their errors
are mostly systematic: a million windows do not make the estimate a thousand times sharper.

*Exposure* is the growth in mm that the law predicts for all cycles since the anchor, at each
length of the tables' grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import crossing_times

LEVELS = (0.05, 0.5, 0.95)
# Readings this many standard errors from every candidate are not explained by a debond.
MISFIT_LIMIT = 4.0
# The share of a change in compliance that the models may get wrong.
MODEL_ERROR = 0.1
# A real debond front is not straight: it is blurred over this share of the overlap.
FRONT_SPREAD = 0.01

_RATE_STEPS = np.linspace(-1, 1, 241)
_GROWTH_SHARES = np.linspace(0, 1, 161) ** 1.5
# Without a law, half the belief is in no growth, and the rest is spread evenly over its scale.
_FREE_PRIOR = np.gradient(_GROWTH_SHARES) / (_GROWTH_SHARES + 0.02)
_FREE_PRIOR[0] = _FREE_PRIOR[1:].sum()
_FREE_PRIOR /= _FREE_PRIOR.sum()
_LAW_IS_WRONG = 0.04
_SENSORS_ARE_WRONG = 0.05
_LEAST_SCATTER = 0.3
_LEAST_EXPOSURE_MM = 1e-8


@dataclass(frozen=True)
class Anchor:
    """Equally likely starting lengths, and the centre and scale of the law's log rate factor."""

    lengths: tuple[float, ...]
    log_rate: float = 0.0
    scatter: float = 1.0


@dataclass(frozen=True)
class Evidence:
    """A channel's compliance over its value at the anchor, and its response at each length.

    `extremes` are the lowest and highest ratios since the anchor, each with its standard error.
    """

    ratio: float
    error: float
    response: FloatArray
    extremes: tuple[tuple[float, float], tuple[float, float]] | None = None


@dataclass(frozen=True, eq=False)
class Mark:
    """A length that the debond was seen to pass, and the exposure until then."""

    length: float
    exposure: FloatArray


@dataclass(frozen=True)
class Belief:
    """Weighted candidates. `log_rate` is NaN for one that does not follow the law.

    `misfit` is how many standard errors separate the readings from the best candidate.
    """

    length: FloatArray
    log_rate: FloatArray
    prior: FloatArray
    weight: FloatArray
    misfit: float


def quantiles(values: FloatArray, weights: FloatArray, levels: Sequence[float]) -> FloatArray:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(total, np.multiply(levels, total[-1]))]])


def ratio_error(ratio: float, floor: float, noise: float = 0, model: float = MODEL_ERROR) -> float:
    """The standard error of a compliance ratio; `model` is a share of its change."""
    return math.hypot(floor * max(ratio, 1), noise, model * (ratio - 1))


def even_levels(count: int) -> list[float]:
    return [(step + 0.5) / count for step in range(count)]


def exposure_scale(grid: FloatArray, exposure: FloatArray) -> FloatArray:
    """How many times the exposure it takes to grow from nothing to each length."""
    times = crossing_times(grid, np.maximum(exposure, _LEAST_EXPOSURE_MM))
    return np.append(0.0, np.cumsum(times))


def rate_prior(anchor: Anchor) -> tuple[FloatArray, FloatArray]:
    """Log rate factors and their weights: Student's t with four degrees of freedom."""
    offsets = _RATE_STEPS * max(6, 3 * anchor.scatter)
    weights = (1 + (offsets / anchor.scatter) ** 2 / 4) ** -2.5
    return anchor.log_rate + offsets, weights / weights.sum()


def believe(
    grid: FloatArray,
    anchor: Anchor,
    evidence: Sequence[Evidence],
    exposures: tuple[FloatArray, FloatArray] | None,
    marks: Sequence[Mark] = (),
) -> Belief:
    """`exposures` are those before and after the readings were taken; None without a law."""
    starts = np.array(anchor.lengths)[:, None]
    length = starts + (grid[-1] - starts) * _GROWTH_SHARES
    log_rate, prior = np.full(len(_FREE_PRIOR), np.nan), _FREE_PRIOR
    if exposures is not None:
        rates, weights = rate_prior(anchor)
        length = np.hstack([length, _grow(grid, exposures[0], starts, np.exp(rates))])
        log_rate = np.append(log_rate, rates)
        prior = np.append(_LAW_IS_WRONG * prior, (1 - _LAW_IS_WRONG) * weights)

    squares, penalty = np.zeros(length.shape), np.zeros(length.shape)
    for reading in evidence:
        size = np.abs(np.interp(length, grid, reading.response))
        at_start = np.maximum(size[:, :1], 1e-6 * np.abs(reading.response).max())
        steepness = np.interp(length, grid, np.abs(np.gradient(reading.response, grid[1])))
        blur = steepness / at_start * np.minimum(FRONT_SPREAD * grid[-1], 0.3 * (length - starts))
        widening = 1 + (blur / reading.error) ** 2
        squares += ((size / at_start - reading.ratio) / reading.error) ** 2 / widening
        penalty += np.log(widening) + _history_misfit(grid, length, reading)
    best = float(squares.min())
    weight = prior * np.exp((best - squares - penalty) / 2)
    if exposures is not None and evidence:
        lawful = slice(len(_FREE_PRIOR), None)
        # A joint that gives readings has not come apart, whatever the law says.
        weight[:, lawful] *= length[:, lawful] < grid[-1]
        # The rate until the last mark still counts when a gauge has stopped responding to growth.
        for mark in marks[-1:]:
            miss = _grow(grid, mark.exposure, starts, np.exp(log_rate[lawful])) - mark.length
            miss /= 2 * MODEL_ERROR * max(mark.length - starts.min(), 0.05 * grid[-1])
            weight[:, lawful] *= np.exp(-np.minimum(miss**2, 9) / 2)
    if exposures is not None and exposures[1].any():
        factors = np.exp(np.nan_to_num(log_rate, nan=anchor.log_rate))
        length = _grow(grid, exposures[1], length, factors)
    return Belief(
        length.ravel(),
        np.tile(log_rate, len(starts)),
        np.tile(prior / len(starts), len(starts)),
        (weight / weight.sum()).ravel(),
        (best / max(len(evidence), 1)) ** 0.5,
    )


def after_inspection(
    grid: FloatArray, anchor: Anchor, belief: Belief, found: float | None, limit: float | None
) -> tuple[Anchor, bool]:
    """The new anchor, and whether the inspection contradicts what was believed.

    A measured length has a standard error of 5 %, and at least 0.5 mm. With none found, a debond
    as long as the detection limit would have been seen nine times in ten.
    """

    def likelihood(length: FloatArray) -> FloatArray:
        if found is None:
            return 1 / (1 + 9 * (length / (limit or 1.0)) ** 8)
        size = min(found, grid[-1])
        return np.exp(-0.5 * ((length - size) / max(0.05 * size, 0.5)) ** 2)

    anywhere = np.union1d(np.linspace(0, grid[-1], 1001), [min(found or 0, grid[-1])])
    seen = likelihood(belief.length)
    kept = (1 - _SENSORS_ARE_WRONG) * belief.weight * seen
    fresh = _SENSORS_ARE_WRONG * likelihood(anywhere) / len(anywhere)
    contradicts = bool(kept.sum() < fresh.sum())
    lengths = quantiles(np.append(belief.length, anywhere), np.append(kept, fresh), even_levels(9))
    anchor = replace(anchor, lengths=tuple(lengths.tolist()))

    weight = belief.prior * seen if contradicts else kept
    lawful = ~np.isnan(belief.log_rate)
    if not weight[lawful].any():
        return anchor, contradicts
    rates, prior = rate_prior(anchor)
    low, middle, high = quantiles(
        np.append(belief.log_rate[lawful], rates),
        np.append(weight[lawful], prior * weight[~lawful].sum()),
        (0.187, 0.5, 0.813),  # one scale either side of the centre of Student's t
    )
    scatter = max(float(high - low) / 2, min(_LEAST_SCATTER, anchor.scatter))
    return replace(anchor, log_rate=float(middle), scatter=scatter), contradicts


def _history_misfit(grid: FloatArray, length: FloatArray, reading: Evidence) -> FloatArray | float:
    """Which side of a turning point a gauge is on, from the extremes that it has been through.

    Without this, a reading that rises and falls back would be taken for a debond that healed.
    The penalties are capped, as a passing disturbance or a gap in the readings explains them too.
    """
    size = np.abs(reading.response)
    rise, fall = size - np.minimum.accumulate(size), np.maximum.accumulate(size) - size
    if reading.extremes is None or min(rise.max(), fall.max()) < 0.02 * size[0]:
        return 0.0
    (lowest, low_error), (highest, high_error) = reading.extremes
    misfit = np.empty(length.shape)
    for row, lengths in enumerate(length):
        at_start = max(np.interp(lengths[0], grid, size), 1e-6 * size.max())
        ahead = np.where(grid > lengths[0], size / at_start, 1)
        above = (highest - np.interp(lengths, grid, np.maximum.accumulate(ahead))) / high_error
        below = (np.interp(lengths, grid, np.minimum.accumulate(ahead)) - lowest) / low_error
        misfit[row] = above.clip(-2.5, 3.5) ** 2 + below.clip(0, 3.5) ** 2
    return misfit


def _grow(
    grid: FloatArray, exposure: FloatArray, lengths: FloatArray, factors: FloatArray
) -> FloatArray:
    scale = exposure_scale(grid, exposure)
    return np.asarray(np.interp(np.interp(lengths, grid, scale) + factors, scale, grid))
