"""S-N curves: cycles to failure N against peak load S, at any survival probability.

S is in the unit of the tests, a force for joints. Logarithms are base 10 unless written ln.
`scatter` is the standard deviation of log N, taken as normal about the curve. A curve holds for
the load ratio and the range of loads that it was fitted to. Forms are as in Stojković (2017).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import (
    require_between,
    require_finite,
    require_negative,
    require_not_negative,
    require_positive,
)

REFERENCE_CYCLES = 2e6
_LONGEST_LOG_LIFE = 60.0
_PANEL_EDGES = np.linspace(-7, 7, 9)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _solve_falling(
    function: Callable[[FloatArray], FloatArray], targets: FloatArray, low: float, high: float
) -> FloatArray:
    """Where a falling function meets each target, held to low..high."""
    found = np.full(np.shape(targets), low)
    step = high - low
    for _ in range(48):
        step /= 2
        found = np.where(function(found + step) > targets, found + step, found)
    return found


@dataclass(frozen=True)
class LinLog:
    """log N = intercept + slope · S. Its life stays finite at zero load."""

    intercept: float
    slope: float
    scatter: float = 0.0
    kind: Literal["lin-log"] = "lin-log"

    def __post_init__(self) -> None:
        require_finite("the S-N intercept", self.intercept)
        require_negative("the S-N slope", self.slope)
        require_not_negative("the scatter", self.scatter)

    def median_log_life(self, loads: FloatArray) -> FloatArray:
        return self.intercept + self.slope * loads


@dataclass(frozen=True)
class Basquin:
    """log N = intercept + slope · log S, which is N = N_d (S/S_d)^slope (Basquin 1910)."""

    intercept: float
    slope: float
    scatter: float = 0.0
    kind: Literal["basquin"] = "basquin"

    def __post_init__(self) -> None:
        require_finite("the S-N intercept", self.intercept)
        require_negative("the S-N slope", self.slope)
        require_not_negative("the scatter", self.scatter)

    def median_log_life(self, loads: FloatArray) -> FloatArray:
        return self.intercept + self.slope * np.log10(loads)


@dataclass(frozen=True)
class FatigueLimit:
    """S = coefficient · (cycle_offset + N)^exponent + limit. Life is endless below the limit."""

    coefficient: float
    exponent: float
    limit: float
    cycle_offset: float = 0.0
    scatter: float = 0.0
    kind: Literal["fatigue-limit"] = "fatigue-limit"

    def __post_init__(self) -> None:
        require_positive("the S-N coefficient", self.coefficient)
        require_negative("the S-N exponent", self.exponent)
        require_not_negative("the fatigue limit", self.limit)
        require_not_negative("the cycle offset", self.cycle_offset)
        require_not_negative("the scatter", self.scatter)

    def median_log_life(self, loads: FloatArray) -> FloatArray:
        excess = np.maximum(loads - self.limit, 0) / self.coefficient
        return np.log10(np.maximum(excess ** (1 / self.exponent) - self.cycle_offset, 0))


@dataclass(frozen=True)
class Hybrid:
    """S = c N^d + (a + b log N − c N^d) / (1 + (N/N_t)²), after Sarfaraz.

    It passes from the lin-log line to the power law at N_t, `transition_cycles`.
    """

    a: float
    b: float
    c: float
    d: float
    transition_cycles: float
    scatter: float = 0.0
    kind: Literal["hybrid"] = "hybrid"

    def __post_init__(self) -> None:
        require_positive("the hybrid constant a", self.a)
        require_negative("the hybrid constant b", self.b)
        require_positive("the hybrid constant c", self.c)
        require_negative("the hybrid constant d", self.d)
        require_positive("the transition life", self.transition_cycles)
        require_not_negative("the scatter", self.scatter)

    def median_log_life(self, loads: FloatArray) -> FloatArray:
        log_lives = np.linspace(_LONGEST_LOG_LIFE, 0, 30001)
        lives = 10**log_lives
        power_law = self.c * lives**self.d
        weight = 1 / (1 + (lives / self.transition_cycles) ** 2)
        blend = power_law + (self.a + self.b * log_lives - power_law) * weight
        # The blend can rise near the transition; a load then takes its shortest life.
        rising = np.minimum.accumulate(blend[::-1])[::-1]
        return np.asarray(np.interp(loads, rising, log_lives))


@dataclass(frozen=True)
class Sendeckyj:
    """S = S_u (1 − c + c N)^(−s), S_u being Weibull with `scale` and `shape` (Sendeckyj 1981)."""

    scale: float
    shape: float
    c: float
    s: float
    kind: Literal["sendeckyj"] = "sendeckyj"

    def __post_init__(self) -> None:
        require_positive("the Weibull scale", self.scale)
        require_positive("the Weibull shape", self.shape)
        require_positive("Sendeckyj's C", self.c)
        require_positive("Sendeckyj's s", self.s)

    def log_life(self, loads: FloatArray, survival: float) -> FloatArray:
        static = self.scale * (-math.log(survival)) ** (1 / self.shape)
        excess = np.maximum((static / loads) ** (1 / self.s) - 1, 0)
        return np.asarray(np.log10(1 + excess / self.c))


def _normal_density(deviates: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-(deviates**2) / 2) / math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class RandomFatigueLimit:
    """ln N = intercept + slope · ln(S − g) + sigma · Z (Pascual and Meeker 1999).

    Each specimen has its own limit g, and ln g is normal. Logarithms here are natural.
    """

    intercept: float
    slope: float
    sigma: float
    ln_limit_mean: float
    ln_limit_sigma: float
    kind: Literal["random-fatigue-limit"] = "random-fatigue-limit"

    def __post_init__(self) -> None:
        require_finite("the S-N intercept", self.intercept)
        require_negative("the S-N slope", self.slope)
        require_positive("sigma", self.sigma)
        require_finite("the mean of ln(limit)", self.ln_limit_mean)
        require_positive("the deviation of ln(limit)", self.ln_limit_sigma)

    def _mixture(self, loads: FloatArray, ln_lives: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Z and probability, on a second axis, for the limits that lie below each load."""
        column, offsets = loads[:, None], ln_lives[:, None] - self.intercept

        def limit_deviates(limits: FloatArray) -> FloatArray:
            ln_limits = np.log(np.maximum(limits, 1e-300))
            return np.asarray((ln_limits - self.ln_limit_mean) / self.ln_limit_sigma)

        # Either scatter may be far the narrower, so panels are laid across both.
        ln_excess = np.minimum((offsets - self.sigma * _PANEL_EDGES) / self.slope, 700)
        from_life = limit_deviates(column - np.exp(ln_excess))
        edges = np.hstack([from_life, np.broadcast_to(_PANEL_EDGES, from_life.shape)])
        edges = np.sort(np.clip(np.minimum(edges, limit_deviates(column)), -7, 7))
        halves = np.diff(edges)[:, :, None] / 2
        shape = len(loads), halves.shape[1] * len(_NODES)
        deviates = (edges[:, :-1, None] + halves * (_NODES + 1)).reshape(shape)
        probability = (halves * _WEIGHTS).reshape(shape) * _normal_density(deviates)
        excess = column - np.exp(self.ln_limit_mean + self.ln_limit_sigma * deviates)
        return (offsets - self.slope * np.log(np.maximum(excess, 1e-300))) / self.sigma, probability

    def density(self, loads: FloatArray, ln_lives: FloatArray) -> FloatArray:
        """The probability density of ln N at each load."""
        deviates, probability = self._mixture(loads, ln_lives)
        return np.asarray((probability * _normal_density(deviates)).sum(axis=1) / self.sigma)

    def surviving(self, loads: FloatArray, ln_lives: FloatArray) -> FloatArray:
        """The share of specimens that outlives ln N at each load."""
        deviates, probability = self._mixture(loads, ln_lives)
        return np.asarray(1 - (probability * ndtr(deviates)).sum(axis=1))

    def log_life(self, loads: FloatArray, survival: float) -> FloatArray:
        fails = np.log(loads) > self.ln_limit_mean - self.ln_limit_sigma * ndtri(survival)
        log_lives = np.full(loads.shape, math.inf)
        log_lives[fails] = _solve_falling(
            lambda logs: self.surviving(loads[fails], logs * math.log(10)),
            np.full(fails.sum(), survival),
            0.0,
            _LONGEST_LOG_LIFE,
        )
        return log_lives


