"""From the S-N belief and pooled evidence to remaining life."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.evidence import Evidence
from shm_models.prognosis.life_grid import LOG_ODDS, YOUNG
from shm_models.prognosis.life_prior import LifeBelief

_ABOUT_AGE = np.concatenate(
    (np.arange(-11, -4, 0.35), np.arange(-4, 4, 0.06), np.arange(4, 24, 0.5))
)
_ABOUT_CENTRE = np.sinh(np.linspace(-3.6, 3.6, 100))
# An unknown past is weighed at these multiples of the monitored usage, and interpolated between.
UNKNOWN_PASTS: FloatArray = np.array([0.01, 0.1, 0.3, 0.7, 1.5, 3, 6, 15, 50, 300, 3000])
_NORMAL = np.linspace(-3, 3, 19)
_NORMAL_WEIGHTS = np.exp(-0.5 * _NORMAL**2) / np.exp(-0.5 * _NORMAL**2).sum()


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """A grid of pasts (rows) and remaining lives (columns), with the prior belief in each.

    Survival so far is already in it. `blend` says how each past lies among those that were weighed.
    """

    remaining: FloatArray
    log_odds: FloatArray
    belief: FloatArray
    blend: FloatArray


def hypotheses(belief: LifeBelief, monitored: float, past: float | None) -> Hypotheses:
    """With an unknown past, monitoring is equally likely to have begun at any point of life."""
    lives = np.exp(np.clip(belief.centre + belief.spread * _ABOUT_CENTRE, -20, 60))
    if past is None:
        long_life = math.exp(min(belief.centre + 3 * belief.spread, 60))
        spread = np.geomspace(0.01 * min(monitored, long_life), 30 * max(monitored, long_life), 48)
        pasts = np.union1d(spread, np.linspace(0.04, 1, 24) * math.exp(belief.centre))
        nodes, position = np.log(UNKNOWN_PASTS), np.log(pasts / monitored)
        blend = np.array([np.interp(position, nodes, unit) for unit in np.eye(len(nodes))]).T
        candidates = np.append(lives, math.exp(belief.centre) * np.geomspace(1e-4, 1, 40))
        about = monitored
    else:
        pasts, blend, about = np.array([past]), np.ones((1, 1)), past + monitored
        candidates = lives[lives > about] - about
    remaining = np.union1d(about * np.exp(_ABOUT_AGE), candidates)
    age = pasts[:, None] + monitored
    life = age + remaining
    density = belief.density(np.log(life)) * remaining / life
    if past is None:
        density *= np.gradient(pasts)[:, None] / life
    mass = density * np.gradient(np.log(remaining))
    return Hypotheses(remaining, np.log(age / remaining), mass, blend)


def posterior(
    grid: Hypotheses, evidence: Sequence[Evidence], powers: Mapping[str, float]
) -> FloatArray:
    """belief × Π likelihood^power, as probabilities over the grid."""
    pooled = np.zeros((len(evidence), len(LOG_ODDS)))
    for row, weighed in zip(pooled, evidence, strict=True):
        for model, power in powers.items():
            row += power * weighed.log_likelihoods[model]
    # Readings can show that a joint is young, but not how young.
    pooled[:, YOUNG] = np.maximum.accumulate(pooled[:, YOUNG], axis=1)
    rows = zip(grid.log_odds, grid.blend @ pooled, strict=True)
    score = np.array([np.interp(odds, LOG_ODDS, row) for odds, row in rows])
    mass = grid.belief * np.exp(np.maximum(score - score.max(), -300))
    return np.asarray(mass / mass.sum())


def remaining_life(
    grid: Hypotheses, mass: FloatArray, factor: float, blur: float
) -> LifeDistribution:
    """Remaining life times `factor`, which is itself uncertain by `blur` in its logarithm."""
    log_cycles = np.log(grid.remaining)
    upper = np.append((log_cycles[1:] + log_cycles[:-1]) / 2, log_cycles[-1] + 0.25)
    failed = np.minimum(np.cumsum(mass.sum(axis=0)), 1.0)
    if blur > 0.01:
        shifted = np.interp(upper - blur * _NORMAL[:, None], upper, failed, left=0.0)
        failed = np.append((_NORMAL_WEIGHTS @ shifted)[:-1], failed[-1])
    return LifeDistribution(np.exp(upper) * factor, failed)


def fraction_weights(grid: Hypotheses, mass: FloatArray) -> FloatArray:
    """The probability of each of FRACTIONS, in one row for each past that was weighed."""
    position = np.interp(grid.log_odds, LOG_ODDS, np.arange(len(LOG_ODDS)))
    cell = np.rint(position).astype(int) + len(LOG_ODDS) * np.arange(len(mass))[:, None]
    by_past = np.bincount(cell.ravel(), mass.ravel(), len(mass) * len(LOG_ODDS))
    return np.asarray(grid.blend.T @ by_past.reshape(len(mass), -1))


def shortened(life: LifeDistribution, other: LifeDistribution, weight: float) -> LifeDistribution:
    """Mix in another opinion wherever it expects failure sooner, and nowhere else."""
    cycles = np.union1d(life.cycles, other.cycles)
    own = life.failure_probabilities(cycles)
    sooner = np.maximum(other.failure_probabilities(cycles) - own, 0.0)
    return LifeDistribution(cycles, own + weight * sooner)
