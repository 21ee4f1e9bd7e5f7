"""Learning the reversible effect of temperature without learning damage away.

A Kalman filter sees value = damage + β₁·ΔT + β₂·ΔT². Damage is a level that moves smoothly with
the logarithm of the cycle count and may jump. So the coefficients come from changes that
temperature makes and takes back, such as day and night, and slow growth stays in the level.
"""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.compiled import array_kernel

_LEVEL_WANDER, _TREND_WANDER, _FIRST_TREND = 0.01, 0.06, 0.02
_SMALLEST_SPAN_DEGC = 2.0
_MARGIN_DEGC = 3.0
_THERMOMETER_DEGC = 0.3


@dataclass(frozen=True)
class TemperatureFit:
    """Row 0 of `table` is level, trend, β₁ and β₂; the other rows are their covariance.

    `cycles` is the count at the last value, or None when the level is unknown.
    """

    table: FloatArray
    origin: float
    low: float
    high: float
    cycles: float | None = None


def start_fit(
    temperature: float, linear: float, square: float = 0.0, doubt: float = 0.0
) -> TemperatureFit:
    """Coefficients about `temperature`. `doubt` is the first one's deviation: 0 fixes both."""
    table = np.zeros((5, 4))
    table[0, 2:] = linear, square
    table[3, 2], table[4, 3] = doubt**2, (doubt / 100) ** 2
    return TemperatureFit(table, temperature, temperature, temperature)


def forget_level(fit: TemperatureFit | None) -> TemperatureFit | None:
    return fit and TemperatureFit(fit.table, fit.origin, fit.low, fit.high)


def learn(
    fit: TemperatureFit, value: float, error: float, temperature: float, cycles: float, scale: float
) -> TemperatureFit:
    """Take one value. `scale` is how far damage moves it over a life, against 1 for compliance."""
    age = -1.0 if fit.cycles is None else max(1 - fit.cycles / max(cycles, 1.0), 1e-3)
    # Over a narrow span the thermometer's own noise would teach a coefficient of zero.
    learns = max(fit.high, temperature) - min(fit.low, temperature) > _SMALLEST_SPAN_DEGC
    table = _update(fit.table, value, error, temperature - fit.origin, age, scale, learns)
    if not math.isfinite(table.sum()):
        # Rounding can ruin the covariance after a jump of many orders of magnitude.
        return TemperatureFit(fit.table, fit.origin, fit.low, fit.high)
    low = fit.low + 0.2 * min(temperature - fit.low, 0.0)
    high = fit.high + 0.2 * max(temperature - fit.high, 0.0)
    return TemperatureFit(table, fit.origin, low, high, cycles)


def effect(fit: TemperatureFit, temperature: float, since: float) -> tuple[float, float, float]:
    """What going from `since` to `temperature` adds, its deviation, and the slope per degree."""
    (_, _, linear, square), _, _, (_, _, v11, v12), (_, _, _, v22) = fit.table.tolist()
    now, then = temperature - fit.origin, since - fit.origin
    first, second = now - then, now * now - then * then
    variance = first * first * v11 + 2 * first * second * v12 + second * second * v22
    return (
        linear * first + square * second,
        math.sqrt(max(variance, 0.0)),
        linear + 2 * square * now,
    )


def is_outside(fit: TemperatureFit, temperature: float) -> bool:
    """Whether coefficients that were learnt are being used beyond what they were learnt from."""
    inside = fit.low - _MARGIN_DEGC <= temperature <= fit.high + _MARGIN_DEGC
    return not inside and bool(fit.table[3, 2] > 0)


@array_kernel
def _update(
    before: FloatArray,
    value: float,
    error: float,
    warming: float,
    age: float,
    scale: float,
    learns: bool,
) -> FloatArray:
    table = before.copy()
    mean, cov = table[0], table[1:]
    thermal = mean[2] * warming + mean[3] * warming * warming
    if age < 0:
        for i in range(4):
            cov[0, i] = cov[i, 0] = cov[1, i] = cov[i, 1] = 0.0
        mean[0], mean[1] = value - thermal, 0.0
        cov[0, 0], cov[1, 1] = (100 * scale) ** 2, (_FIRST_TREND * scale) ** 2
    else:
        mean[0] += age * mean[1]
        for i in range(4):
            cov[0, i] += age * cov[1, i]
        for i in range(4):
            cov[i, 0] += age * cov[i, 1]
        cov[0, 0] += age * (_LEVEL_WANDER * scale) ** 2
        cov[1, 1] += age * (_TREND_WANDER * scale) ** 2
    seen = (1.0, 0.0, warming * learns, warming * warming * learns)
    surprise = value - mean[0] - thermal
    shared = np.zeros(4)
    variance = error * error + (_THERMOMETER_DEGC * mean[2]) ** 2
    for i in range(4):
        for j in range(4):
            shared[i] += cov[i, j] * seen[j]
        variance += seen[i] * shared[i]
    if surprise * surprise > 12 * variance:
        # A jump that temperature cannot explain goes to the level, not into the coefficients.
        jump = surprise * surprise
        cov[0, 0] += jump
        cov[1, 1] += jump
        shared[0] += jump
        variance += jump
    for i in range(4):
        mean[i] += shared[i] * surprise / variance
        for j in range(4):
            cov[i, j] -= shared[i] * shared[j] / variance
    return table
