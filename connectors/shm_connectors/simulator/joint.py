"""How a simulated joint ages. None of this is a law that the forecaster uses.

A debond of length a (0 when new, 1 at rupture) grows through adhesive of patchy toughness:

    da/dN ∝ S^8 · exp((T − 20)/120) / (toughness(a) · (1 − 0.9 a)²)

S is Walker's equivalent peak load and T the temperature in degC. Compliance follows the debond,
after an early settling. Every joint draws its own life, toughness and sensitivities.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

REFERENCE_LOAD_KN = 10.0
REFERENCE_DEGC = 20.0
LOAD_RATIO = 0.1
_MEDIAN_LIFE = 1e6
_LIFE_SCATTER = 0.3
_EXPONENT = 8.0
_WALKER = 0.6
_DEBOND = np.linspace(0.0, 1.0, 401)


@dataclass(frozen=True, eq=False)
class Joint:
    """`life` is in cycles at 10 kN and 20 degC; `used` is the share of it at each debond length."""

    life: float
    used: Floats
    strain_per_kn: float
    settling: float
    opening: float
    ratcheting_ue: float

    def compliance(self, used: Floats) -> Floats:
        """Compliance over that of the new joint."""
        debond = np.interp(used, self.used, _DEBOND)
        settled = self.settling * -np.expm1(-debond / 0.015)
        return np.asarray(1 + settled + self.opening * debond / (1 - 0.3 * debond))

    def permanent_strain(self, used: Floats) -> Floats:
        """Ratcheting, µε."""
        return np.asarray(self.ratcheting_ue * np.interp(used, self.used, _DEBOND) ** 0.7)


def draw_joint(random: np.random.Generator) -> Joint:
    def scatter(median: float, sigma: float) -> float:
        return median * float(random.lognormal(0.0, sigma))

    patches = np.interp(_DEBOND, np.linspace(0, 1, 13), random.normal(0.0, 0.2, 13))
    resistance = np.exp(patches) * (1 - 0.9 * _DEBOND) ** 2
    used = np.concatenate([[0.0], np.cumsum(resistance[1:] + resistance[:-1])])
    return Joint(
        life=scatter(_MEDIAN_LIFE, _LIFE_SCATTER),
        used=used / used[-1],
        strain_per_kn=scatter(60.0, 0.08),
        settling=scatter(0.02, 0.2),
        opening=scatter(0.25, 0.08),
        ratcheting_ue=scatter(120.0, 0.12),
    )


def reference_cycles(peak: ArrayLike, valley: ArrayLike) -> Floats:
    """How many cycles at 10 kN and R = 0.1 do the harm of one from `valley` to `peak` kN."""
    span = np.subtract(peak, valley) / (1 - LOAD_RATIO)
    equivalent = np.maximum(peak, 0.0) ** (1 - _WALKER) * span**_WALKER
    return np.asarray((equivalent / REFERENCE_LOAD_KN) ** _EXPONENT)


def heat_factor(temperature: ArrayLike) -> Floats:
    return np.asarray(np.exp(np.subtract(temperature, REFERENCE_DEGC) / 120.0))