@dataclass(frozen=True)
class StrainLife:
    """Δε/2 = ((σ_f − σ_m)/E) (2N)^b + ε_f (2N)^c: Coffin-Manson with Morrow's mean stress.

    The constants are for reversals, 2N; lives are returned in cycles. Stresses are in MPa and
    strains are plain ratios. The strain amplitude is `strain_per_load` times the load.
    """

    modulus_mpa: float
    strength_coefficient_mpa: float
    b: float
    ductility_coefficient: float
    c: float
    mean_stress_mpa: float = 0.0
    strain_per_load: float = 1.0
    scatter: float = 0.0
    kind: Literal["strain-life"] = "strain-life"

    def __post_init__(self) -> None:
        require_positive("the modulus", self.modulus_mpa)
        require_positive("the fatigue strength coefficient", self.strength_coefficient_mpa)
        require_negative("the fatigue strength exponent b", self.b)
        require_not_negative("the fatigue ductility coefficient", self.ductility_coefficient)
        require_negative("the fatigue ductility exponent c", self.c)
        require_between(
            "the mean stress", self.mean_stress_mpa, -math.inf, self.strength_coefficient_mpa
        )
        require_positive("the strain per load", self.strain_per_load)
        require_not_negative("the scatter", self.scatter)

    def median_log_life(self, loads: FloatArray) -> FloatArray:
        elastic = (self.strength_coefficient_mpa - self.mean_stress_mpa) / self.modulus_mpa

        def amplitude(log_lives: FloatArray) -> FloatArray:
            reversals = 2 * 10**log_lives
            return elastic * reversals**self.b + self.ductility_coefficient * reversals**self.c

        return _solve_falling(amplitude, loads * self.strain_per_load, 0.0, _LONGEST_LOG_LIFE)


