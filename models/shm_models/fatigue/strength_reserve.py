"""Residual strength by the normalised strength reserve, and the cycle-mix loss."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_between, require_not_negative, require_positive

# Beyond this power, a cycle worth 1e-12 of life would underflow.
LARGEST_EXPONENT = 25.0


@dataclass(frozen=True)
class StrengthReserve:
    """r = (S_R − S_max)/(S_u − S_max) = (1 − x^α)^β at the life fraction x (Stojković 2017).

    One α and β hold at every load. The defaults are Broutman and Sahu's straight line. β = 1 is
    Schaff and Davidson's curve, and Shenoy's. With β = 1, `alpha_growth` gives Philippidis and
    Passipoularidis's α(x) = alpha · exp(alpha_growth · x); from e upward strength would
    recover. Strength never rises above S_u, so wear-in cannot be described.
    """

    alpha: float = 1.0
    beta: float = 1.0
    alpha_growth: float = 0.0

    def __post_init__(self) -> None:
        require_between("the strength reserve's alpha", self.alpha, 0, LARGEST_EXPONENT)
        require_between("the strength reserve's beta", self.beta, 0, LARGEST_EXPONENT)
        require_between("the growth of alpha", self.alpha_growth, -LARGEST_EXPONENT, math.e)

    def reserve(self, life_fractions: ArrayLike) -> FloatArray:
        fractions = np.asarray(life_fractions, float)
        if not (fractions >= 0).all():
            raise ModelInputError("a fraction of life must be zero or a positive number")
        fractions = np.minimum(fractions, 1)
        used = fractions ** (self.alpha * np.exp(self.alpha_growth * fractions))
        return np.asarray((1 - used) ** self.beta)


def residual_strength(
    model: StrengthReserve, static_strength: float, load: float, life_fractions: ArrayLike
) -> FloatArray:
    """S_R = S + (S_u − S) r(n/N) under a constant peak load S, in the unit of the loads.

    >>> residual_strength(StrengthReserve(), 10, 6, [0, 0.5, 1]).tolist()
    [10.0, 8.0, 6.0]
    """
    require_positive("the static strength", static_strength)
    require_between("the peak load", load, 0, static_strength)
    return load + (static_strength - load) * model.reserve(life_fractions)


@dataclass(frozen=True)
class CycleMix:
    """The strength C_m lost when the mean load changes by ΔS_m and the peak by ΔS_max.

    - "schaff-davidson", on a rise: C_m = a S_u (ΔS_m/S_R)^((ΔS_max/ΔS_m)²).
    - "erpolat", on a rise: C_m = a ΔS_m^(b ΔS_max (ΔS_max/ΔS_m)).
    - "shenoy", on a fall: C_m = (a + crack_ratio) ΔS_m^(b ΔS_max (ΔS_max/ΔS_m)^gamma), where
      `crack_ratio` is crack length over overlap.

    Forms are as in Stojković (2017). The last two are not dimensionless: their constants hold
    only for the load unit and the block lengths that they were found with.
    """

    rule: Literal["schaff-davidson", "erpolat", "shenoy"]
    a: float
    b: float = 0.0
    gamma: float = 1.0
    crack_ratio: float = 0.0

    def __post_init__(self) -> None:
        if self.rule not in ("schaff-davidson", "erpolat", "shenoy"):
            raise ModelInputError(
                f"the cycle-mix rule must be schaff-davidson, erpolat or shenoy, not {self.rule!r}"
            )
        require_not_negative("the cycle-mix constant a", self.a)
        require_not_negative("the cycle-mix constant b", self.b)
        require_between("the cycle-mix power gamma", self.gamma, 0, LARGEST_EXPONENT)
        if not 0 <= self.crack_ratio < 1:
            raise ModelInputError("crack length over overlap must be from 0 to below 1")
        if self.rule != "shenoy" and (self.gamma != 1 or self.crack_ratio):
            raise ModelInputError("gamma and the crack ratio belong to the shenoy rule only")
        if self.rule == "schaff-davidson" and self.b:
            raise ModelInputError("the schaff-davidson cycle-mix rule has one constant")

    def terms(
        self, mean_change: float, peak_change: float, static_strength: float
    ) -> tuple[float, float]:
        """ln K and p of C_m = K / S_R^p, a form that compiled loops can use."""
        factor = self.a + self.crack_ratio
        if factor == 0 or (mean_change >= 0 if self.rule == "shenoy" else mean_change <= 0):
            return -math.inf, 0.0
        change = abs(mean_change)
        ratio = min(abs(peak_change) / change, 1e6)
        if self.rule == "schaff-davidson":
            return math.log(factor * static_strength) + ratio**2 * math.log(change), ratio**2
        power = self.b * abs(peak_change) * ratio**self.gamma
        return math.log(factor) + power * math.log(change), 0.0
