"""The life distribution that every model returns."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError

_NEGLIGIBLE = 1e-9
_ZERO = np.zeros(1)


def _from_zero(values: FloatArray) -> FloatArray:
    return np.concatenate((_ZERO, values))


@dataclass(frozen=True, eq=False)
class LifeDistribution:
    """Remaining life in cycles, counted from now.

    `failed[i]` is the probability of failure within `cycles[i]`; it is linear in between and
    starts from (0, 0). The last cycle is the horizon. Whatever has not failed by then is kept as
    `beyond_horizon`, so a quantile or a mean that depends on it is infinite and never too short.

    >>> life = LifeDistribution(np.array([100.0, 200.0]), np.array([0.2, 0.6]))
    >>> life.quantile(0.1), life.quantile(0.95), life.beyond_horizon
    (50.0, inf, 0.4)
    """

    cycles: FloatArray
    failed: FloatArray

    def __post_init__(self) -> None:
        cycles, failed = self.cycles, self.failed
        if cycles.ndim != 1 or cycles.shape != failed.shape or not cycles.size:
            raise ModelInputError("a life distribution needs one probability for each cycle count")
        if not (cycles[0] > 0 and cycles[-1] < math.inf and (cycles[1:] >= cycles[:-1]).all()):
            raise ModelInputError("a life distribution's cycles must be positive, finite, in order")
        rising = (failed[1:] >= failed[:-1] - _NEGLIGIBLE).all()
        if not (failed[0] >= 0 and failed[-1] <= 1 + _NEGLIGIBLE and rising):
            raise ModelInputError("a life distribution's probabilities must rise within 0 to 1")

    @classmethod
    def from_samples(
        cls, lives: FloatArray, weights: FloatArray | None = None, horizon: float = 1e15
    ) -> "LifeDistribution":
        """From equally likely or weighted remaining lives. Those past `horizon` may be infinite."""
        weights = np.ones(len(lives)) if weights is None else weights
        if not len(lives) or np.isnan(lives).any() or (weights < 0).any() or weights.sum() <= 0:
            raise ModelInputError("sampled lives must be numbers with positive total weight")
        order = np.argsort(lives)
        ordered, failed = lives[order], np.cumsum(weights[order]) / weights.sum()
        within = ordered <= horizon
        if not within.any():
            return cls(np.array([horizon]), np.zeros(1))
        cycles = np.maximum(ordered[within], _NEGLIGIBLE)
        # Nothing fails before the shortest sample.
        return cls(np.append(cycles[0] * (1 - _NEGLIGIBLE), cycles), np.append(0.0, failed[within]))

    @property
    def horizon(self) -> float:
        return float(self.cycles[-1])

    @property
    def beyond_horizon(self) -> float:
        return max(1.0 - float(self.failed[-1]), 0.0)

    def failure_probabilities(self, cycles: FloatArray) -> FloatArray:
        """Probability of failure within each cycle count; past the horizon, a lower bound."""
        known = np.interp(cycles, _from_zero(self.cycles), _from_zero(self.failed))
        return np.asarray(np.minimum(known, 1.0))

    def failure_probability(self, cycles: float) -> float:
        return float(self.failure_probabilities(np.array([cycles]))[0])

    def quantile(self, probability: float) -> float:
        """Cycles until the failure probability reaches this level; infinite past the horizon."""
        if not 0 < probability < 1:
            raise ModelInputError(f"a probability must lie between 0 and 1, not {probability}")
        above = int(self.failed.searchsorted(probability))
        if above == len(self.failed):
            return math.inf
        cycle, level = (self.cycles[above - 1], self.failed[above - 1]) if above else (0.0, 0.0)
        share = (probability - level) / (self.failed[above] - level)
        return float(cycle + share * (self.cycles[above] - cycle))

    def mean(self) -> float:
        """Mean remaining life; infinite if any probability lies beyond the horizon."""
        if self.beyond_horizon > _NEGLIGIBLE:
            return math.inf
        return float(np.trapezoid(1 - _from_zero(self.failed), _from_zero(self.cycles)))

    def scaled(self, factor: float) -> "LifeDistribution":
        """Every life multiplied by `factor`, as under a lighter or heavier duty."""
        return LifeDistribution(self.cycles * factor, self.failed)