LogNormalCurve = LinLog | Basquin | FatigueLimit | Hybrid | StrainLife
SNCurve = LogNormalCurve | Sendeckyj | RandomFatigueLimit


def log_life(curve: SNCurve, loads: ArrayLike, survival: float = 0.5) -> FloatArray:
    """log N that the share `survival` of joints outlives: at least 0, infinite below a limit."""
    require_between("the survival probability", survival, 0, 1)
    values = np.asarray(loads, float)
    if not (np.isfinite(values).all() and (values > 0).all()):
        raise ModelInputError("loads on an S-N curve must be positive numbers")
    with np.errstate(divide="ignore", over="ignore"):
        if isinstance(curve, Sendeckyj | RandomFatigueLimit):
            logs = curve.log_life(values.ravel(), survival)
        else:
            logs = curve.median_log_life(values.ravel()) - ndtri(survival) * curve.scatter
    return np.maximum(logs, 0.0).reshape(values.shape)


def life(curve: SNCurve, loads: ArrayLike, survival: float = 0.5) -> FloatArray:
    """The cycles that the share `survival` of joints outlives at each peak load.

    >>> life(Basquin(11.909369, -10.884217), [6, 5, 4]).round().tolist()
    [2753.0, 20028.0, 227205.0]
    """
    with np.errstate(over="ignore"):
        return np.asarray(10 ** log_life(curve, loads, survival))


def strength(curve: SNCurve, cycles: ArrayLike, survival: float = 0.5) -> FloatArray:
    """The peak load at which the share `survival` of joints outlives `cycles`; 0 if none."""
    counts = np.asarray(cycles, float)
    if not (np.isfinite(counts).all() and (counts >= 1).all()):
        raise ModelInputError("a life on an S-N curve must be one cycle or more")
    lowest = -12.0
    log_loads = _solve_falling(
        lambda logs: log_life(curve, 10**logs, survival), np.log10(counts), lowest, -lowest
    )
    return np.where(log_loads > lowest, 10**log_loads, 0.0)
