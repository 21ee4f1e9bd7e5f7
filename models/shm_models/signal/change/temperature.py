"""What temperature adds to a gauge's level: a line and a parabola, learnt beside the ratcheting."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.change import filter as kalman
from shm_models.signal.change.filter import COEFFICIENTS, LEVEL, TREND

# Over a narrower span the thermometer's own noise would teach a coefficient of zero.
_SMALLEST_SPAN_DEGC = 2.0
# A fit holds this far beyond the temperatures seen, whose ends move by this share at each value.
MARGIN_DEGC, _WIDENING = 3.0, 0.2
THERMOMETER_DEGC = 0.3
# The parabola matters as much as the line over this many degrees.
_CURVED_DEGC = 100.0
# The doubt in a level that is not known, in units of the scale.
_UNKNOWN_LEVEL = 100.0
_JUMP_SIGMAS = 3.5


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
    table = kalman.new_table(np.array([linear, square]), np.array([doubt, doubt / _CURVED_DEGC]))
    return TemperatureFit(table, temperature, temperature, temperature)


def forget_level(fit: TemperatureFit | None) -> TemperatureFit | None:
    return fit and TemperatureFit(fit.table, fit.origin, fit.low, fit.high)


def learn(
    fit: TemperatureFit, value: float, error: float, temperature: float, cycles: float, scale: float
) -> TemperatureFit:
    """Take one value. `scale` is how far damage moves it over a life, against 1 for compliance."""
    warming = temperature - fit.origin
    features = np.array([warming, warming * warming])
    thermal = kalman.expect(fit.table, features)[0]
    if fit.cycles is None:
        table = fit.table.copy()
        table[1 : 1 + COEFFICIENTS] = table[1:, :COEFFICIENTS] = 0.0
        table[0, :COEFFICIENTS] = value - thermal, 0.0
        table[1 + LEVEL, LEVEL] = (_UNKNOWN_LEVEL * scale) ** 2
        table[1 + TREND, TREND] = (kalman.FIRST_TREND * scale) ** 2
    else:
        table = kalman.predict(fit.table, kalman.ageing(fit.cycles, cycles), scale)
    if max(fit.high, temperature) - min(fit.low, temperature) <= _SMALLEST_SPAN_DEGC:
        features[:] = 0.0
    miss = value - table.item(0, LEVEL) - thermal
    variance = error * error + (THERMOMETER_DEGC * table.item(0, COEFFICIENTS)) ** 2
    variance += kalman.expect(table, features)[2]
    if miss * miss > _JUMP_SIGMAS**2 * variance:
        # A jump that temperature cannot explain goes to the level, not into the coefficients.
        table[1 + LEVEL, LEVEL] += miss * miss
        table[1 + TREND, TREND] += miss * miss
        variance += miss * miss
    kalman.correct(table, features, miss, variance)
    if not math.isfinite(table.sum()):
        # Rounding can ruin the covariance after a jump of many orders of magnitude.
        return TemperatureFit(fit.table, fit.origin, fit.low, fit.high)
    return TemperatureFit(table, fit.origin, *widened(fit.low, fit.high, temperature), cycles)


def widened(low: float, high: float, temperature: float) -> tuple[float, float]:
    """The range of temperatures that is known, after one more value."""
    below, above = min(temperature - low, 0.0), max(temperature - high, 0.0)
    return low + _WIDENING * below, high + _WIDENING * above


def effect(fit: TemperatureFit, temperature: float, since: float) -> tuple[float, float, float]:
    """What going from `since` to `temperature` adds, its deviation, and the slope per degree."""
    now, then = temperature - fit.origin, since - fit.origin
    added, variance, _ = kalman.expect(fit.table, np.array([now - then, now * now - then * then]))
    linear, square = fit.table[0, COEFFICIENTS:].tolist()
    return added, math.sqrt(variance), linear + 2 * square * now


def is_outside(fit: TemperatureFit, temperature: float) -> bool:
    """Whether coefficients that were learnt are being used beyond what they were learnt from."""
    inside = fit.low - MARGIN_DEGC <= temperature <= fit.high + MARGIN_DEGC
    return not inside and bool(fit.table[1 + COEFFICIENTS, COEFFICIENTS] > 0)
