"""What the level of damage alone says of the life that is left, whatever path led there."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.hidden_chain import DamageChain, filter_chain
from shm_models.prognosis.life_grid import FRACTIONS, LOG_ODDS, THRESHOLD_FRACTION
from shm_models.prognosis.posterior import Hypotheses

# Sound joints bed in by up to this damage index. A gauge in service does not sit just where the
# specimens' did, so the index that it shows is in doubt by this share at least.
BEDDED_IN, _LEVEL_DOUBT = 0.25, 0.25
# A life fraction is too young for the level if fewer than this share of joints reach it so soon.
_TOO_SOON = 0.05
# The tail of any forecast is a little too young, so this much of it is no sign of a jump.
_USUAL_CONFLICT = 0.1
_THRESHOLD_WEIGHT = 0.8
_SHARES = (np.arange(9) + 0.5) / 9


@dataclass(frozen=True, eq=False)
class Jump:
    """The `chance` that damage has leapt ahead of usage, and the life that is then left."""

    chance: float
    remaining: LifeDistribution


def fractions_by_level(chain: DamageChain, scale: DamageScale, index: float) -> FloatArray:
    """The probability of each of FRACTIONS, given only that the damage index has come so far."""
    doubt = max(_LEVEL_DOUBT, math.log(scale.limit_index) / 2)
    level = np.array([min(index, scale.rupture_index)])
    seen = filter_chain(chain, scale.rupture_index, np.array([0.0, 1.0]), level, doubt * level)
    mass = seen.by_fraction * np.gradient(FRACTIONS)
    return np.asarray(mass / mass.sum())


def at_own_pace(by_level: FloatArray, monitored: float) -> LifeDistribution:
    """What is left if the level marks the share of life that the monitored cycles have used.

    Under an unknown load a count of cycles may be any share of life, so the S-N belief, which
    takes a few thousand cycles for youth, must not outvote the gauges.
    """
    failed = np.minimum(np.cumsum(by_level[::-1]), 1.0)
    return LifeDistribution(monitored * np.exp(-LOG_ODDS[::-1]), failed)


def jump(by_level: FloatArray, index: float, grid: Hypotheses, mass: FloatArray) -> Jump | None:
    """None unless the fused `mass` takes the joint for younger than its level of damage allows.

    The models expect smooth paths, and take a step for noise. After a step the joint has the share
    of life left that its level shows. That share may go at the pace expected before the step, at
    the mean pace of its damage so far, or at any between.
    """
    sooner = np.interp(grid.log_odds, LOG_ODDS, np.cumsum(by_level))
    conflict = mass * np.clip(2 - 2 * sooner / _TOO_SOON, 0, 1)
    chance = (conflict.sum() - _USUAL_CONFLICT) / (1 - _USUAL_CONFLICT)
    chance = min(chance, 1.0) * min(index / BEDDED_IN - 1, 1.0)
    if chance <= 0:
        return None
    ages = grid.remaining * np.exp(grid.log_odds)
    age = math.exp((conflict * np.log(ages)).sum() / conflict.sum())
    below = np.cumsum(conflict.sum(axis=0)) / conflict.sum()
    expected = np.log(age + np.exp(np.interp(_SHARES, below, np.log(grid.remaining))))
    own = np.log(age / FRACTIONS)[:, None, None]
    lives = own + _SHARES[:, None] * (expected - np.minimum(own, expected))
    left = (1 - FRACTIONS)[:, None, None] * np.exp(lives)
    weights = np.broadcast_to(by_level[:, None, None], left.shape)
    sampled = LifeDistribution.from_samples(left.ravel(), weights.ravel(), math.inf)
    cycles = np.geomspace(sampled.cycles[0], sampled.cycles[-1], 400)
    return Jump(float(chance), LifeDistribution(cycles, sampled.failure_probabilities(cycles)))


def last_stage(age: float, excess: float) -> tuple[LifeDistribution, float]:
    """The further damage is past its limit, the less life is left and the less room for doubt."""
    room = max(excess**-2, 1e-4)
    longest = age * (1 / THRESHOLD_FRACTION - 1) * room
    return LifeDistribution(np.array([longest]), np.ones(1)), 1 - (1 - _THRESHOLD_WEIGHT) * room
