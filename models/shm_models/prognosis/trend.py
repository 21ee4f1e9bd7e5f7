"""The time until an indicator reaches its limit, from its own course and from no test.

The rate grows with the level, dy/dt = r · exp(g · y), so the inverse of the rate is a straight line
in time. g > 0 is a runaway, as in tertiary creep, and g < 0 is settling. A limit Δ away is reached
after (1 − exp(−g Δ)) / (g r). Parabolas through the latest readings give r and g, with errors from
the scatter about them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.trend_record import TrendRecord

# The latest shares of the record that are fitted. A runaway shows first in the shortest.
_SPANS = (0.6, 0.25, 0.1)
_FEWEST_POINTS = 8
# A rise counts at this many standard errors, since it is looked for again and again.
_SIGMAS = 4.0
# Two spans differ if their rates are this many standard errors apart.
_DIFFERENT = 2.0
_MOST_CORRELATION = 0.8
# A step of this many times the third largest is a jump, and no rate.
_STEP_RATIO = 3.0
# g · limit is how many times the rate grows e-fold on the way from new to the limit. Joints enter
# their last stage unannounced, so up to `_UNSEEN_GROWTH` may be still to come.
_USUAL_GROWTH, _UNSEEN_GROWTH, _MOST_GROWTH = 3.0, 6.0, 12.0
# A joint that has passed its limit has at most this share of its age left, as specimens do.
_LAST_STAGE = 0.06
# A trend is not followed for more than this many times its record.
_HORIZON = 100.0
_SETTLING = 0.3  # Primary creep goes as about this power of time.
_DRAWS, _CURVE_POINTS = 1000, 400


@dataclass(frozen=True)
class Limit:
    """A change from the baseline that lies anywhere from `least` to `most`, evenly by ratio."""

    least: float
    most: float


@dataclass(frozen=True, eq=False)
class TrendForecast:
    """`change` is from the baseline, and `rate` is per second. Times count from the last point."""

    change: float
    rate: float
    seconds: LifeDistribution


@dataclass(frozen=True, eq=False)
class _Parabola:
    """The present rate and its rate of change, their covariance, and the rise that it spans."""

    mean: FloatArray
    covariance: FloatArray
    rise: float

    def agrees_with(self, longer: "_Parabola") -> bool:
        """If so, this one adds nothing to the longer fit but its own noise."""
        return bool((self.mean[0] - longer.mean[0]) ** 2 < _DIFFERENT**2 * self.covariance[0, 0])


def time_to_limit(
    seconds: FloatArray,
    change: FloatArray,
    limit: Limit,
    least_rise: float,
    conditions: FloatArray | None = None,
) -> TrendForecast | None:
    """None unless `change` is past the limit, or has lately risen by `least_rise` and clearly.

    Each column of `conditions` may move the indicator reversibly, and is scaled so that a
    coefficient of 1 is as large as is likely.
    """
    span, level = float(seconds[-1] - seconds[0]), float(change[-1])
    if span > 0 and level >= limit.most:
        return TrendForecast(
            level, 0.0, LifeDistribution(np.array([_LAST_STAGE * span]), np.ones(1))
        )
    if len(seconds) < _FEWEST_POINTS or np.ptp(change) < least_rise:
        return None
    conditions = np.empty((len(seconds), 0)) if conditions is None else conditions
    fits = []
    for share in _SPANS:
        count = max(int((seconds >= seconds[-1] - share * span).sum()), _FEWEST_POINTS)
        fits.append(_fit(seconds[-count:], change[-count:], conditions[-count:]))
    clear: list[_Parabola] = []
    for fit in fits:
        if fit and not (clear and fit.agrees_with(clear[-1])):
            clear.append(fit)
    if not any(fit.rise >= least_rise for fit in clear):
        return None
    # A rate that comes in spells makes the spans disagree, and that is part of the doubt.
    times = np.concatenate([_times(fit, level, limit) for fit in clear])
    life = LifeDistribution.from_samples(times, horizon=_HORIZON * span)
    last = _HORIZON * span if life.beyond_horizon else life.horizon
    cycles = np.geomspace(min(life.cycles[0], last / 2), last, _CURVE_POINTS)
    rate = float(np.median([fit.mean[0] for fit in clear]))
    return TrendForecast(level, rate, LifeDistribution(cycles, life.failure_probabilities(cycles)))


def net_change(record: TrendRecord, likely_effects: Sequence[float]) -> FloatArray:
    """The change from the first point, less what each condition explains from point to point."""
    moved = np.nan_to_num(np.diff(record.conditions, axis=0)) * likely_effects
    steps = np.diff(record.values)
    if len(steps) > moved.shape[1] + 2:
        # The indicator's own course is a steady one, after it has settled.
        ages = (record.seconds - record.seconds[0]) / np.ptp(record.seconds)
        own = np.diff(ages[:, None] ** [1.0, _SETTLING], axis=0)
        coefficients, _ = _ridge(own, moved, steps)
        steps = steps - moved @ coefficients[2:]
    return np.append(0.0, np.cumsum(steps))


def _fit(seconds: FloatArray, change: FloatArray, conditions: FloatArray) -> _Parabola | None:
    """None if the rise could be chance."""
    span = float(seconds[-1] - seconds[0])
    x = (seconds - seconds[-1]) / span
    powers = np.column_stack((x, x**2 / 2, np.ones(len(x))))
    centred = conditions - conditions.mean(axis=0)
    coefficients, _ = _ridge(powers, centred, change)
    jumps = _jumps(change - centred @ coefficients[3:])
    coefficients, covariance = _ridge(np.hstack((powers, jumps)), centred, change)
    across = np.array([1.0, -0.5])
    rise = float(across @ coefficients[:2])
    if rise <= _SIGMAS * math.sqrt(across @ covariance[:2, :2] @ across):
        return None
    # A condition that drifts with time must not turn a small rise into a large one.
    rise = min(rise, float(change[-1] - change[0]))
    unit = np.array([span, span**2])
    return _Parabola(coefficients[:2] / unit, covariance[:2, :2] / np.outer(unit, unit), rise)


def _jumps(values: FloatArray) -> FloatArray:
    """A column for each jump, of 0 before it and 1 after, so that its size is fitted apart."""
    steps = np.abs(np.diff(values))
    before = np.flatnonzero(steps > _STEP_RATIO * np.sort(steps)[-3])
    return np.greater.outer(np.arange(len(values)), before).astype(np.float64)


def _ridge(free: FloatArray, held: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coefficients and their covariance. Those of `held` have unit priors.

    Neighbouring misses are alike, so the variance is raised by (1 + ρ) / (1 − ρ).
    """
    design = np.hstack((free, held))
    prior = np.diag(np.append(np.zeros(free.shape[1]), np.ones(held.shape[1])))
    least = max(1e-12 * float(values.var()), 1e-30)
    variance, freedom = max(1e-4 * float(values.var()), least), max(len(values) - len(prior), 1)
    for _ in range(3):
        inverse = np.linalg.pinv(design.T @ design + variance * prior, hermitian=True)
        coefficients = inverse @ design.T @ values
        miss = values - design @ coefficients
        squares = max(float(miss @ miss), least)
        alike = min(max(float(miss[1:] @ miss[:-1]) / squares, 0.0), _MOST_CORRELATION)
        variance = squares / freedom * (1 + alike) / (1 - alike)
    return coefficients, variance * inverse


