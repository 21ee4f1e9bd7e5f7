"""Corrections that keep the lower bound honest, learnt from a type's own left-out specimens."""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.distribution import LifeDistribution

# Any gauge may be blind to the damage that ends its joint, whatever the campaign showed.
LEAST_LATE_SHARE = 0.08
_LATE_SHARES = (np.arange(40) + 0.5) ** 2 / 40**2
# The mean of the worst 15 % of outcomes lies at about the 5 % point, and is steadier than it.
_WORST = 0.15
_CALIBRATED_WORST = -math.log(_WORST) - (1 - _WORST) / _WORST * math.log(1 - _WORST)
# A dozen specimens cannot tell one very bad miss from another.
_LEAST_LEVEL = 1e-3
MOST_STRETCH = 2.5


def fit_late_share(fused: FloatArray, curve: FloatArray, worth: float) -> float:
    """The chance that the gauges show a joint's damage too late, so that only the S-N curve holds.

    The arguments are the probabilities that each gave to the true life in each rehearsed forecast.
    This is the posterior mean under Jeffreys' prior, so n specimens that all showed their damage
    in time still leave about 1 / (2n + 2).

    The share is the same for every joint. Were it raised for flat indicators alone, a joint that
    showed some damage would get a longer p05 than one that showed none.
    """
    shares = _LATE_SHARES[:, None]
    score = worth * np.log((1 - shares) * fused.ravel() + shares * curve.ravel()).sum(axis=-1)
    # The grid is even in the square root of the share, which is the rest of Jeffreys' prior.
    weight = np.exp(score - score.max()) / np.sqrt(1 - _LATE_SHARES)
    return max(float(weight @ _LATE_SHARES / weight.sum()), LEAST_LATE_SHARE)


def fit_stretch(levels: FloatArray) -> float:
    """The factor on the lower tail's log odds that would have made p05 hold in rehearsal.

    `levels` has a row for each specimen: the failure probability that each of its forecasts gave
    to its true life. One standard error between specimens is added, and no campaign may narrow
    the tail, so fewer specimens give a lower bound.
    """
    levels = np.clip(levels, _LEAST_LEVEL, 0.5)
    surprise, specimens = np.log((1 - levels) / levels), len(levels)
    edge = np.quantile(surprise, 1 - _WORST)
    worst = (edge + np.maximum(surprise - edge, 0.0).mean(axis=1) / _WORST) / _CALIBRATED_WORST
    bound = worst.mean() + worst.std() / math.sqrt(max(specimens - 1, 1))
    return float(np.clip(bound, 1 + 1 / (specimens + 1), MOST_STRETCH))


def stretched(life: LifeDistribution, stretch: float) -> LifeDistribution:
    """Divide the log odds of failure by `stretch` below the median, which stays where it is."""
    if stretch == 1:
        return life
    lower = np.minimum(life.failed, 0.5)
    odds = (lower / (1 - lower)) ** (1 / stretch)
    return LifeDistribution(life.cycles, np.maximum(life.failed, odds / (1 + odds)))
