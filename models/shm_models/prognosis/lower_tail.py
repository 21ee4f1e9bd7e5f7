"""Corrections that keep the lower bound honest, learnt from a type's own left-out specimens."""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.life_grid import FRACTIONS, YOUNG

_WIDTHS = np.gradient(FRACTIONS)
_LATE_SHARES = (np.arange(40) + 0.5) ** 2 / 40**2
# The mean of the worst 15 % of outcomes lies at about the 5 % point, and is steadier than it.
_WORST = 0.15
_CALIBRATED_WORST = -math.log(_WORST) - (1 - _WORST) / _WORST * math.log(1 - _WORST)
# A dozen specimens cannot tell one very bad miss from another.
_LEAST_LEVEL = 1e-3
MOST_STRETCH = 2.5


def if_shown_late(likelihood: FloatArray) -> FloatArray:
    """The likelihood at each of FRACTIONS, for a joint that looks younger than it is.

    Half of such joints look new, and the others show any part of the life that they have used.
    """
    in_part = np.cumsum(likelihood * _WIDTHS, axis=-1) / np.cumsum(_WIDTHS)
    as_new = np.maximum.accumulate(likelihood * YOUNG, axis=-1)
    return np.asarray((in_part + as_new) / 2)


def fit_late_share(on_time: FloatArray, late: FloatArray, worth: float) -> float:
    """The chance that the next joint shows its damage late.

    The arguments hold, for each rehearsed forecast, the evidence for its history and the evidence
    for its true life, under each kind of joint. This is the posterior mean under Jeffreys' prior,
    so n specimens that all showed their damage in time still leave about 1 / (2n + 2).
    """
    shares = _LATE_SHARES[:, None, None]
    evidence, at_truth = np.log((1 - shares) * on_time + shares * late).swapaxes(0, 1)
    score = worth * (at_truth - evidence).sum(axis=-1)
    # The grid is even in the square root of the share, which is the rest of Jeffreys' prior.
    weight = np.exp(score - score.max()) / np.sqrt(1 - _LATE_SHARES)
    return float(weight @ _LATE_SHARES / weight.sum())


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
