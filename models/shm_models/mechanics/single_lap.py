"""Closed forms for a single lap of identical adherends between pinned grips, in tension.

Goland and Reissner (1944), Hart-Smith (1973) and Ojalvo and Eidinoff (1978), as set out by
Szeptyński (2023). Everything is per unit width, in N, mm and MPa.
"""

import math
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.mechanics.general_lap import Variant, lever_arms
from shm_models.mechanics.lap import Lap, cosh_ratio

MomentModel = Literal["goland_reissner", "hart_smith", "finite_length"]


def bending_rate(lap: Lap, load: float) -> float:
    """ξ = √(n/D): tension confines an arm's bending to a few 1/ξ."""
    if load <= 0:
        raise ModelInputError("the edge moment of a single lap is known in tension only")
    return math.sqrt(load / lap.first.bending)


def moment_factor(lap: Lap, load: float, model: MomentModel) -> float:
    """κ in the edge moment M = κ n (h + t)/2.

    Goland-Reissner: 1 / (1 + 2√2 tanh(ξL/(4√2)) coth ξl), a little high throughout.
    Hart-Smith: 1 / (1 + ξL/2 + (ξL)²/24), for long arms; too low above ξL = 2.
    Finite length: Hart-Smith's with the arm and the bond's slip kept; good up to ξL = 6.
    """
    plate, xi = lap.first, bending_rate(lap, load)
    span, arm = xi * lap.length, 1 / math.tanh(xi * plate.arm)
    if model == "goland_reissner":
        return 1 / (1 + math.sqrt(8) * math.tanh(span / math.sqrt(32)) * arm)
    if model == "hart_smith":
        return 1 / (1 + span / 2 + span**2 / 24)
    coupling = plate.thickness * (plate.thickness + lap.thickness) / (4 * plate.bending)
    flexibility = 2 / plate.axial + 2 * coupling
    half = math.sqrt(lap.shear_stiffness * flexibility) * lap.length / 2
    slip = (1 + half**2 / 3 - half / math.tanh(half)) * xi**2
    slip /= lap.shear_stiffness * flexibility**2
    return (1 + slip / plate.axial) / (1 + span / 2 * arm + span**2 / 24 - slip * coupling)


def edge_force(lap: Lap, load: float, moment: float) -> float:
    """The transverse force at the overlap's edge, Q = Mξ coth ξl."""
    xi = bending_rate(lap, load)
    return moment * xi / math.tanh(xi * lap.first.arm)


def shear(lap: Lap, x: FloatArray, load: float, moment: float, variant: Variant) -> FloatArray:
    """τ = Fβ cosh β(x − L/2) / sinh(βL/2) + (n − 2F)/L.

    F = (n/A + Mc/D)/S, S = 2/A + 2ρc/D and β = √(kS), with the variant's lever arms ρ and c.
    """
    plate, half = lap.first, lap.length / 2
    balance, slip = lever_arms(variant, plate.thickness, lap.thickness)
    flexibility = 2 / plate.axial + 2 * balance * slip / plate.bending
    beta = math.sqrt(lap.shear_stiffness * flexibility)
    end_load = (load / plate.axial + moment * slip / plate.bending) / flexibility
    even = (load - 2 * end_load) / lap.length
    return end_load * beta * cosh_ratio(beta, np.abs(x - half), half) + even


def peel(
    lap: Lap, x: FloatArray, moment: float, force: float, *, thick_bond: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Peel p, and the amount Δτ by which shear on adherend 1 exceeds that at mid-bond.

    p'''' − g p'' + (2kp/D) p = 0. `thick_bond` is Ojalvo and Eidinoff's g = Ga h/(2D) with
    Δτ = −Ga p'/(2kp); otherwise both are zero.
    """
    bending, stiffness, half = lap.first.bending, lap.peel_stiffness, lap.length / 2
    modulus = lap.shear_modulus if thick_bond else 0.0
    coupling = modulus * lap.first.thickness / (2 * bending)
    # A double root would make the two modes one; a hair's shift keeps them apart.
    spread = np.sqrt(complex(coupling**2 - 8 * stiffness / bending) or 1e-12 * coupling**2)
    roots = np.sqrt((coupling + np.array([spread, -spread])) / 2)
    far = np.exp(-2 * roots * half)
    conditions = np.array([roots**2, (roots**3 - coupling * roots) * (1 - far) / (1 + far)])
    weights = np.linalg.solve(conditions, np.array([moment, -force]) * stiffness / bending)
    rising = np.exp(np.outer(x - lap.length, roots)) / (1 + far)
    falling = np.exp(np.outer(-x, roots)) / (1 + far)
    slope = ((rising - falling) @ (weights * roots)).real
    return ((rising + falling) @ weights).real, -modulus * slope / (2 * stiffness)
