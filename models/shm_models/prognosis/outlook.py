"""The damage state and the damage indicator at future cycles."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.hidden_chain import STATES, DamageChain

_PLACES = 3  # in each state
_LEVELS = (np.arange(100) + 0.5) / 100
# Gauss-Hermite nodes for the randomness of the steps still to come.
_LUCK = np.array([-math.sqrt(3), 0.0, math.sqrt(3)])
_LUCK_WEIGHTS = np.array([1, 4, 1]) / 6


@dataclass(frozen=True, eq=False)
class IndicatorFan:
    """The indicator over its baseline (its change, if `form` is "difference") by cycle."""

    indicator: str
    form: str
    cycles: FloatArray
    p05: FloatArray
    p50: FloatArray
    p95: FloatArray


@dataclass(frozen=True, eq=False)
class Outlook:
    """A joint takes its remaining sub-steps at random times within its remaining life."""

    chain: DamageChain
    states: FloatArray
    remaining: LifeDistribution

    def _progress(self, cycles: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Shares of all sub-steps taken now and after `cycles`, and each pair's probability."""
        if not 0 <= cycles < math.inf:
            raise ModelInputError(f"cycles ahead must be 0 or more and finite, not {cycles}")
        places = (np.arange(STATES * _PLACES) + 0.5) / _PLACES
        weight = np.repeat(self.states, _PLACES)
        likely = weight > 1e-6
        now = np.interp(places[likely], np.arange(STATES + 1), self.chain.bounds)[:, None, None]
        failed = self.remaining.failure_probability(cycles)
        levels = failed + (1 - failed) * _LEVELS
        lives = np.interp(levels, self.remaining.failed, self.remaining.cycles)
        used = np.append(np.minimum(cycles / lives, 1.0), 1.0)[:, None]
        chance = np.append(np.full(len(lives), (1 - failed) / len(lives)), failed)[:, None]
        luck = _LUCK * np.sqrt((1 - now) * used * (1 - used) / self.chain.steps)
        later = np.clip(now + (1 - now) * used + luck, now, 1.0)
        probability = weight[likely, None, None] * chance * _LUCK_WEIGHTS
        return now, later, probability / probability.sum()

    def states_after(self, cycles: float) -> FloatArray:
        _, later, probability = self._progress(cycles)
        state = np.searchsorted(self.chain.bounds[1:-1], later.ravel())
        return np.asarray(np.bincount(state, probability.ravel(), STATES), dtype=np.float64)

    def fan(
        self, scale: DamageScale, load: float | None, index: float, cycles: FloatArray
    ) -> IndicatorFan:
        top = scale.rupture_index
        bands = np.empty((3, len(cycles)))
        for column, ahead in enumerate(cycles.tolist()):
            now, later, probability = self._progress(ahead)
            rise = (self.chain.index_at(later, top) - self.chain.index_at(now, top)).ravel()
            cell = np.rint(rise * (1000 / top)).astype(int)
            below = np.cumsum(np.bincount(cell, probability.ravel()))
            bands[:, column] = np.searchsorted(below, (0.05, 0.5, 0.95)) * top / 1000
        low, middle, high = np.sort(scale.value(index + bands, load), axis=0)
        return IndicatorFan(scale.indicator.name, scale.indicator.form, cycles, low, middle, high)
