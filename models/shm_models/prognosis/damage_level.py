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
_THRESHOLD_WEIGHT = 0.8


@dataclass(frozen=True, eq=False)
class Jump:
    """The `chance` that damage has leapt ahead of usage.

    The joint is then at one of FRACTIONS with the probabilities `by_level`, and has `remaining`.
    """

    chance: float
    by_level: FloatArray
    remaining: LifeDistribution

    def added_to(self, otherwise: LifeDistribution) -> LifeDistribution:
        """The whole life, given the failure probabilities of every case without a jump."""
        cycles = np.union1d(otherwise.cycles, self.remaining.cycles)
        leapt = self.chance * self.remaining.failure_probabilities(cycles)
        return LifeDistribution(cycles, otherwise.failure_probabilities(cycles) + leapt)


def fractions_by_level(chain: DamageChain, scale: DamageScale, index: float) -> FloatArray:
    """The probability of each of FRACTIONS, given only that the damage index has come so far."""
    doubt = max(_LEVEL_DOUBT, math.log(scale.limit_index) / 2)
    level = np.array([min(index, scale.rupture_index)])
    seen = filter_chain(chain, scale.rupture_index, np.array([0.0, 1.0]), level, doubt * level)
    mass = seen.by_fraction * np.gradient(FRACTIONS)
    return np.asarray(mass / mass.sum())


def at_own_pace(by_level: FloatArray, age: float) -> LifeDistribution:
    """What is left if the level marks the share of life that `age` cycles have used."""
    failed = np.minimum(np.cumsum(by_level[::-1]), 1.0)
    return LifeDistribution(age * np.exp(-LOG_ODDS[::-1]), failed)


def too_young(by_level: FloatArray, index: float, grid: Hypotheses, mass: FloatArray) -> FloatArray:
    """The part of `mass` that takes the joint for younger than its level of damage allows.

    The models expect smooth paths, and take a step for noise. The part grows from nothing, where
    the index may be only bedding in, to its whole at twice that index.
    """
    sooner = np.interp(grid.log_odds, LOG_ODDS, np.cumsum(by_level))
    belied = np.clip(2 - 2 * sooner / _TOO_SOON, 0, 1)
    return np.asarray(mass * belied * min(index / BEDDED_IN - 1, 1.0))


def last_stage(age: float, excess: float) -> tuple[LifeDistribution, float]:
    """The further damage is past its limit, the less life is left and the less room for doubt."""
    room = max(excess**-2, 1e-4)
    longest = age * (1 / THRESHOLD_FRACTION - 1) * room
    return LifeDistribution(np.array([longest]), np.ones(1)), 1 - (1 - _THRESHOLD_WEIGHT) * room
