"""Remaining life at another load than the joint has carried so far."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.life_prior import LifePrior

# Miner's rule and the curve's slope are both rough, the more so where nothing was tested. These
# are doubts in the logarithm of the slope, so no heavier load can come out as the milder one.
_TESTED_DOUBT, _UNTESTED_DOUBT = 0.15, 0.35
_NORMAL = np.linspace(-3, 3, 19)
_WEIGHTS = np.exp(-0.5 * _NORMAL**2) / np.exp(-0.5 * _NORMAL**2).sum()
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class LoadChange:
    """The change of ln(life), in two parts: among the tested loads, and beyond them."""

    tested: float = 0.0
    untested: float = 0.0

    @property
    def factor(self) -> float:
        return math.exp(self.tested + self.untested)

    def of(self, life: LifeDistribution) -> LifeDistribution:
        doubts = self.tested * np.expm1(_TESTED_DOUBT * _NORMAL)
        doubts += self.untested * np.expm1(_UNTESTED_DOUBT * _NORMAL)
        if np.abs(doubts).max() < _NEGLIGIBLE:
            return life.scaled(self.factor)
        known = np.log(life.cycles)
        before = np.linspace(known[0] + doubts.min(), known[0], 20, endpoint=False)
        cycles = np.concatenate((before, known, [known[-1] + doubts.max()]))
        failed = _WEIGHTS @ life.failure_probabilities(np.exp(cycles - doubts[:, None]))
        return LifeDistribution(np.exp(cycles) * self.factor, failed)


def load_change(prior: LifePrior, so_far: float | None, ahead: float | None) -> LoadChange:
    if so_far is None or ahead is None:
        return LoadChange()
    whole = math.log(prior.life_ratio(ahead, so_far))
    if not prior.loads:
        return LoadChange(0.0, whole)
    tested = math.log(prior.life_ratio(prior.nearest_tested(ahead), prior.nearest_tested(so_far)))
    return LoadChange(tested, whole - tested)
