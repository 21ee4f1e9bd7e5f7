"""A Kalman filter for value = level + coefficients · features.

The level moves smoothly with the logarithm of the cycle count. So the coefficients are learnt from
changes that the weather makes and takes back, and slow growth stays in the level. Row 0 of a table
holds level, trend and coefficients; the other rows hold their covariance.
"""

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import array_kernel

LEVEL, TREND, COEFFICIENTS = range(3)
# How far level and trend wander while the age grows e-fold, for a response that damage changes
# by about a quarter in a life; and the doubt in the first trend.
_LEVEL_WANDER, _TREND_WANDER, FIRST_TREND = 0.01, 0.06, 0.02
# Even at a great age, a step counts as this share of it.
_LEAST_AGEING = 1e-3


def new_table(means: FloatArray, doubts: FloatArray) -> FloatArray:
    """A level of exactly 0, and coefficients with these means and standard deviations."""
    return np.vstack([np.r_[0.0, 0.0, means], np.diag(np.r_[0.0, FIRST_TREND, doubts] ** 2)])


def ageing(cycles_before: float, cycles: float) -> float:
    return max(1 - cycles_before / max(cycles, 1.0), _LEAST_AGEING)


@array_kernel
def predict(before: FloatArray, aged: float, scale: float) -> FloatArray:
    """The table after the age has grown by the share `aged`. `scale` widens the wander."""
    table = before.copy()
    mean, cov = table[0], table[1:]
    mean[LEVEL] += aged * mean[TREND]
    for i in range(len(mean)):
        cov[LEVEL, i] += aged * cov[TREND, i]
    for i in range(len(mean)):
        cov[i, LEVEL] += aged * cov[i, TREND]
    cov[LEVEL, LEVEL] += aged * (_LEVEL_WANDER * scale) ** 2
    cov[TREND, TREND] += aged * (_TREND_WANDER * scale) ** 2
    return table


@array_kernel
def expect(table: FloatArray, features: FloatArray) -> tuple[float, float, float]:
    """What the features add, the variance of that, and the variance of that and the level."""
    effect = variance = shared = 0.0
    for i in range(len(features)):
        effect += features[i] * table[0, COEFFICIENTS + i]
        shared += features[i] * table[1 + LEVEL, COEFFICIENTS + i]
        for j in range(len(features)):
            variance += features[i] * features[j] * table[1 + COEFFICIENTS + i, COEFFICIENTS + j]
    whole = variance + 2 * shared + table[1 + LEVEL, LEVEL]
    return effect, max(variance, 0.0), max(whole, 0.0)


@array_kernel
def correct(table: FloatArray, features: FloatArray, miss: float, variance: float) -> None:
    """Take in a value that missed the expectation, in place. `variance` is that of the miss."""
    mean, cov = table[0], table[1:]
    shared = cov[LEVEL].copy()
    for i in range(len(mean)):
        for j in range(len(features)):
            shared[i] += cov[i, COEFFICIENTS + j] * features[j]
    for i in range(len(mean)):
        mean[i] += shared[i] * miss / variance
        for j in range(len(mean)):
            cov[i, j] -= shared[i] * shared[j] / variance
