"""Stiffness against use: the linear law, Whitworth's, and continuum damage.

Each law sums a `wear` for every cycle and turns the total into E/E₀; damage is D = 1 − E/E₀.
Forms are as in Stojković (2017). Loads are in the unit of the tests.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shm_models.arrays import FloatArray
from shm_models.fatigue._checks import (
    require_between,
    require_finite,
    require_not_negative,
    require_positive,
)


@dataclass(frozen=True)
class LinearStiffness:
    """E/E₀ = 1 − k1 (S/reference_load)^k2 · n (Zhang, Vassilopoulos and Keller).

    The authors' reference load is the static strength. The joint fails at `critical_ratio`.
    """

    k1: float
    k2: float
    reference_load: float
    critical_ratio: float
    kind: Literal["linear"] = "linear"

    def __post_init__(self) -> None:
        require_positive("k1", self.k1)
        require_not_negative("k2", self.k2)
        require_positive("the reference load", self.reference_load)
        require_between("the critical stiffness ratio", self.critical_ratio, 0, 1)

    def wear(self, peaks: FloatArray, load_ratio: float) -> FloatArray:
        return self.k1 * (peaks / self.reference_load) ** self.k2

    def stiffness_ratio(self, wear: ArrayLike) -> FloatArray:
        return np.asarray(np.maximum(1 - np.asarray(wear, float), 0.0))

    def wear_at_failure(self) -> float:
        return 1 - self.critical_ratio


@dataclass(frozen=True)
class WhitworthStiffness:
    """(E/E₀)^m = 1 − h ln(n + 1) at `reference_load`, after Whitworth.

    The law has no load term. Here a cycle at another load counts as
    (S/reference_load)^load_exponent cycles. The joint fails at `critical_ratio`.
    """

    h: float
    m: float
    reference_load: float
    load_exponent: float
    critical_ratio: float
    kind: Literal["whitworth"] = "whitworth"

    def __post_init__(self) -> None:
        require_positive("h", self.h)
        require_positive("m", self.m)
        require_positive("the reference load", self.reference_load)
        require_not_negative("the load exponent", self.load_exponent)
        require_between("the critical stiffness ratio", self.critical_ratio, 0, 1)

    def wear(self, peaks: FloatArray, load_ratio: float) -> FloatArray:
        return (peaks / self.reference_load) ** self.load_exponent

    def stiffness_ratio(self, wear: ArrayLike) -> FloatArray:
        return np.asarray(np.maximum(1 - self.h * np.log1p(wear), 0.0) ** (1 / self.m))

    def wear_at_failure(self) -> float:
        ln_cycles = (1 - self.critical_ratio**self.m) / self.h
        return math.expm1(ln_cycles) if ln_cycles < 700 else math.inf


def triaxiality_function(poisson: float, stress_triaxiality: float) -> float:
    """R_v = ⅔(1 + ν) + 3(1 − 2ν)(σ_H/σ_eq)², which is 1 in plain tension.

    >>> round(triaxiality_function(0.4, 1 / 3), 12)
    1.0
    """
    require_between("Poisson's ratio", poisson, -1, 0.5)
    require_finite("the stress triaxiality", stress_triaxiality)
    return 2 / 3 * (1 + poisson) + 3 * (1 - 2 * poisson) * stress_triaxiality**2


@dataclass(frozen=True)
class ContinuumDamage:
    """dD/dn = A (σ_max^q − σ_min^q) R_v^p / (1 − D)^q, after Abdel Wahab.

    So D = 1 − (1 − n/N)^(1/(q+1)), with 1/N = A (q + 1)(σ_max^q − σ_min^q) R_v^p. With a
    `hardening_exponent` m the fatigue is low-cycle: q = β + m and p = β/2. Without one it is
    high-cycle: q = β + 2 and p = β/2 + 1. σ is the adhesive's von Mises stress in MPa,
    `stress_per_load` times the load; σ_min is 0 when the load reverses. `triaxiality` is R_v.
    """

    a: float
    beta: float
    stress_per_load: float
    triaxiality: float = 1.0
    hardening_exponent: float | None = None
    kind: Literal["continuum-damage"] = "continuum-damage"

    def __post_init__(self) -> None:
        require_positive("the damage coefficient A", self.a)
        require_between("the damage exponent beta", self.beta, 0, 60)
        require_positive("the stress per load", self.stress_per_load)
        require_between("the triaxiality function", self.triaxiality, 0, 1000)
        if self.hardening_exponent is not None:
            require_between("the hardening exponent", self.hardening_exponent, 0, 60)

    @property
    def q(self) -> float:
        return self.beta + (self.hardening_exponent or 2.0)

    def wear(self, peaks: FloatArray, load_ratio: float) -> FloatArray:
        power = self.beta / 2 + (1 if self.hardening_exponent is None else 0)
        factor = self.a * (self.q + 1) * self.triaxiality**power
        swing = (1 - max(load_ratio, 0.0) ** self.q) * (self.stress_per_load * peaks) ** self.q
        return np.asarray(factor * swing)

    def stiffness_ratio(self, wear: ArrayLike) -> FloatArray:
        return np.asarray(np.maximum(1 - np.asarray(wear, float), 0.0) ** (1 / (self.q + 1)))

    def wear_at_failure(self) -> float:
        return 1.0


StiffnessLaw = LinearStiffness | WhitworthStiffness | ContinuumDamage


def stiffness_law_life(law: StiffnessLaw, peaks: ArrayLike, load_ratio: float) -> FloatArray:
    """Cycles until the law reaches its own failure condition under each constant peak load."""
    with np.errstate(divide="ignore", over="ignore"):
        return law.wear_at_failure() / law.wear(np.asarray(peaks, float), load_ratio)
