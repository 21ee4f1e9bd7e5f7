"""Stress concentration, fatigue notch factors and yielding at a notch's root.

As reviewed by Momčilović (2014). Lengths are in any one unit, and stresses in MPa.
"""

import math
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray

HOLE_KT = 3.0


def elliptical_kt(depth: float, root_radius: float) -> float:
    """Inglis (1913): Kt = 1 + 2√(D/ρ), for a notch in a wide elastic plate."""
    return 1 + 2 * math.sqrt(depth / root_radius)


def fatigue_notch_factor(
    kt: float,
    root_radius: float,
    material_length: float,
    method: Literal["neuber", "peterson", "klesnil-lukas"],
) -> float:
    """Kf, the plain fatigue limit over the notched one. The material length a is empirical.

    Neuber (1937): 1 + (Kt − 1)/(1 + √(a/ρ)). Peterson: 1 + (Kt − 1)/(1 + a/ρ).
    Klesnil and Lukáš: Kt/√(1 + 4.5a/ρ) and at least 1, with El Haddad's length for a.

    >>> fatigue_notch_factor(3, 1, 0.25, "peterson")
    2.6
    """
    ratio = material_length / root_radius
    if method == "klesnil-lukas":
        return max(kt / math.sqrt(1 + 4.5 * ratio), 1.0)
    return 1 + (kt - 1) / (1 + (math.sqrt(ratio) if method == "neuber" else ratio))


def neuber_rule(
    elastic_range: FloatArray, modulus: float, cyclic_strength: float, cyclic_exponent: float
) -> tuple[FloatArray, FloatArray]:
    """Stress and strain ranges at a root that yields while the section stays elastic.

    Δσ·Δε = (KtΔS)²/E on the cyclic curve Δε = Δσ/E + 2(Δσ/2K')^(1/n').
    """
    energy = np.maximum(elastic_range, 1e-12) ** 2 / modulus
    power = 1 / cyclic_exponent
    # Either term alone overestimates the stress, and from there Newton's method cannot overshoot.
    plastic_only = 2 * cyclic_strength * (energy / (4 * cyclic_strength)) ** (1 / (1 + power))
    stress = np.minimum(np.sqrt(energy * modulus), plastic_only)
    for _ in range(8):
        elastic = stress**2 / modulus
        plastic = 2 * stress * (stress / (2 * cyclic_strength)) ** power
        total = elastic + plastic
        stress = stress * (energy / total) ** (total / (2 * elastic + (1 + power) * plastic))
    return stress, energy / stress
