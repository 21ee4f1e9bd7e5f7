"""Adherends as bars: a double lap, a strap, or a lap held against bending.

Volkersen (1938) with the thermal mismatch of Hart-Smith (1973), as set out by Szeptyński (2023).
Loads are per bond line in N/mm, lengths in mm and stresses in MPa. The adhesive is elastic, thin
and much softer than the adherends. On a free single lap these miss bending and peel.
"""

import math

from shm_models.arrays import FloatArray
from shm_models.mechanics.lap import Lap, cosh_ratio, sinh_ratio
from shm_models.mechanics.materials import Adherend


def end_strains(lap: Lap, load: float, mismatch: float) -> tuple[float, float]:
    """The strain difference that drives slip at each end: n/A1 − e, and n/A2 + e."""
    start = load / lap.first.axial - mismatch
    return start, -start if lap.strap else load / lap.second.axial + mismatch


def shear(lap: Lap, x: FloatArray, load: float, mismatch: float = 0.0) -> FloatArray:
    """τ = (k/β)[(n/A1 − e) cosh β(L−x) + (n/A2 + e) cosh βx] / sinh βL."""
    start, end = end_strains(lap, load, mismatch)
    beta, length = lap.beta, lap.length
    shape = start * cosh_ratio(beta, length - x, length) + end * cosh_ratio(beta, x, length)
    return lap.shear_stiffness / beta * shape


def first_force(lap: Lap, x: FloatArray, load: float, mismatch: float = 0.0) -> FloatArray:
    """N1 = N∞ + [(n − N∞) sinh β(L−x) + (N1(L) − N∞) sinh βx] / sinh βL; N2 = n − N1.

    N∞ = (n/A2 + e)/S is the share far from both ends. Outside the bond, N1 keeps its end value.
    """
    beta, length = lap.beta, lap.length
    x = x.clip(0, length)
    middle = (load / lap.second.axial + mismatch) / lap.flexibility
    at_end = load if lap.strap else 0.0
    return (
        middle
        + (load - middle) * sinh_ratio(beta, length - x, length)
        + (at_end - middle) * sinh_ratio(beta, x, length)
    )


def compliance(lap: Lap) -> float:
    """Grip-to-grip stretch for each N/mm of line load.

    Lap: C = l1/A1 + l2/A2 + [L + ((A1/A2 + A2/A1) coth βL + 2 csch βL)/β] / (A1 + A2).
    Strap: C = (l1 + l2)/A1 + [L + 2 (A2/A1) tanh(βL/2)/β] / (A1 + A2).
    """
    first, second, beta, length = lap.first.axial, lap.second.axial, lap.beta, lap.length
    if lap.strap:
        arms = (lap.first.arm + lap.second.arm) / first
        slip = 2 * second / first * math.tanh(beta * length / 2)
    else:
        arms = lap.first.arm / first + lap.second.arm / second
        slip = (first / second + second / first) / math.tanh(beta * length)
        slip += 2 * float(cosh_ratio(beta, 0.0, length))
    return arms + (length + slip / beta) / (first + second)


def peel_over_shear(lap: Lap, outer: Adherend) -> float:
    """Hart-Smith's (1973) double-lap peel, p/τ = (3 Ea (1−ν²) h / (E t))^¼.

    It is tensile at the outer plate's free tip. It assumes a long overlap and even shear near
    the end, so it is an estimate while the adhesive is elastic.
    """
    flexure = (1 - outer.poisson**2) * outer.thickness_mm / outer.modulus_mpa
    return float((3 * lap.peel_stiffness * flexure) ** 0.25)