@cache
def _draws() -> tuple[FloatArray, FloatArray]:
    """The same draws for every forecast, so that it depends on the readings alone."""
    random = np.random.default_rng(0)
    return random.standard_t(_FEWEST_POINTS - 3, (2, _DRAWS)), random.random((2, _DRAWS))


def _times(fit: _Parabola, level: float, limit: Limit) -> FloatArray:
    """Equally likely times until the limit; infinite where it is never reached."""
    (of_rate, of_growth), (of_limit, of_unseen) = _draws()
    least = max(limit.least, level)
    limits = least * (limit.most / least) ** of_limit
    (rate_variance, shared), (_, bend_variance) = fit.covariance
    rate = fit.mean[0] + math.sqrt(rate_variance) * of_rate
    rising = rate > 0
    bend = fit.mean[1] + shared / rate_variance * (rate - fit.mean[0])
    bend_error = math.sqrt(max(bend_variance - shared**2 / rate_variance, 0.0))
    # A growth that is measured poorly is drawn towards none.
    to_growth = limits / np.where(rising, rate, 1.0) ** 2
    error = bend_error * to_growth
    trust = _USUAL_GROWTH**2 / (_USUAL_GROWTH**2 + error**2)
    seen = trust * bend * to_growth + np.sqrt(trust) * error * of_growth
    growth = np.minimum(seen, 0.0) + np.clip(seen, _UNSEEN_GROWTH * of_unseen, _MOST_GROWTH)
    ahead = np.maximum(limits - level, 0.0)
    folds = np.maximum(growth * ahead / limits, -100.0)
    sooner = np.divide(-np.expm1(-folds), folds, out=np.ones(_DRAWS), where=folds != 0)
    return np.asarray(np.divide(ahead * sooner, rate, out=np.full(_DRAWS, math.inf), where=rising))
